"""A table of action values that knows each row's best.

Most updates leave a row's best action as it is. So each row keeps its *ranks*, which show that
without a look at the row: the TOP value, a bound on the SECOND, and the LEADER, which is the first
action that has the top value.
"""

import math

import numpy as np

from mmenv._jit import LaneFloat, LaneInt, Struct, anywhere, of_lane, where
from mmenv._support.checks import Array
from mmenv.agents._core.seat import Seat

TOP, SECOND, LEADER = range(3)
AS_WRITTEN, TIED = -1, -2
"""In `Seat.greedy`, in place of an action: the table has the row, or several actions are best."""


class ActionValues(Struct):
    """A player's action values, and the settings by which it learns them and acts on them."""

    seat: Seat
    q: Array  # change it only through `set_value`
    ranks: Array
    clock: Array  # the rounds so far
    lr: float
    discount: float
    fading: float  # what ε is multiplied by each round
    temperature: float  # of a Boltzmann player


def first_ranks(q: Array) -> Array:
    """The ranks of each row of `q`, with a fourth column that fills the row's vector."""
    ordered = np.sort(q, axis=1)
    ranks = np.zeros((len(q), 4))
    ranks[:, TOP] = ordered[:, -1]
    ranks[:, SECOND] = ordered[:, :-1].max(axis=1, initial=-np.inf)
    ranks[:, LEADER] = q.argmax(axis=1)
    return ranks


def best_value(values: ActionValues, row: LaneInt) -> LaneFloat:
    """`max Q[row]`."""
    return values.ranks[row, TOP]


def count_best(values: ActionValues, row: LaneInt) -> LaneFloat:
    """How many actions have the `best_value`."""
    ties = 0.0
    for a in range(values.q.shape[1]):
        ties += where(values.q[row, a] == values.ranks[row, TOP], 1.0, 0.0)
    return ties


def set_value(values: ActionValues, row: LaneInt, action: LaneInt, value: LaneFloat) -> None:
    """`Q[row, action] = value`, with the ranks kept true."""
    ranks = values.ranks
    seat = values.seat
    values.q[row, action] = value
    if seat.lazy_rows and not anywhere(action != seat.greedy[row]):  # as in most rounds
        ranks[row, TOP] = value
        if anywhere(value <= ranks[row, SECOND]):
            _rank_again(values, row)
        return
    leads = action == ranks[row, LEADER]
    top = where(leads, value, ranks[row, TOP])
    second = max(ranks[row, SECOND], where(leads, -math.inf, value))
    ranks[row, TOP] = top
    ranks[row, SECOND] = second
    if anywhere(top <= second) or (seat.lazy_rows and anywhere(seat.greedy[row] < 0)):
        _rank_again(values, row)


def _rank_again(values: ActionValues, row: LaneInt) -> None:
    top = values.q[row, 0]
    second = -math.inf
    leader = 0
    for a in range(1, values.q.shape[1]):
        value = values.q[row, a]
        second = max(second, min(top, value))
        leader = where(value > top, a, leader)
        top = max(top, value)
    # Only runs without lanes ask when play became stable.
    if of_lane(leader, 0) != of_lane(values.ranks[row, LEADER], 0):
        values.seat.greedy_changed[0] = values.clock[0] + 1
    values.ranks[row, TOP] = top
    values.ranks[row, SECOND] = second
    values.ranks[row, LEADER] = leader
    if values.seat.lazy_rows:
        values.seat.greedy[row] = where(top > second, leader, TIED)
