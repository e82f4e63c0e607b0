"""Best responses, by Howard's policy iteration for chains with any number of recurrent classes.

Each iteration solves the chain of the current policy. An action that leads to a class with a higher
gain comes first, and among equal gains, the one with the highest advantage. It stops when a policy
comes again, and raises `NumericalError` after `MOST_ITERATIONS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    anywhere,
    invoke,
    kernel,
    lanes_of,
    where,
    zeros,
)
from mmenv._model.game import Game
from mmenv._solvers.chain import ADVANTAGES, Chain, sizes
from mmenv._solvers.choice import new_solver
from mmenv._solvers.tables import probability
from mmenv._solvers.transitions import moves_from, n_branches, row_of, successor
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

MOST_ITERATIONS = 1000
TIE = 1e-12
"""Gains below this share of the payoffs at stake count as none."""


@dataclass(frozen=True, eq=False)
class Responder(Struct):
    """Policy iteration for one seat. It starts from `policy`, and leaves its answer there."""

    chain: Chain
    solve: BoundKernel
    seat: int
    own: Array  # the table of `policy`
    policy: Array  # an action for each state
    better: Array
    direction: Array  # by state and action, the sign of its effect on the long-run payoff
    weights: Array  # random numbers, which make a policy's weighted sum a hash of it
    seen: Array  # the hashes of the policies so far


def new_responder(game: Game, seat: int, others: Sequence[Array]) -> Responder:
    """A responder to the tables of the `others`, with a row for every state of the chain."""
    n = game.n_states
    n_actions = game.n_actions[seat]
    lanes = lanes_of(others[0])
    own = zeros((2, n, n_actions), lanes)
    solver = new_solver(game, [*others[:seat], own, *others[seat:]], ADVANTAGES, informed=seat)
    policy, better, direction = (zeros(shape, lanes) for shape in ((n,), (n,), (n, n_actions)))
    weights = 2 + np.sin(np.arange(n) ** 1.5)
    seen = zeros((MOST_ITERATIONS,), lanes)
    return Responder(*solver, seat, own, policy, better, direction, weights, seen)


@kernel
def respond(responder: Responder) -> None:
    """Improve the policy until it is best, and leave its chain solved."""
    own = responder.own
    policy = responder.policy
    better = responder.better
    seen = responder.seen
    for iteration in range(len(seen)):
        for s in range(len(policy)):
            for a in range(own.shape[2]):
                own[0, s, a] = where(policy[s] == a, 1.0, 0.0)
        invoke(responder.solve)
        _improve(responder)
        seen[iteration] = _hash(responder, policy)
        proposal = _hash(responder, better)
        new = 1.0
        for earlier in range(iteration + 1):  # unchanged, or changed among equals by rounding
            new = where(seen[earlier] == proposal, 0.0, new)
        if not anywhere(new != 0):
            return
        for s in range(len(policy)):
            policy[s] = where(new != 0, better[s], policy[s])
    raise NumericalError("policy iteration found no best response")


def _hash(responder: Responder, policy: Array) -> LaneFloat:
    total = 0.0
    for s in range(len(policy)):
        total += responder.weights[s] * policy[s]
    return total


def _improve(responder: Responder) -> None:
    """Move towards a better class if there is one. Otherwise improve among equal classes."""
    chain = responder.chain
    direction = responder.direction
    escapes = 0.0
    seat = responder.seat
    spread = chain.game.spreads[seat] + abs(chain.payoffs[seat])
    several = chain.n_classes[0] > 1
    if anywhere(several):
        escapes = where(several, _fill_directions(responder), 0.0)
    for s in range(len(direction)):
        best = where(escapes > 0, 0.0, TIE * spread)
        action = responder.policy[s]
        for a in range(direction.shape[1]):
            worse = several & (direction[s, a] < 0)
            score = where(worse, 0.0, chain.advantages[seat, s, a])
            score = where(escapes > 0, direction[s, a], score)
            action = where(score > best, a, action)
            best = max(best, score)
        responder.better[s] = action


def _fill_directions(responder: Responder) -> LaneFloat:
    """Returns 1 if some action raises the long-run payoff."""
    chain = responder.chain
    seat = responder.seat
    n_own = responder.direction.shape[1]
    n, m, k = sizes(chain)
    gains = chain.gains[seat]
    highest = 0.0
    n_other = m * k // n_own
    for s in range(n):
        moves = moves_from(chain.game, s)
        for a in range(n_own):
            total = size = 0.0
            for b in range(n_other):
                joint = chain.game.joints[seat, a * n_other + b]
                for branch in range(n_branches(chain.game, moves, joint)):
                    after, likelihood = successor(chain.game, moves, joint, branch)
                    change = gains[after] - gains[s]
                    counts = abs(change) >= TIE * (chain.game.spreads[seat] + abs(gains[s]))
                    if anywhere(counts):
                        weight = _weight(chain, seat, s, joint) * likelihood
                        term = where(counts, weight * change, 0.0)
                        total += term
                        size += abs(term)
            sign = where(abs(total) > 1e-10 * size, where(total > 0, 1.0, -1.0), 0.0)
            responder.direction[s, a] = sign
            highest = max(highest, sign)
    return highest


def _weight(chain: Chain, seat: int, s: int, joint: int) -> LaneFloat:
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
            meant = where(
                table[0, row, action] > 0, max(probability(table, row, action), 1e-260), 0.0
            )
            played = game.execution[other, 0] * meant + game.execution[other, 1]
            result = where(min(played, result) > 0, max(result * played, 1e-260), 0.0)
    return result
