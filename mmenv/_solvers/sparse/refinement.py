"""Iterative refinement for an absorbing chain that fills, by SciPy's Krylov methods.

The rows of the inverse of I - P sum to the expected steps until the end. So an error is at most
those steps times the residual, and a solution is refined until that bound is small. A million steps
would magnify the rounding of a residual too much, so that is summed with twice a float's digits.
"""

from functools import cached_property

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.matrices import without_diagonal
from mmenv._solvers.core.numbers import exact_product, exact_sum
from mmenv._solvers.sparse.first_passage import AbsorbingChain
from mmenv._solvers.sparse.multigrid import Multigrid
from mmenv._support.checks import Array
from mmenv._support.errors import Halted, UnsuitedError

TOLERANCE, LARGEST_ERROR = 1e-12, 1e-9
"""Refining ends at an error of `TOLERANCE`, or of `LARGEST_ERROR` if it can get no further. Errors
count as a share of the largest sum, or of all the visits to a class."""
ORDINARY_STAKES, LEAST_ERROR = 1000, 1e-17
"""Errors count for more if the chain's stakes are higher. Rounding hides those below the least."""
MOST_STEPS = 1e9
"""If play can take longer to end, no residual is small enough."""
MOST_REFINEMENTS = 6
LEAST_SHARE = 1e-7
"""One refinement aims to leave this share of the residual, or as much as it may."""
MOST_PLAIN_ITERATIONS = 40
"""If BiCGSTAB needs more, GCROT with `multigrid.py` takes over, whose levels are slow to make."""
INNER_ITERATIONS, MOST_RESTARTS = 20, 5


class Refinement:
    """A `Method` for any `chain`. It gives up if it cannot bound its error."""

    def __init__(self, chain: AbsorbingChain, with_multigrid: bool = True) -> None:
        from scipy import sparse

        self._chain = chain
        self._moves = without_diagonal(chain.moves)
        self._leaving = self._moves.sum(axis=1) + chain.exits
        self._A = sparse.diags_array(self._leaving, format="csr") - self._moves
        self._with_multigrid = with_multigrid
        self._multigrid: Multigrid | None = None

    @cached_property
    def steps(self) -> Array:
        """From each state, the expected steps until the end, to within 1%."""
        if not np.ptp(self._chain.exits):
            return 1 / self._chain.exits
        ones = np.ones(len(self._leaving))
        steps = self.roughly(ones, False, 1e-3 / len(ones) ** 0.5)
        if not (np.abs(self._left(ones, steps, False)).max() < 0.01 and steps.max() < MOST_STEPS):
            raise UnsuitedError
        return steps

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""
        solution = np.zeros(len(target))
        residual = target
        error = np.inf
        weight = max(self._chain.stakes / ORDINARY_STAKES, 1)
        for _ in range(MOST_REFINEMENTS):
            change = self.roughly(residual, transposed, max(TOLERANCE / error / 4, LEAST_SHARE))
            solution += change
            residual = self._left(residual, change, transposed)
            share = self._error(np.abs(solution), np.abs(residual), transposed)
            before, error = error, weight * (share + LEAST_ERROR)
            if not TOLERANCE < error < before / 10:
                break
        if not error <= LARGEST_ERROR:
            raise UnsuitedError
        return solution

    def _error(self, sizes: Array, residuals: Array, transposed: bool) -> float:
        """A bound on the error of a solution whose entries have these `sizes`, as a share."""
        if not transposed:
            return self.steps.max() * residuals.max() / sizes.max()
        groups = self._chain.classes + 1
        errors = np.bincount(groups, self.steps * residuals)
        return (errors / (1 + np.bincount(groups, sizes))).max()  # a root has one visit

    def _left(self, target: Array, solution: Array, transposed: bool) -> Array:
        """What `solution` leaves of `target`."""
        moves = self._moves.indptr, self._moves.indices, self._moves.data, self._chain.exits
        sums = np.column_stack([target, np.zeros(len(target))])
        _subtract_product(_Residual(*moves, solution, transposed, sums))
        return sums[:, 0] + sums[:, 1]

    def roughly(self, target: Array, transposed: bool, share_left: float = 1e-4) -> Array:
        """Try to shrink the residual to `share_left`. The caller must check the result."""
        from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

        def guess(vector: Array) -> Array:
            if self._chain.interrupt[0]:
                raise Halted
            if not self._multigrid:
                return vector / self._leaving
            if not np.isfinite(result := self._multigrid.solve(vector, transposed)).all():
                raise UnsuitedError
            return result

        scale = np.abs(target).max() or 1.0
        system = self._A.T if transposed else self._A, target / scale
        options = {"rtol": share_left, "M": LinearOperator(self._A.shape, guess, dtype=float)}
        if not self._multigrid:
            solution, has_failed = bicgstab(*system, maxiter=MOST_PLAIN_ITERATIONS, **options)
            if not has_failed:
                return scale * solution
            if not self._with_multigrid:
                raise UnsuitedError
            self._multigrid = Multigrid(self._A)
        restarts = {"maxiter": MOST_RESTARTS, "m": INNER_ITERATIONS, "k": MOST_RESTARTS}
        return scale * gcrotmk(*system, **restarts, **options)[0]


class _Residual(Struct):
    starts: Array
    targets: Array
    probabilities: Array
    exits: Array
    solution: Array
    transposed: bool
    sums: Array  # (states, 2): each rounded, and its rounding error


@kernel
def _subtract_product(task: _Residual) -> None:
    x = task.solution
    for s in range(len(x)):
        _add(task.sums[s], task.exits[s], -x[s])
        for move in range(task.starts[s], task.starts[s + 1]):
            after = task.targets[move]
            _add(task.sums[s], task.probabilities[move], -x[s])
            receiver, giver = (after, s) if task.transposed else (s, after)
            _add(task.sums[receiver], task.probabilities[move], x[giver])


def _add(total: Array, a: float, b: float) -> None:
    product, product_error = exact_product(a, b)
    total[0], sum_error = exact_sum(total[0], product)
    total[1] += product_error + sum_error
