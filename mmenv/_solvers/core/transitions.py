"""The transition interface in kernels: successors, rewards and rows.

These are the questions of `mmenv._model.transitions`, asked of a game's arrays. A solver goes
through the successors of a state like this:

    moves = moves_from(game, state)
    for branch in range(n_branches(game, moves, joint)):
        next_state, probability = successor(game, moves, joint, branch)

A kernel is compiled for one class of arrays. Where a state is just the last rounds
(`history_only`), that loop has one turn with probability 1, so only the arithmetic is left of it.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np

from mmenv._jit import LaneFloat, LaneInt, multiply_add, where
from mmenv._model.branches import outcomes_in
from mmenv._model.histories import extended
from mmenv._solvers.core.game_arrays import GameArrays, TabulatedGameArrays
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
def outcome_of(game: GameArrays, state: LaneInt, joint: LaneInt, draw: LaneFloat) -> LaneInt:
    """How a round ends in play. If the game is `random`, the uniform `draw` chooses that.

    It pays `game.rewards[seat, outcome]`.
    """
    return joint


@singledispatch
def state_after(game: GameArrays, state: Indices, joint: Indices, outcome: Indices) -> LaneInt:
    """The state that follows that `outcome`."""
    return extended(state, joint, game.actions.shape[1], len(game.initial))


@singledispatch
def stage(game: GameArrays, state: Indices) -> LaneInt:
    """The environment state, whose expected rewards are `game.payoffs[seat, stage]`."""
    return 0


@singledispatch
def branches(game: GameArrays, states: Array, joints: Array) -> tuple[Array, Array, Array]:
    """For Python, each `successor` of some pairs: its pair's place, the state, its probability."""
    after = np.asarray(state_after(game, states, joints, joints))
    return np.arange(len(after)), after, np.broadcast_to(1.0, after.shape)


def all_branches(game: GameArrays) -> tuple[Array, Array, Array]:
    """For Python, the `branches` of every pair, whose place is `state * n_joint + joint`."""
    n_joint = game.actions.shape[1]
    return branches(game, *divmod(np.arange(len(game.initial) * n_joint), n_joint))


def count_branches(game: GameArrays) -> int:
    """For Python, how many of those there are."""
    per_stage = len(game.initial) // game.payoffs.shape[1]
    return per_stage * game.rewards.shape[1]


def newest_rewards(game: GameArrays) -> Array:
    """For Python, what the round that led to each state paid, by seat and state.

    It is empty if a state does not tell, as without memory or with several environment states.
    It is NaN in an opening state, which no round leads to.
    """
    n_players, n_stages = game.payoffs.shape[:2]
    n_states = len(game.initial)
    n_joint = game.actions.shape[1]
    rewards = game.payoffs.reshape(n_players, -1)
    if game.history_only:  # the newest round leads a state's number
        return rewards.repeat(n_states // n_joint, axis=1)
    if n_stages > 1 or n_states == 1:
        return rewards[:, :0].copy()
    pairs, after, _ = all_branches(game)
    newest = np.full((n_players, n_states), np.nan)
    newest[:, after] = rewards[:, pairs % n_joint]
    return newest


def group_size(game: GameArrays) -> int:
    """So many states in a row, from a multiple of it on, have the same successors and rewards.

    In a `history_only` game they differ only in the round that drops out.
    """
    return min(game.actions.shape[1], len(game.initial)) if game.history_only else 1


def products_with_matrix(
    left: Array, right: Array
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """For Python, `P @ values` and `distribution @ P` if `history_only`, without storing P.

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


def has_row_for_each_state(game: GameArrays, n_rows: int) -> bool:
    """Whether a table of `n_rows` has the states themselves for its rows."""
    return n_rows == len(game.initial) and not game.reorders_rows


def _is_listed(game: GameArrays, n_rows: int) -> bool:
    return game.lists_rows and not has_row_for_each_state(game, n_rows)


def row_of(game: GameArrays, seat: int, n_rows: int, state: LaneInt) -> LaneInt:
    """The row that the player in `seat` uses in `state`."""
    if _is_listed(game, n_rows):
        return game.rows[seat, state]
    return state // (len(game.initial) // n_rows)


def row_span(game: GameArrays, seat: int, n_rows: int, row: int) -> tuple[int, int]:
    """The states that use `row` are `row_state(..., i)` for i in this range."""
    if _is_listed(game, n_rows):
        return game.row_starts[seat, row], game.row_starts[seat, row + 1]
    size = len(game.initial) // n_rows
    return row * size, (row + 1) * size


def row_state(game: GameArrays, seat: int, n_rows: int, i: int) -> int:
    """State `i`, when the states are sorted by the row that the player in `seat` uses."""
    return game.row_states[seat, i] if _is_listed(game, n_rows) else i


# The same questions of a game whose outcomes are listed. Its `Moves` are its first cell, and the
# first history that can follow with the step to that of the next joint action.


@moves_from.register
def _listed_moves(game: TabulatedGameArrays, state: Indices) -> Moves:
    return game.stages[state] * game.actions.shape[1], game.firsts[state], game.strides[state]


@n_branches.register
def _listed_branches(game: TabulatedGameArrays, moves: Moves, joint: int) -> int:
    cell = moves[0] + joint
    return game.starts[cell + 1] - game.starts[cell]


@successor.register
def _listed_successor(
    game: TabulatedGameArrays, moves: Moves, joint: int, branch: int
) -> tuple[int, float]:
    first_cell, first, stride = moves
    outcome = game.starts[first_cell + joint] + branch
    return game.targets[outcome] + first + joint * stride, game.probabilities[outcome]


@expected.register
def _listed_expected(
    game: TabulatedGameArrays, moves: Moves, joint: int, values: Array
) -> LaneFloat:
    total = 0.0
    for branch in range(n_branches(game, moves, joint)):
        after, probability = successor(game, moves, joint, branch)
        value: Any = values[after]
        total = multiply_add(value, probability, total)
    return total


@outcome_of.register
def _listed_outcome(
    game: TabulatedGameArrays, state: LaneInt, joint: LaneInt, draw: LaneFloat
) -> LaneInt:
    cell = game.stages[state] * game.actions.shape[1] + joint
    outcome = game.starts[cell]
    last = game.starts[cell + 1] - 1
    step = game.first_step
    while step:  # a binary search, with the same steps in every lane
        further = where(outcome + step < last, outcome + step, last)
        outcome = where(draw >= game.below[further], further, outcome)
        step //= 2
    return outcome


@state_after.register
def _listed_state_after(
    game: TabulatedGameArrays, state: LaneInt, joint: LaneInt, outcome: LaneInt
) -> LaneInt:
    return game.targets[outcome] + game.firsts[state] + joint * game.strides[state]


@stage.register
def _listed_stage(game: TabulatedGameArrays, state: LaneInt) -> LaneInt:
    return game.stages[state]


@branches.register
def _listed_branches_of_pairs(
    game: TabulatedGameArrays, states: Array, joints: Array
) -> tuple[Array, Array, Array]:
    which, outcomes = outcomes_in(game.starts, game.stages[states] * game.actions.shape[1] + joints)
    after = state_after(game, states[which], joints[which], outcomes)
    return which, np.asarray(after), game.probabilities[outcomes]
