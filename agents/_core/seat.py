"""A player as the compiled loop and its learning rule see it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmenv._envs.frequencies import count_action
from mmenv._jit import BoundKernel, LaneFloat, LaneInt, Struct, kernel, lanes_of, where, zeros
from mmenv._model.needs import Code, Needs
from mmenv._support.checks import Array

ROW, ACTION, NEXT_ROW, NEXT_STATE, JOINT, TERMINATED = range(6)
"""The entries of `Seat.round`. ACTION is the one that was meant, and JOINT has those played.

TERMINATED is 1 in a round that terminates its episode, and otherwise 0.
"""
LARGEST_CHANGE = 1e200
"""A rule raises `NumericalError` rather than multiply or add more."""


class Seat(Struct):
    """A player's table, and the round that it has just played."""

    index: int
    steps: int  # the length of the match, or 0 if that is not known
    table: Array
    round: Array
    reward: Array
    guarded: Array  # the steps in which a probability was halved to keep it positive
    chooses_actions: bool  # whether `Rule.act` does, in place of a draw from the table
    lazy_rows: bool
    # The rest is for learners of action values; see `_values/exploration.py`.
    greedy: Array  # each lazy row's greedy action; if it is negative, `Rule.act` is called
    epsilon: Array
    greedy_changed: Array  # the step in which a greedy action last changed


class Rule(NamedTuple):
    """The kernels that the loop calls for a player. Most players have only `learn`.

    Users' pickles hold the fields by their places, so a new one goes last.
    """

    learn: BoundKernel
    act: BoundKernel | None = None
    """Puts the action in the seat's round; or with lazy rows, writes the round's row."""
    show: BoundKernel | None = None
    """Writes the whole table, before that is read."""
    watch: BoundKernel | None = None
    values: Array | None = None
    """The action values that it learns."""
    begin: Callable[[Sequence[np.random.Generator]], None] | None = None
    """Draws what each run starts from besides the table, from the seat's private stream in it."""
    begin_episode: BoundKernel | None = None
    """Called before each round. It does nothing unless play has restarted."""
    users: Any = None
    """The `AgentsRule` by which `learn` calls a user's code, if it does."""


def new_seat(index: int, table: Array, needs: Needs, steps: int | None = None) -> Seat:
    """A seat around `table`, for an agent with these `needs`."""
    lanes = lanes_of(table)
    return Seat(
        index=index,
        steps=steps or 0,
        table=table,
        round=zeros((6,), lanes, np.int64),
        reward=zeros((1,), lanes),
        guarded=zeros((1,), lanes),
        chooses_actions=needs.code is Code.COMPILED_CLASS,
        lazy_rows=needs.lazy_rows,
        greedy=zeros((table.shape[1] if needs.lazy_rows else 0,), lanes, np.int64),
        epsilon=np.zeros(1),
        greedy_changed=np.zeros(1, np.int64),
    )


def without_nodes(seat: Seat, n_states: int) -> BoundKernel:
    """A kernel that turns the round's next state, in a product, into that of the first game."""
    return BoundKernel(_drop_nodes, _WithNodes(seat, n_states))


class _WithNodes(Struct):
    seat: Seat
    n_states: int


@kernel
def _drop_nodes(told: _WithNodes) -> None:
    state = told.seat.round[NEXT_STATE]
    told.seat.round[NEXT_STATE] = state - state // told.n_states * told.n_states


def showing_frequencies(seat: Seat, n_actions: Sequence[int]) -> BoundKernel:
    """A kernel that counts each round's action, and makes the table the recent frequencies."""
    later = math.prod(n_actions[seat.index + 1 :])
    return BoundKernel(_count, _Counting(seat, later, np.zeros(seat.table.shape[1:])))


class _Counting(Struct):
    seat: Seat
    later: int  # the joint actions of the players after this one
    counts: Array


@kernel
def _count(counting: _Counting) -> None:
    seat = counting.seat
    row = seat.round[ROW]
    played = seat.round[JOINT] // counting.later % seat.table.shape[2]
    count_action(counting.counts[row], played, seat.table[0, row])


def last_round(seat: Seat) -> tuple[LaneInt, LaneInt, LaneFloat, LaneInt]:
    """The row, the action, the reward and the next row of the round that was just played."""
    return seat.round[ROW], seat.round[ACTION], seat.reward[0], seat.round[NEXT_ROW]


def discount_after(seat: Seat, discount: float) -> LaneFloat:
    """The weight of what follows the round that was just played. Nothing follows the last."""
    return where(seat.round[TERMINATED] == 0, discount, 0.0)
