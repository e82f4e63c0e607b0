"""Action values of a player who has rounds in which its action changes nothing.

Such a round tells no action from another. So the update of a *move*, an action in a row that is not
idle, waits for the player's next turn, and the rewards until then are added up:

    target = r[0] + δ r[1] + ... + δ^(n-1) r[n-1] + δ^n (value of the row after n rounds).

That turn may never come, since play can restart, or be absorbed in idle rows. The wait then ends in
an idle row, so those have values too: one for all actions, learned from one round at a time. No
wait is dropped, as that would favour the short ones.

These functions branch on rows, so they cannot run in lanes.
"""

from functools import singledispatch

import numpy as np

from mmenv._jit import LaneInt
from mmenv._model.game import Game
from mmenv._model.states import idle_rows
from mmenv._support.checks import Array
from mmenv.agents._core.seat import ACTION, NEXT_ROW, ROW
from mmenv.agents._values.action_values import TOP, ActionValues, set_value
from mmenv.agents._values.exploration import update_strategy

EARNED, WEIGHT = range(2)
NO_MOVE = -1
NEGLIGIBLE_WEIGHT = 2.0**-53


class WaitingValues(ActionValues):
    """Action values, and the move whose update is waiting."""

    idle: Array  # for each row, whether it is
    move: Array  # its ROW or `NO_MOVE`, its ACTION, and the NEXT_ROW of the latest round
    target: Array  # what has been EARNED since, and the WEIGHT of all that follows


def has_idle_turns(game: Game) -> bool:
    """Whether any player has an idle row."""
    seats = range(game.n_players) if game.has_environment_states else ()
    return any(idle_rows(game, seat).any() for seat in seats)


def with_waits(values: ActionValues, game: Game) -> WaitingValues:
    """`values`, with no move waiting yet."""
    return WaitingValues(
        **vars(values),
        idle=idle_rows(game, values.seat.index).astype(np.int64),
        move=np.full(3, NO_MOVE),
        target=np.zeros(2),
    )


@singledispatch
def is_idle(values: ActionValues, row: LaneInt) -> bool:
    """Whether the player's action changes nothing in `row`."""
    return False


@is_idle.register
def _is_listed_as_idle(values: WaitingValues, row: int) -> bool:
    return values.idle[row] != 0


def is_waiting(values: WaitingValues) -> bool:
    """Whether a move has not yet been learned from."""
    return values.move[ROW] != NO_MOVE


def waits_through(values: WaitingValues, row: int) -> bool:
    """Whether a round in `row` would add to the waiting move's target."""
    is_next = row == values.move[NEXT_ROW]  # if not, play has restarted
    return is_next and is_idle(values, row) and values.target[WEIGHT] > NEGLIGIBLE_WEIGHT


def add_round(
    values: WaitingValues, row: int, action: int, reward: float, discount: float, next_row: int
) -> None:
    """Begin to wait after a move, or add an idle round to the wait."""
    if not is_idle(values, row):
        values.move[ROW] = row
        values.move[ACTION] = action
        values.target[EARNED] = reward
        values.target[WEIGHT] = discount
    elif is_waiting(values):
        values.target[EARNED] += values.target[WEIGHT] * reward
        values.target[WEIGHT] *= discount
    values.move[NEXT_ROW] = next_row


def end_wait(values: WaitingValues, value_reached: float) -> None:
    """Learn from the waiting move, given the value of the row that the latest round led to."""
    row = values.move[ROW]
    action = values.move[ACTION]
    old = values.q[row, action]
    target = values.target[EARNED] + values.target[WEIGHT] * value_reached
    set_value(values, row, action, old + values.lr * (target - old))
    if values.temperature > 0:
        update_strategy(values, row)
    values.move[ROW] = NO_MOVE


def learn_idle_value(values: WaitingValues, row: int, target: float) -> None:
    """Move the one value of an idle `row` towards `target`. That changes no greedy action."""
    old = values.ranks[row, TOP]
    values.ranks[row, TOP] = value = old + values.lr * (target - old)
    for action in range(values.q.shape[1]):
        values.q[row, action] = value
    if values.seat.lazy_rows:
        values.seat.greedy[row] = 0  # any action will do, and a draw among ties is slow
