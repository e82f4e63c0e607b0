"""A rough inverse of a sparse M-matrix, by aggregation multigrid, to precondition an iteration.

Sweeps quickly remove an error that differs between neighbours, and hardly touch a smooth one. So
each state joins its strongest neighbour, and the smooth part is solved for these *blocks*, in the
same way. `multilevel/` has that idea too. It keeps every digit of every probability, and is far
slower for it where play spreads evenly.
"""

from typing import Any

import numpy as np

from mmenv._solvers.matrices import band_of, without_diagonal
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError

MOST_FACTORED = 400
"""A matrix of so few states is inverted exactly."""
SHRINKING = 2.2
"""Moves are *local* if the blocks' matrix has so many times fewer entries. Then the blocks are
solved twice, which is much more accurate, and all levels still cost a multiple of the first."""
LEAST_ONWARD = 0.2
"""A state *mostly ends* if less than this share of what leaves it goes to other states."""
FLAT, LARGEST_BAND = 3, 70_000_000
"""Local moves in a band of width `FLAT` √n are like those on a flat grid of n states, whose exact
factors are sparse. They are used if the band has no more entries than this."""


class Multigrid:
    """The levels of `A`. It raises `UnsuitedError` if rounding makes one of them singular."""

    def __init__(self, A: Any) -> None:
        from scipy import sparse

        self._A = A
        self._coarse: Multigrid | None = None
        n = A.shape[0]
        if n > MOST_FACTORED:
            self._blocks = _blocks(A)
            coarse = (self._blocks.T @ A @ self._blocks).tocsr()
            self._is_local = SHRINKING * coarse.nnz < A.nnz
            if not (self._is_local and band_of(A, min(FLAT * n**0.5, LARGEST_BAND / n))):
                self._lower = _factored(sparse.tril(A), "NATURAL")
                self._upper = _factored(sparse.triu(A), "NATURAL")
                self._coarse = Multigrid(coarse)
                return
        self._exact = _factored(A, "MMD_AT_PLUS_A")

    def solve(self, target: Array, transposed: bool) -> Array:
        """Nearly the solution of A x = `target`, or of its transpose."""
        form = "T" if transposed else "N"
        if self._coarse is None:
            return self._exact.solve(target, form)
        result = self._lower.solve(target, form)
        smooth = self._residual(target, result, transposed) @ self._blocks
        by_block = self._coarse.solve(smooth, transposed)
        if self._is_local:
            left = self._coarse._residual(smooth, by_block, transposed)
            by_block += self._coarse.solve(left, transposed)
        result += self._blocks @ by_block
        return result + self._upper.solve(self._residual(target, result, transposed), form)

    def _residual(self, target: Array, solution: Array, transposed: bool) -> Array:
        return target - (solution @ self._A if transposed else self._A @ solution)


def _factored(A: Any, order: str) -> Any:
    """LU factors. An M-matrix needs no pivoting, so they stay as sparse as `order` makes them."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": order != "NATURAL"}
    try:
        return splu(A.tocsc(), order, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)
    except RuntimeError:
        raise UnsuitedError from None


def _blocks(A: Any) -> Any:
    """A matrix (states, blocks) of ones.

    A state that mostly ends is in no block. A sweep settles it, and a block would unsettle it.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    n = A.shape[0]
    moves = without_diagonal(-A)
    goes_on = sparse.diags_array(1.0 * (moves.sum(axis=1) > LEAST_ONWARD * A.diagonal()))
    moves = goes_on @ moves @ goes_on
    moves.data *= np.random.default_rng(0).uniform(1, 1.2, moves.nnz)  # ties would chain up
    links = (moves + moves.T).tocsr()
    counts = np.diff(links.indptr)
    linked = np.flatnonzero(counts)
    most = np.maximum.reduceat(links.data, links.indptr[linked])
    links.data[links.data < most.repeat(counts[linked])] = 0
    links.eliminate_zeros()
    component = connected_components(links, directed=False)[1]
    names, block = np.unique(component[linked], return_inverse=True)
    entries = np.ones(len(linked)), (linked.astype(np.int32), block.astype(np.int32))
    return sparse.csr_array(entries, (n, len(names)))
