"""A chain as arrays of NumPy and SciPy, for the solvers that are written in Python.

`left` and `right` have the probabilities of each side's joint actions, by state.
"""

from typing import Any

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._model.theory.markov import joint_probabilities
from mmenv._solvers.core.chain import Chain, mean_in_state
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.transitions import count_branches, moves_from, n_branches, stage, successor
from mmenv._support.checks import Array
from mmenv._support.limits import has_room

NUMBERS_FOR_A_BRANCH = 16


def mean_rewards(chain: Chain) -> Array:
    """By seat and state, what a player expects from the next round. `played` must be filled in."""
    _fill_means(task := _Means(chain, np.empty(chain.values.shape)))
    return task.means


class _Means(Struct):
    chain: Chain
    means: Array


@kernel
def _fill_means(task: _Means) -> None:
    game = task.chain.game
    for seat in range(len(task.means)):
        for s in range(len(game.initial)):
            task.means[seat, s] = mean_in_state(task.chain, s, game.payoffs[seat, stage(game, s)])


def moves_by_action(chain: Chain, seat: int) -> list[Any]:
    """For each action of the player in `seat`, the matrix P if it means to play that everywhere."""
    played = [
        own[:, : table.shape[2]] for own, table in zip(chain.played, chain.tables, strict=True)
    ]
    slope, floor = chain.game.execution[seat]
    half = len(played) // 2
    matrices = []
    for always in np.eye(played[seat].shape[1]):
        played[seat] = np.broadcast_to(slope * always + floor, played[seat].shape)
        sides = map(joint_probabilities, (played[:half], played[half:]))
        matrices.append(sparse_matrix(chain.game, *sides))
    return matrices


def has_room_for(game: GameArrays) -> bool:
    """Whether the sparse matrix of a chain fits in memory, with the copies that solvers make."""
    return has_room(NUMBERS_FOR_A_BRANCH * count_branches(game))


def sparse_matrix(game: GameArrays, left: Array, right: Array) -> Any:
    """The transition matrix P, with no entry that is 0 or repeats. Its rows are not sorted."""
    from scipy import sparse

    n, most = len(left), count_branches(game)
    index = np.int32 if most < 2**31 else np.int64
    entries, targets, starts = np.empty(most), np.empty(most, index), np.zeros(n + 1, index)
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    _list_moves(_Moves(game, left, right, np.full(n, -1), entries, targets, starts))
    return sparse.csr_array((entries, targets, starts), (n, n))


class _Moves(Struct):
    game: GameArrays
    left: Array
    right: Array
    latest: Array  # by state, the last move into it
    probabilities: Array
    targets: Array
    starts: Array


@kernel
def _list_moves(task: _Moves) -> None:
    k = task.right.shape[1]
    end = 0
    for s in range(len(task.left)):
        moves = moves_from(task.game, s)
        for a in range(task.left.shape[1]):
            for b in range(k):
                played = task.left[s, a] * task.right[s, b]
                if played:
                    for branch in range(n_branches(task.game, moves, a * k + b)):
                        after, probability = successor(task.game, moves, a * k + b, branch)
                        if task.latest[after] < task.starts[s]:
                            task.latest[after] = end
                            task.targets[end] = after
                            task.probabilities[end] = 0.0
                            end += 1
                        task.probabilities[task.latest[after]] += played * probability
        task.starts[s + 1] = end


def recurrent_classes(moves: Any) -> Array:
    """Each state's recurrent class, or -1, if the entries of the sparse `moves` are possible.

    None may repeat, or SciPy 1.14 gives wrong components.
    """
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(moves, connection="strong")
    sources, targets = component.repeat(np.diff(moves.indptr)), component[moves.indices]
    closed = np.ones(count, bool)
    closed[sources[sources != targets]] = False
    return np.where(closed, closed.cumsum() - 1, -1)[component]


def without_diagonal(P: Any) -> Any:
    """A copy of the sparse `P` that has only the moves from one state to another."""
    P = P.tocsr(copy=True)
    P.indices, P.indptr = P.indices.astype(np.int32), P.indptr.astype(np.int32)
    P.data[P.indices == np.arange(P.shape[0]).repeat(np.diff(P.indptr))] = 0
    P.eliminate_zeros()
    return P
