"""Whether an action leads to better recurrent classes, judged by the states' gains in floats."""

from typing import Any

import numpy as np

from mmenv._solvers.core.chain import Chain
from mmenv._solvers.core.matrices import moves_by_action
from mmenv._solvers.core.tables import probability
from mmenv._solvers.core.transitions import moves_from, n_branches, row_of, successor
from mmenv._support.checks import Array

EQUAL_GAINS = 1e-12
"""Gains that differ by less than this share may do so by rounding alone."""
SAME_GAIN = 1e-14
"""Classes whose gains differ by less than this share are equally good to end in."""
CANCELLED = 1e-10
"""A sum counts as 0 below this share of its terms."""
MARGIN = 10
"""A response must win so many times what it may lose unseen, or it could switch to and fro."""
RAREST = 1e-260


def fill_directions(chain: Chain) -> None:
    """Fill `chain.directions` from `chain.gains`."""
    for seat in range(len(chain.tables)):
        slope = chain.game.execution[seat, 0]
        floor = chain.game.execution[seat, 1]
        n_actions = chain.tables[seat].shape[2]
        for s in range(len(chain.stationary)):
            by_error = doubt_by_error = 0.0
            if floor:
                for a in range(n_actions):
                    won, doubt = _gain_won(chain, seat, s, a)
                    by_error += floor * won
                    doubt_by_error += floor * doubt
            own = 0.0  # what a response's own action seems to win, which is all error
            if seat == chain.game.informed:
                for a in range(n_actions):
                    if chain.tables[seat][0, s, a]:
                        own = slope * _gain_won(chain, seat, s, a)[0] + by_error
            for a in range(n_actions):
                won, doubt = _gain_won(chain, seat, s, a)
                won = slope * won + by_error
                margin = MARGIN if won > 0 and seat == chain.game.informed else 1
                is_clear = min(abs(won), abs(won - own)) > margin * (slope * doubt + doubt_by_error)
                chain.directions[seat, s, a] = (1.0 if won > 0 else -1.0) if is_clear else 0.0


def fill_directions_by_class(chain: Chain, seat: int, absorption: Array, gains: Array) -> None:
    """Those of a player with a pure strategy, in which no leak to another class is too slow to see.

    `absorption[s, c]` is the probability that play from s ends in the class that has `gains[c]`.
    Each state measures them from that of its likeliest class, so only the leaks are summed.
    """
    leads = gains - gains[absorption.argmax(axis=1), None]
    leads[np.abs(leads) < SAME_GAIN * (chain.game.small_payoffs[seat] + np.abs(gains))] = 0
    by_action = moves_by_action(chain, seat)
    chosen = chain.tables[seat][0]
    own = sum(moves.multiply(chosen[:, [a]]) for a, moves in enumerate(by_action))
    for a, moves in enumerate(by_action):
        won = ((moves - own) @ absorption * leads).sum(axis=1)
        terms = (abs(moves - own) @ absorption * np.abs(leads)).sum(axis=1)
        is_clear = np.abs(won) >= EQUAL_GAINS * terms
        chain.directions[seat, :, a] = np.where(is_clear, np.sign(won), np.nan)


def mark_risks(chain: Chain, seat: int, moves: Any, roots: Array) -> None:
    """Where play by these `moves` surely ends in a best class, any risk of a worse one is a loss.

    The gains may not show it, but which states lead to the `roots` of those classes is exact.
    """
    from scipy.sparse.csgraph import dijkstra

    gains = chain.gains[seat, roots]
    is_worse = gains.max() - gains > EQUAL_GAINS * (chain.game.small_payoffs[seat] + abs(gains))
    at_risk = dijkstra(moves.T, indices=roots[is_worse], min_only=True) < np.inf
    for a, by_action in enumerate(moves_by_action(chain, seat)):
        chain.directions[seat, ~at_risk & (by_action @ at_risk > 0), a] = -1


def _gain_won(chain: Chain, seat: int, s: int, action: int) -> tuple[float, float]:
    """What really playing `action` in state `s` adds to the gain, and how far off that may be."""
    game = chain.game
    gains = chain.gains[seat]
    moves = moves_from(game, s)
    n_others = game.joints.shape[1] // chain.tables[seat].shape[2]
    noise = EQUAL_GAINS * (game.small_payoffs[seat] + abs(gains[s]))
    won = doubt = 0.0
    for others in range(n_others):
        joint = game.joints[seat, action * n_others + others]
        for branch in range(n_branches(game, moves, joint)):
            after, likelihood = successor(game, moves, joint, branch)
            change = gains[after] - gains[s]
            if abs(change) >= noise:
                weight = _weight(chain, seat, s, joint) * likelihood
                won += weight * change
                doubt += weight * (CANCELLED * abs(change) + noise / 2)
    return won, doubt


def _weight(chain: Chain, seat: int, s: int, joint: int) -> float:
    """The probability of the others' part of `joint`, kept from underflow.

    However rare a reply is, it decides between actions that are otherwise equal.
    """
    game = chain.game
    result = 1.0
    for other in range(len(chain.tables)):
        if other != seat:
            table = chain.tables[other]
            action = game.actions[other, joint]
            row = row_of(game, other, table.shape[1], s)
            meant = max(probability(table, row, action), RAREST) if table[0, row, action] else 0.0
            played = game.execution[other, 0] * meant + game.execution[other, 1]
            result = max(result * played, RAREST) if min(played, result) > 0 else 0.0
    return result
