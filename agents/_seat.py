"""A player as the compiled rules see it."""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import Struct, lanes_of, zeros
from mmenv._model.game import Game
from mmenv._support.checks import Array

ROW, ACTION, NEXT_ROW, NEXT_STATE, JOINT = range(5)
LARGEST_CHANGE = 1e200
"""A rule raises `NumericalError` rather than multiply or add more."""


@dataclass(frozen=True, eq=False)
class Seat(Struct):
    """A player's table, and the round that it has just played."""

    index: int
    n_states: int  # of the game that is really played
    table: Array
    round: Array  # indexed by ROW and so on. ACTION is the one meant, and JOINT has those played
    reward: Array
    guarded: Array  # the steps in which a probability was halved to keep it positive


def new_seat(game: Game, index: int, table: Array) -> Seat:
    """A seat around `table`."""
    lanes = lanes_of(table)
    return Seat(
        index,
        game.n_states,
        table,
        zeros((5,), lanes, np.int64),
        zeros((1,), lanes),
        zeros((1,), lanes),
    )
