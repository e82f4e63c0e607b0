"""Best responses in a game with a horizon, by backward induction.

With V = 0 after the last round, each round's V[s] is the most that an action brings in s: the
reward, and the discounted V of the next round. The best action depends on the round too.
These are the optimality equations themselves, so there is nothing left to test.
"""

from collections.abc import Sequence

from mmenv._jit import LaneFloat, Struct, kernel, lanes_of, where, zeros
from mmenv._model.game import Game
from mmenv._solvers.choice import arrays_of
from mmenv._solvers.core.chain import (
    PAYOFFS,
    Chain,
    check_interrupt,
    fill_played,
    new_chain,
    others_probability,
    sizes,
)
from mmenv._solvers.core.transitions import expected, moves_from, stage
from mmenv._solvers.queries.optimality import ROUNDING
from mmenv._solvers.queries.responses import TIE
from mmenv._solvers.sparse.horizon import check_rounds, counted_rounds
from mmenv._support import checks
from mmenv._support.checks import Array


class Induction(Struct):
    """Backward induction for one seat. Of the chain's solution it fills only that seat's payoff."""

    chain: Chain
    seat: int
    n_rounds: int
    policy: Array  # by round and state, the action. It has no rounds if it is not wanted
    values: Array  # (2, states): those of this round and of the next, in turns
    played_values: Array  # of each action in one state, if it is really played


def new_induction(game: Game, seat: int, others: Sequence[Array], with_policy: bool) -> Induction:
    """An induction against the tables of the `others`."""
    n = game.n_states
    n_actions = game.n_actions[seat]
    lanes = lanes_of(others[0])
    rounds = (game.horizon or 0) if with_policy else 0
    checks.fits(
        f"a best response for each of {rounds:,} rounds and {n:,} states",
        rounds * n * (n_actions + 3),
        "exploitability and regrets need no such table",
    )
    unread = zeros((2, game.n_rows[seat], n_actions), lanes)
    chain = new_chain(arrays_of(game), [*others[:seat], unread, *others[seat:]], PAYOFFS)
    check_rounds(chain.game)
    arrays = (zeros(shape, lanes) for shape in ((rounds, n), (2, n), (n_actions,)))
    n_rounds = rounds or counted_rounds(game.horizon or 0, game.discount)
    return Induction(chain, seat, n_rounds, *arrays)


@kernel
def respond_backwards(induction: Induction) -> None:
    """Go from the last round to the first."""
    chain = induction.chain
    game = chain.game
    values = induction.values
    n = len(chain.stationary)
    fill_played(chain)
    for s in range(n):
        values[0, s] = 0.0
    weights = 0.0
    for done in range(induction.n_rounds):
        check_interrupt(chain)
        for s in range(n):
            _fill_played_values(induction, s, values[done % 2])
            action, value = _best_action(induction)
            values[(done + 1) % 2, s] = value
            if len(induction.policy) > 0:
                induction.policy[induction.n_rounds - 1 - done, s] = action
        weights = 1 + game.discount * weights
    total = 0.0
    for s in range(n):
        total += game.initial[s] * values[induction.n_rounds % 2, s]
    chain.payoffs[induction.seat] = total / weights


def _fill_played_values(induction: Induction, s: int, later: Array) -> None:
    chain = induction.chain
    game = chain.game
    seat = induction.seat
    _, m, k = sizes(chain)
    n_others = m * k // len(induction.played_values)
    moves = moves_from(game, s)
    rewards = game.payoffs[seat, stage(game, s)]
    for a in range(len(induction.played_values)):
        total = 0.0
        for others in range(n_others):
            joint = game.joints[seat, a * n_others + others]
            ahead = expected(game, moves, joint, later)
            worth = rewards[joint // k, joint % k] + game.discount * ahead
            total += others_probability(chain, seat, s, joint) * worth
        induction.played_values[a] = total


def _best_action(induction: Induction) -> tuple[LaneFloat, LaneFloat]:
    """The first of the best actions to intend, and its value after execution errors."""
    game = induction.chain.game
    played = induction.played_values
    least_tie = TIE * game.small_payoffs[induction.seat]
    action = 0.0
    best = total = played[0]
    for a in range(1, len(played)):
        better = played[a] > best + least_tie + ROUNDING * abs(best)
        action = where(better, 1.0 * a, action)
        best = where(better, played[a], best)
        total += played[a]
    slope = game.execution[induction.seat, 0]
    floor = game.execution[induction.seat, 1]
    return action, slope * best + floor * total
