"""A chain as arrays of NumPy and SciPy, for the solvers that are written in Python.

`left` and `right` have the probabilities of each side's joint actions, by state.
"""

from typing import Any

import numpy as np

from mmenv._model.markov import joint_probabilities
from mmenv._solvers.game_arrays import GameArrays
from mmenv._solvers.transitions import all_branches, stage
from mmenv._support.checks import Array


def expected_rewards(game: GameArrays, seat: int, left: Array, right: Array) -> Array:
    """By state, what a player expects from the next round."""
    payoffs = game.payoffs[seat, stage(game, np.arange(len(left)))]  # one matrix, or one for each
    given_b = left @ payoffs if payoffs.ndim == 2 else np.einsum("sa,sab->sb", left, payoffs)
    return np.einsum("sb,sb->s", given_b, right)


def sparse_matrix(game: GameArrays, left: Array, right: Array) -> Any:
    """The transition matrix P, without entries that are 0."""
    from scipy import sparse

    n = len(left)
    pairs, after, probabilities = all_branches(game)
    entries = joint_probabilities([left, right]).ravel()[pairs] * probabilities
    starts = pairs.searchsorted(np.arange(n + 1) * game.actions.shape[1])
    P = sparse.csr_array((entries, after, starts), (n, n))
    if not game.repeated:  # two moves may lead to one state
        P.sum_duplicates()
    P.eliminate_zeros()
    return P


def recurrent_classes(moves: Any) -> Array:
    """Each state's recurrent class, or -1, if the entries of the sparse `moves` are possible."""
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(moves, connection="strong")
    sources, targets = (component[states] for states in moves.nonzero())
    closed = np.ones(count, bool)
    closed[sources[sources != targets]] = False
    return np.where(closed, closed.cumsum() - 1, -1)[component]
