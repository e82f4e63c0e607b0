"""How action values become a strategy: by the ε-greedy rule, or by Boltzmann's.

Writing a row of many actions takes longer than learning does, and a decaying ε changes every row.
So an ε-greedy player has *lazy rows*. Its seat keeps ε and each row's greedy action, the loop draws
from those, and a row of the table is written only when it is about to be read.
"""

import math

from mmenv._jit import LaneFloat, LaneInt, anywhere, kernel, sized_kernel, where, whole
from mmenv._model.tables import LOWEST_LOGIT
from mmenv._solvers.core.tables import flushed_probability, softmax
from mmenv.agents._core.seat import ROW
from mmenv.agents._values.action_values import AS_WRITTEN, ActionValues, best_value, count_best


def update_strategy(values: ActionValues, row: LaneInt) -> None:
    """Follow a change to the values of `row`. Only a Boltzmann player has work to do."""
    if values.seat.lazy_rows:
        return
    table = values.seat.table
    top = best_value(values, row)
    for a in range(table.shape[2]):
        logit = (values.q[row, a] - top) / values.temperature
        table[0, row, a] = where(logit > LOWEST_LOGIT, logit, -math.inf)
    softmax(table, row)


def end_round(values: ActionValues) -> None:
    """Count the round, and let ε decay. It stops short of the slow numbers next to 0."""
    epsilon = values.seat.epsilon[0] * values.fading
    values.seat.epsilon[0] = epsilon if epsilon > 1e-290 else 0.0
    values.clock[0] += 1


def expected_value(values: ActionValues, row: LaneInt) -> LaneFloat:
    """The mean of `Q[row]` under the player's strategy."""
    if values.seat.lazy_rows:
        _write_row(values, row)
    total = 0.0
    for a in range(values.q.shape[1]):
        total += flushed_probability(values.seat.table, row, a) * values.q[row, a]
    return total


def draw_epsilon_greedy(
    greedy: LaneInt, epsilon: float, n_actions: int, draw: LaneFloat
) -> LaneInt:
    """The action that the uniform `draw` would choose from the written row.

    In the row's cumulative sum each action has a step of ε / n, and the greedy one 1 - ε more.
    """
    step = epsilon / n_actions
    before = draw < greedy * step
    after = draw >= (greedy + 1) * step + (1 - epsilon)
    if not anywhere(before | after):
        return greedy
    among_steps = where(before, draw, draw - (1 - epsilon))
    explored = min(whole(among_steps / (step + 1e-300)), n_actions - 1)
    return where(before | after, explored, greedy)


@sized_kernel
def write_current_row(values: ActionValues) -> None:
    """Write the lazy row that the player is about to act in."""
    _write_row(values, values.seat.round[ROW])


@kernel
def write_all_rows(values: ActionValues) -> None:
    """Write the whole table of a player with lazy rows."""
    for row in range(len(values.q)):
        _write_row(values, row)


def _write_row(values: ActionValues, row: LaneInt) -> None:
    table = values.seat.table
    epsilon = values.seat.epsilon[0]
    n = values.q.shape[1]
    kept = values.seat.greedy[row] == AS_WRITTEN
    each_best = 1 / count_best(values, row)
    for a in range(n):
        greedy = where(values.q[row, a] == best_value(values, row), each_best, 0.0)
        table[0, row, a] = where(kept, table[0, row, a], (1 - epsilon) * greedy + epsilon / n)
        table[1, row, a] = where(kept, table[1, row, a], 0.0)
