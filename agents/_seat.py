"""A player as the compiled loop and its rules see it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmenv._jit import BoundKernel, Struct, lanes_of, zeros
from mmenv._model.game import Game
from mmenv._support.checks import Array

ROW, ACTION, NEXT_ROW, NEXT_STATE, JOINT = range(5)
AS_WRITTEN, TIED = -1, -2
"""In place of a row's greedy action: the table has the row, or several actions are best."""
LARGEST_CHANGE = 1e200
"""A rule raises `NumericalError` rather than multiply or add more."""


@dataclass(frozen=True, eq=False)
class Seat(Struct):
    """A player's table, and the round that it has just played.

    Writing a row of many actions takes longer than learning does. So an ε-greedy player is `lazy`:
    it keeps ε and each row's greedy action, and writes its table only when that is to be read.
    """

    index: int
    n_states: int  # of the game that is really played
    table: Array
    round: Array  # indexed by ROW and so on. ACTION is the one meant, and JOINT has those played
    reward: Array
    guarded: Array  # the steps in which a probability was halved to keep it positive
    changed: Array  # the step in which a greedy action last changed
    acts: bool  # whether its rule chooses its actions
    lazy: bool
    greedy: Array
    epsilon: Array


class Rule(NamedTuple):
    """What is called for a player. Most have only `learn`."""

    learn: BoundKernel
    act: BoundKernel | None = None
    """Puts the action in the seat's round; or for a lazy seat, writes the round's row."""
    show: BoundKernel | None = None
    """Writes the whole table."""
    watch: BoundKernel | None = None
    values: Array | None = None
    """The action values that it learns."""


def new_seat(game: Game, index: int, table: Array, acts: bool = False, lazy: bool = False) -> Seat:
    """A seat around `table`."""
    lanes = lanes_of(table)
    played, greedy = zeros((5,), lanes, np.int64), zeros((table.shape[1] * lazy,), lanes, np.int64)
    counters = zeros((1,), lanes), zeros((1,), lanes), np.zeros(1, np.int64)
    return Seat(index, game.n_states, table, played, *counters, acts, lazy, greedy, np.zeros(1))
