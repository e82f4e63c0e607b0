"""A player as the compiled rules see it."""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import Struct, lanes_of, zeros
from mmenv._support.checks import Array

ROW, ACTION, NEXT_ROW, NEXT_STATE, OPPONENT_ACTION = range(5)
LARGEST_CHANGE = 1e200
"""A rule raises `NumericalError` rather than multiply or add more."""


@dataclass(frozen=True, eq=False)
class Seat(Struct):
    """A player's table, and the round that it has just played."""

    index: int
    table: Array
    round: Array  # indexed by ROW, ACTION and so on
    reward: Array
    guarded: Array  # the steps in which a probability was halved to keep it positive


def new_seat(index: int, table: Array) -> Seat:
    """A seat around `table`."""
    lanes = lanes_of(table)
    return Seat(index, table, zeros((5,), lanes, np.int64), zeros((1,), lanes), zeros((1,), lanes))
