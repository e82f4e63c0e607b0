"""Iterative refinement for an absorbing chain, by SciPy's GCROT (a GMRES) with `multigrid.py`.

The rows of the inverse of I - P sum to the expected steps until the end. So an error is at most
those steps times the residual, and a solution is refined until that bound is small. Meanwhile it is
kept in `longdouble`, since a million steps would magnify the rounding of a float too much.
"""

from functools import cached_property

import numpy as np

from mmenv._solvers.first_passage import AbsorbingChain
from mmenv._solvers.multigrid import Multigrid
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError

TOLERANCE, LARGEST_ERROR = 1e-12, 1e-9
"""Refining ends at an error of `TOLERANCE`, or of `LARGEST_ERROR` if it can get no further. Errors
count as a share of the largest sum, or of all the visits to a class."""
MOST_STEPS = 1e9
"""If play can take longer to end, no residual is small enough."""
MOST_REFINEMENTS = 6
LEAST_SHARE = 1e-6
"""One refinement aims to leave this share of the residual, or as much as it may."""
INNER_ITERATIONS, MOST_RESTARTS = 20, 5


class Refinement:
    """A `Method` for any `chain`. It gives up if it cannot bound its error."""

    def __init__(self, chain: AbsorbingChain) -> None:
        from scipy import sparse

        self._chain = chain
        moves = chain.moves.astype(np.longdouble)
        self._precise = (sparse.diags_array(moves.sum(axis=1) + chain.exits) - moves).tocsr()
        self._A = self._precise.astype(float)
        self._multigrid = Multigrid(self._A)
        self._ones = np.ones(len(chain.exits))

    @cached_property
    def steps(self) -> Array:
        """From each state, the expected steps until the end, to within 1%."""
        steps = self._iterate(self._ones, False, 1e-3 / len(self._ones) ** 0.5)
        if not (np.abs(self._precise @ steps - 1).max() < 0.01 and steps.max() < MOST_STEPS):
            raise UnsuitedError
        return steps

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""
        A = self._precise.T if transposed else self._precise
        solution = np.zeros(len(target), np.longdouble)
        residual = target
        error = np.inf
        for _ in range(MOST_REFINEMENTS):
            solution += self._iterate(residual, transposed, max(TOLERANCE / error / 4, LEAST_SHARE))
            residual = (target - A @ solution).astype(float)
            before = error
            error = self._error(np.abs(solution).astype(float), np.abs(residual), transposed)
            if not TOLERANCE < error < before / 10:
                break
        if not error <= LARGEST_ERROR:
            raise UnsuitedError
        return solution.astype(float)

    def rough_visits(self) -> Array:
        """About how often play visits each state, if it starts once in each."""
        return self._iterate(self._ones, True, 0.01)

    def _error(self, sizes: Array, residuals: Array, transposed: bool) -> float:
        """A bound on the error of a solution whose entries have these `sizes`, as a share."""
        if not transposed:
            return self.steps.max() * residuals.max() / sizes.max()
        groups = self._chain.classes + 1
        errors = np.bincount(groups, self.steps * residuals)
        return (errors / (1 + np.bincount(groups, sizes))).max()  # a root has one visit

    def _iterate(self, target: Array, transposed: bool, share_left: float) -> Array:
        """Try to shrink the residual to `share_left`. The caller must check the result."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        def roughly(vector: Array) -> Array:
            self._chain.listen()
            if not np.isfinite(result := self._multigrid.solve(vector, transposed)).all():
                raise UnsuitedError
            return result

        scale = np.abs(target).max()
        A = self._A.T if transposed else self._A
        solution, _ = gcrotmk(
            A,
            target / scale,
            rtol=share_left,
            maxiter=MOST_RESTARTS,
            M=LinearOperator(A.shape, roughly, dtype=float),
            m=INNER_ITERATIONS,
            k=MOST_RESTARTS,
        )
        return scale * solution
