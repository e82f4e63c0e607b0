"""A chain as arrays of NumPy and SciPy, for the solvers that are written in Python.

`left` and `right` have the probabilities of each side's joint actions, by state.
"""

from typing import Any, NamedTuple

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

    if not moves.has_canonical_format:  # SciPy 1.14 gives wrong components if an entry repeats
        moves = moves.copy()
        moves.sum_duplicates()
    count, component = connected_components(moves, connection="strong")
    sources, targets = (component[states] for states in moves.nonzero())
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


class Band(NamedTuple):
    """Each state's place in a line, and the length of the longest move along it."""

    places: Array
    width: int


def band_of(moves: Any, widest: float) -> Band | None:
    """A line along which none of the sparse `moves` is longer than `widest`, if one is found."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = (moves + moves.T).tocsr()
    if np.diff(links.indptr).max() > 2 * widest + 1:
        return None  # and the search would be slow
    sources, targets = links.nonzero()
    lines = np.arange(moves.shape[0]), reverse_cuthill_mckee(links, symmetric_mode=True).argsort()
    bands = [
        Band(line, int(np.abs(line[sources] - line[targets]).max(initial=0))) for line in lines
    ]
    narrowest = min(bands, key=lambda band: band.width)
    return narrowest if narrowest.width <= widest else None
