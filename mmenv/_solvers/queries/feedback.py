"""A player's *feedback*: the three arrays that a gradient rule reads, from a solved chain."""

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    anywhere,
    invoke,
    kernel,
    lanes_of,
    sized_kernel,
    where,
    zeros,
)
from mmenv._solvers.core.chain import Chain
from mmenv._solvers.core.directions import CANCELLED, RAREST
from mmenv._solvers.core.rates import gain_won
from mmenv._solvers.core.tables import fill_logs
from mmenv._solvers.core.transitions import has_row_for_each_state, row_span, row_state
from mmenv._support.checks import Array

LASTING_ROUNDS = 100.0
"""Where pure strategies leave several recurrent classes, an action that leads to a better one gains
in every round for ever. No rule could step by infinity, so rules get the gain of so many rounds."""
LEAST_VISITS = 1e-250
"""A row with a smaller share of the rounds counts as never visited."""


class Feedback(Struct):
    """What a rule reads. It leaves its result in `logits`."""

    scratch = True

    logits: Array  # (rows, actions): the player's log-probabilities
    advantages: Array  # (rows, actions)
    visits: Array  # (rows,): the share of the rounds that the player spends in each


def new_feedback(table: Array) -> Feedback:
    """Room for the feedback of the player who has this `table`."""
    shape = table.shape[1:3]
    lanes = lanes_of(table)
    return Feedback(zeros(shape, lanes), zeros(shape, lanes), zeros(shape[:1], lanes))


def feedback_reader(
    chain: Chain,
    seat: int,
    table: Array,
    feedback: Feedback,
    lasting_rounds: float = LASTING_ROUNDS,
) -> BoundKernel:
    """A kernel that fills `feedback`, with logits from `table` and the rest from `chain`.

    The chain must be solved at the level of `ADVANTAGES`.
    """
    classes = BoundKernel(_add_lasting_gains, _Classes(chain, seat, feedback, lasting_rounds))
    return BoundKernel(_read, _Reader(chain, seat, table, feedback, classes))


class _Reader(Struct):
    chain: Chain
    seat: int
    table: Array
    feedback: Feedback
    add_lasting_gains: BoundKernel


@sized_kernel
def _read(reader: _Reader) -> None:
    chain = reader.chain
    feedback = reader.feedback
    n_rows, n_actions = feedback.logits.shape
    fill_logs(reader.table, feedback.logits)
    for row in range(n_rows):
        if has_row_for_each_state(chain.game, n_rows):
            feedback.visits[row] = chain.stationary[row]
            for a in range(n_actions):
                feedback.advantages[row, a] = chain.advantages[reader.seat, row, a]
        else:
            _average_over_states(reader, row)
    if anywhere(chain.n_classes[0] > 1):
        invoke(reader.add_lasting_gains)


def _average_over_states(reader: _Reader, row: int) -> None:
    """Fill a `row` that covers several states. Each counts by its visits, or without any, evenly.

    The mean by visits is taken from the rates, since huge advantages can cancel in it, and the
    solver has made that sum with enough digits.
    """
    chain = reader.chain
    n_rows, n_actions = reader.feedback.advantages.shape
    first, end = row_span(chain.game, reader.seat, n_rows, row)
    visits = 0.0
    for i in range(first, end):
        visits += chain.stationary[row_state(chain.game, reader.seat, n_rows, i)]
    reader.feedback.visits[row] = visits
    for a in range(n_actions):
        total = 0.0
        for i in range(first, end):
            s = row_state(chain.game, reader.seat, n_rows, i)
            total += chain.advantages[reader.seat, s, a]
        by_visits = chain.rates[reader.seat][row, a] / visits
        evenly = total / (end - first)
        reader.feedback.advantages[row, a] = where(visits > LEAST_VISITS, by_visits, evenly)


class _Classes(Struct):
    chain: Chain
    seat: int
    feedback: Feedback
    lasting_rounds: float


@kernel
def _add_lasting_gains(classes: _Classes) -> None:
    """Add what each action gains by changing the recurrent class in which play ends."""
    advantages = classes.feedback.advantages
    several = classes.chain.n_classes[0] > 1
    for row in range(len(advantages)):
        for a in range(advantages.shape[1]):
            won = _mean_gain_won(classes, row, a)
            advantages[row, a] += where(several & (won != 0), won * classes.lasting_rounds, 0.0)


def _mean_gain_won(classes: _Classes, row: int, action: int) -> LaneFloat:
    """By how much meaning to play `action` in `row` raises the long-run payoff."""
    chain = classes.chain
    seat = classes.seat
    visits = classes.feedback.visits[row]
    n_rows, n_actions = classes.feedback.advantages.shape
    first, end = row_span(chain.game, seat, n_rows, row)
    total = size = 0.0
    for i in range(first, end):
        s = row_state(chain.game, seat, n_rows, i)
        won = chain.game.execution[seat, 0] * gain_won(chain, seat, s, action)
        for by_error in range(n_actions):
            won += chain.game.execution[seat, 1] * gain_won(chain, seat, s, by_error)
        # The solver knows the sign, also where differences of the gains are only rounding.
        direction = chain.directions[seat, s, action]
        won = where(abs(direction) == 1, direction * max(abs(won), RAREST), 0.0)
        share = where(visits > LEAST_VISITS, chain.stationary[s] / visits, 1 / (end - first))
        total += share * won
        size += share * abs(won)
    return where(abs(total) > CANCELLED * size, total, 0.0)
