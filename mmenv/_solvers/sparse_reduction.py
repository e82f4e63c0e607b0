"""GTH state reduction of a sparse matrix, many states at a time, on SciPy's sparse tools.

States of which none leads to another can all be removed by one product of sparse matrices. Those
with the fewest neighbours go first, which keeps the matrix sparse if moves are local. No
probability is ever subtracted. A state that cannot be left stays, as the *root* of its class.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmenv._support.checks import Array

SLOWER = 1e3
"""A state waits if play stays so much longer in it than in all that it leads to. So the root is a
state that play often visits."""
LEAST_LEAVING = 1e-280
FEWEST_NEIGHBOURS = 0.1
"""Only this share of the states may go in one step. More would be quicker, but fill the matrix."""
MOST_ENTRIES = 6_000_000
MOST_GROWTH = 3
"""Reduction is given up if the matrix outgrows both that many entries and so many times its own."""
MOST_DENSE_STATES = 2500
DENSE = 0.1
"""With so few states left, and this share of the entries filled, they are removed one by one."""


class TooDenseError(Exception):
    """Removing states would fill the matrix."""


class _Removal(NamedTuple):
    removed: Array
    kept: Array
    leaving: Array  # each removed state's probability of a move to another
    entering: Any  # (kept, removed): probabilities
    onward: Any  # (removed, kept): probabilities, given that it is left


class SparseReduction:
    """The chain `P`, reduced to its `roots`. A visit to each state takes so many `rounds`.

    It calls `listen` as it goes, and raises `TooDenseError`.
    """

    def __init__(self, P: Any, rounds: Array, listen: Callable[[], None]) -> None:
        self._removals: list[_Removal] = []
        self._stays = rounds.copy()  # the rounds until play is in a state that is still present
        self._rng = np.random.default_rng(0)
        self.roots = np.arange(len(rounds))
        most = max(MOST_ENTRIES, MOST_GROWTH * P.nnz)
        P = _without_diagonal(P)
        while len(self.roots) > MOST_DENSE_STATES or P.nnz < DENSE * len(self.roots) ** 2:
            listen()
            if P.nnz > most:
                raise TooDenseError
            chosen = self._choose(P)
            if not chosen.any():
                return
            P = self._remove_many(P, chosen)
        self._remove_one_by_one(P.toarray(), listen)

    def _choose(self, P: Any) -> Array:
        """States with few neighbours, of which no two are neighbours."""
        leaving = P.sum(axis=1)
        durations = np.where(
            leaving > LEAST_LEAVING, (self._stays[self.roots] + 1) / leaving, np.inf
        )
        free = (leaving > LEAST_LEAVING) & (durations <= SLOWER * _row_maxima(P, durations))
        if not free.any():
            return free
        links = (P + P.T).tocsr()
        degrees = np.diff(links.indptr)
        free &= degrees <= np.quantile(degrees[free], FEWEST_NEIGHBOURS)
        priorities = 1 / (degrees + self._rng.random(len(free)))
        chosen = np.zeros(len(free), bool)
        for _ in range(3):  # each round fills gaps that the one before left
            bids = priorities * free
            chosen |= bids > _row_maxima(links, bids)
            free &= ~chosen & (links @ chosen == 0)
        return chosen

    def _remove_many(self, P: Any, chosen: Array) -> Any:
        rows = P[chosen]
        leaving = rows.sum(axis=1)
        onward = rows[:, ~chosen]
        onward.data /= leaving.repeat(np.diff(onward.indptr))
        P = P[~chosen]
        entering = P[:, chosen]
        self._record(_Removal(self.roots[chosen], self.roots[~chosen], leaving, entering, onward))
        return _without_diagonal(P[:, ~chosen] + entering @ onward)

    def _remove_one_by_one(self, P: Array, listen: Callable[[], None]) -> None:
        """The state that is left soonest goes first."""
        for last in range(len(P) - 1, 0, -1):
            listen()
            leaving = P.sum(axis=1)
            speeds = leaving / (self._stays[self.roots] + 1) * (leaving > LEAST_LEAVING)
            if not speeds[q := speeds.argmax()]:
                return
            states = self.roots.copy()
            for array in (states, P, P.T):
                array[[q, last]] = array[[last, q]]
            entering = P[:last, last:].copy()
            onward = P[last:, :last] / leaving[q]
            self._record(_Removal(states[last:], states[:last], leaving[[q]], entering, onward))
            P = P[:last, :last]
            sources = np.flatnonzero(entering)
            P[sources] += entering[sources] * onward
            np.fill_diagonal(P, 0)

    def _record(self, removal: _Removal) -> None:
        self._removals.append(removal)
        self.roots = removal.kept
        _carry(removal, self._stays)

    def sums(self, rewards: Array, at_roots: Array | float = 0.0) -> Array:
        """From each state, the expected sum of `rewards` until a root, plus what that one has."""
        result = rewards.copy()
        for removal in self._removals:
            _carry(removal, result)
        result[self.roots] = at_roots
        for removed, kept, leaving, _, onward in reversed(self._removals):
            result[removed] = result[removed] / leaving + onward @ result[kept]
        return result

    def visits(self, start: Array, at_roots: Array | float = 0.0) -> tuple[Array, Array]:
        """The expected visits to each state until a root, and the chance of reaching each root.

        Play begins in the distribution `start`, and also leaves each root so many times.
        """
        result = start.copy()
        for removed, kept, _, _, onward in self._removals:
            result[kept] += result[removed] @ onward
        reached = result[self.roots]
        result[self.roots] = at_roots
        for removed, kept, leaving, entering, _ in reversed(self._removals):
            result[removed] = (result[removed] + result[kept] @ entering) / leaving
        return result, reached


def _carry(removal: _Removal, rewards: Array) -> None:
    """Add to each kept state what play collects in the removed ones on its way."""
    rewards[removal.kept] += removal.entering @ (rewards[removal.removed] / removal.leaving)


def _without_diagonal(P: Any) -> Any:
    P = P.tocsr(copy=True)
    P.indices, P.indptr = P.indices.astype(np.int32), P.indptr.astype(np.int32)
    P.data[P.indices == np.arange(P.shape[0]).repeat(np.diff(P.indptr))] = 0
    P.eliminate_zeros()
    return P


def _row_maxima(P: Any, values: Array) -> Array:
    """For each row, the largest of the `values` of the columns where it has entries, or 0."""
    result = np.zeros(P.shape[0])
    filled = np.diff(P.indptr) > 0
    result[filled] = np.maximum.reduceat(values[P.indices], P.indptr[:-1][filled])
    return result
