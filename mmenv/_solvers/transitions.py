"""The transition interface in kernels: successors, rewards and rows.

These are the questions of `mmenv._model.transitions`, asked of a game's arrays. A solver goes
through the successors of a state like this:

    moves = moves_from(game, state)
    for branch in range(n_branches(game, moves, joint)):
        next_state, probability = successor(game, moves, joint, branch)

A kernel is compiled for one class of arrays. For a repeated game that loop has one turn with
probability 1, so only the arithmetic is left of it.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np

from mmenv._jit import LaneFloat, LaneInt, where
from mmenv._model.histories import extended
from mmenv._solvers.game_arrays import GameArrays, TabulatedGameArrays
from mmenv._support.checks import Array, Indices

Moves: TypeAlias = Any
"""The ways out of one state, in a form that only the functions here read."""


@singledispatch
def moves_from(game: GameArrays, state: Indices) -> Moves:
    """Do once what finding the successors of `state` takes, whatever the joint action."""
    n_joint = game.actions.shape[1]
    first = extended(state, 0, n_joint, len(game.initial))
    stride = extended(0, 1, n_joint, len(game.initial))
    return first, stride


@singledispatch
def n_branches(game: GameArrays, moves: Moves, joint: int) -> int:
    """How many successors there are when `joint` is played."""
    return 1


@singledispatch
def successor(
    game: GameArrays, moves: Moves, joint: Indices, branch: Indices
) -> tuple[Indices, float]:
    """One state that can follow `joint`, and its probability."""
    first, stride = moves
    return first + joint * stride, 1.0


@singledispatch
def expected(game: GameArrays, moves: Moves, joint: int, values: Array) -> LaneFloat:
    """The expected entry of `values` for the state that follows `joint`."""
    after: int = successor(game, moves, joint, 0)[0]
    return values[after]


@singledispatch
def next_state(game: GameArrays, state: LaneInt, joint: LaneInt, draw: LaneFloat) -> LaneInt:
    """The state that follows in play. If the game is `random`, the uniform `draw` chooses it."""
    return extended(state, joint, game.actions.shape[1], len(game.initial))


@singledispatch
def stage(game: GameArrays, state: Indices) -> LaneInt:
    """The stage game of `state`, whose rewards are `game.payoffs[seat, stage]`."""
    return 0


def all_successors(game: GameArrays) -> tuple[Array, Array]:
    """For Python, each `successor` and its probability, by state, joint action and branch."""
    states, joints = np.ogrid[: len(game.initial), : game.actions.shape[1]]
    moves = moves_from(game, states[..., None])
    branches = np.arange(n_branches(game, moves, 0))
    after, probabilities = successor(game, moves, joints[..., None], branches)
    return np.asarray(after), np.broadcast_to(probabilities, np.shape(after))


def newest_rewards(game: GameArrays) -> Array:
    """For Python, what the round that led to each state paid, by seat and state.

    It is empty if a state does not tell, as without memory.
    """
    rewards = game.payoffs.reshape(len(game.payoffs), -1)
    states_per_joint = len(game.initial) // game.actions.shape[1] if game.repeated else 0
    return rewards.repeat(states_per_joint, axis=1)  # the newest round leads a state's number


def group_size(game: GameArrays) -> int:
    """So many states in a row, from a multiple of it on, have the same successors and rewards.

    In a repeated game they differ only in the round that drops out.
    """
    return min(game.actions.shape[1], len(game.initial)) if game.repeated else 1


def repeated_products(
    left: Array, right: Array
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """For Python, `P @ values` and `distribution @ P` of a repeated game, without storing P.

    In state s the joint action `a * k + b` has the probability `left[s, a] * right[s, b]`. Each
    group of states is one product of dense matrices.
    """
    m = left.shape[1]
    k = right.shape[1]
    left = left.reshape(-1, m * k, m)
    right = right.reshape(-1, m * k, k)

    def backward(values: Array) -> Array:
        outcomes = np.ascontiguousarray(values.reshape(m, k, -1).transpose(2, 0, 1))
        return np.einsum("gsb,gsb->gs", left @ outcomes, right).ravel()

    def forward(distribution: Array) -> Array:
        flows = (distribution.reshape(-1, m * k, 1) * left).swapaxes(1, 2) @ right
        return flows.transpose(1, 2, 0).ravel()

    return backward, forward


# Rows. `n_rows` is that of the table at hand, since a best response has a row for every state.


def row_of(game: GameArrays, seat: int, n_rows: int, state: LaneInt) -> LaneInt:
    """The row that the player in `seat` uses in `state`."""
    n_states = len(game.initial)
    if game.lists_rows and n_rows < n_states:
        return game.rows[seat, state]
    return state // (n_states // n_rows)


def row_span(game: GameArrays, seat: int, n_rows: int, row: int) -> tuple[int, int]:
    """The states that use `row` are `row_state(..., i)` for i in this range."""
    n_states = len(game.initial)
    if game.lists_rows and n_rows < n_states:
        return game.row_starts[seat, row], game.row_starts[seat, row + 1]
    size = n_states // n_rows
    return row * size, (row + 1) * size


def row_state(game: GameArrays, seat: int, n_rows: int, i: int) -> int:
    """State `i`, when the states are sorted by the row that the player in `seat` uses."""
    return game.row_states[seat, i] if game.lists_rows and n_rows < len(game.initial) else i


# The same questions of a game whose transitions are listed. Its `Moves` are just the state.


@moves_from.register
def _listed_moves(game: TabulatedGameArrays, state: Indices) -> Moves:
    return state


@n_branches.register
def _listed_branches(game: TabulatedGameArrays, moves: Moves, joint: int) -> int:
    return game.successors.shape[2]


@successor.register
def _listed_successor(
    game: TabulatedGameArrays, moves: Moves, joint: int, branch: int
) -> tuple[int, float]:
    return game.successors[moves, joint, branch], game.probabilities[moves, joint, branch]


@expected.register
def _listed_expected(
    game: TabulatedGameArrays, moves: Moves, joint: int, values: Array
) -> LaneFloat:
    total = 0.0
    for branch in range(n_branches(game, moves, joint)):
        after: int = game.successors[moves, joint, branch]
        total += game.probabilities[moves, joint, branch] * values[after]
    return total


@next_state.register
def _listed_next_state(
    game: TabulatedGameArrays, state: LaneInt, joint: LaneInt, draw: LaneFloat
) -> LaneInt:
    after = game.successors[state, joint, 0]
    below = 0.0
    for branch in range(1, game.successors.shape[2]):
        below += game.probabilities[state, joint, branch - 1]
        after = where(draw >= below, game.successors[state, joint, branch], after)
    return after


@stage.register
def _listed_stage(game: TabulatedGameArrays, state: LaneInt) -> LaneInt:
    return game.stages[state]
