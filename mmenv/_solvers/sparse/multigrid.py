"""A rough inverse of a sparse M-matrix, by aggregation multigrid, to precondition an iteration.

Sweeps quickly remove an error that differs between neighbours, and hardly touch a smooth one. So
each state joins its strongest neighbour, and the smooth part is solved for these *blocks*, in the
same way. `multilevel/` has that idea too. It keeps every digit of every probability, and is far
slower for it where play spreads evenly.
"""

from typing import Any

import numpy as np

from mmenv._solvers.core.matrices import without_diagonal
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError

MOST_FACTORED = 400
"""A matrix of so few states is inverted exactly."""
SHRINKING = 2.2
"""Moves are *local* if the blocks' matrix has so many times fewer entries. Then the blocks are
solved twice, which is much more accurate, and all levels still cost a multiple of the first."""
LEAST_ONWARD = 0.2
"""A state *mostly ends* if less than this share of what leaves it goes to other states."""


class Multigrid:
    """The levels of `A`. It raises `UnsuitedError` if rounding makes one of them singular."""

    def __init__(self, A: Any) -> None:
        from scipy import sparse

        self._forms = A, A.T
        self._coarse: Multigrid | None = None
        if A.shape[0] <= MOST_FACTORED:
            self._exact = _factored(A)
            return
        self._blocks = _blocks(A)
        self._by_block = self._blocks.T.tocsr()
        coarse = self._by_block @ A @ self._blocks
        self._is_local = SHRINKING * coarse.nnz < A.nnz
        self._lower, self._upper = _factored(sparse.tril(A)), _factored(sparse.triu(A))
        self._coarse = Multigrid(coarse)

    def solve(self, target: Array, transposed: bool) -> Array:
        """Nearly the solution of A x = `target`, or of its transpose."""
        form = "T" if transposed else "N"
        if self._coarse is None:
            return self._exact.solve(target, form)
        result = self._lower.solve(target, form)
        smooth = self._by_block @ self._residual(target, result, transposed)
        by_block = self._coarse.solve(smooth, transposed)
        if self._is_local:
            left = self._coarse._residual(smooth, by_block, transposed)
            by_block += self._coarse.solve(left, transposed)
        result += self._blocks @ by_block
        return result + self._upper.solve(self._residual(target, result, transposed), form)

    def _residual(self, target: Array, solution: Array, transposed: bool) -> Array:
        return target - self._forms[transposed] @ solution


def _factored(A: Any) -> Any:
    """LU factors. An M-matrix needs no pivoting, so a triangular one stays as it is."""
    from scipy.sparse.linalg import splu

    try:
        return splu(A.tocsc(), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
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
