"""Preconditioned GMRES (Saad and Schultz, 1986), on SciPy's sparse tools.

**Chosen** for a chain that mixes slowly and has too many moves to list, as that of four firms who
give each price a probability of its own. LOLA also solves with it above 256 states.

**Method.** With P the chain and u the initial distribution, the matrix A = I - P + 1u is invertible
if there is one recurrent class, and everything wanted is a solve with A or its transpose. The
preconditioner is the chain that keeps only each state's likeliest move. That is cheap to factor,
and holds the long cycles that make sweeps slow. With random transitions a move has many ends, and
`elimination.py` takes its place, or `multigrid.py` if the chain fills.

**Gives up** with a `NumericalError`, as no solver follows it: if it cannot bound its error by
`LARGEST_ERROR`, or if memory is short.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmenv._jit import kernel
from mmenv._solvers.core.chain import GMRES, PAYOFFS, Chain, advice, sizes
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.matrices import mean_rewards, sparse_matrix
from mmenv._solvers.core.rates import fill_rates
from mmenv._solvers.core.transitions import branches, count_branches, products_with_matrix
from mmenv._solvers.sparse.elimination import Elimination
from mmenv._solvers.sparse.first_passage import AbsorbingChain
from mmenv._solvers.sparse.multigrid import Multigrid
from mmenv._solvers.sparse.ordering import WORK_FOR_A_BRANCH, ordering_of
from mmenv._support import checks
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError

LARGEST_ERROR = 1e-7
RESTART = 30
MOST_RESTARTS = 40
FEWEST_FOR_PRODUCTS = 64
"""With so many joint actions, P is applied by products of dense matrices, and is never stored."""

Preconditioner = Callable[[Array, bool], Array]
"""From a vector, and whether A is transposed, to a rough solution."""


@one_blas_thread()
def solve_by_gmres(chain: Chain) -> None:
    """Solve `chain`, whose `played` is filled in, or raise `NumericalError`."""
    _, m, k = sizes(chain)
    left = chain.sides[0, :, :m]
    right = chain.sides[1, :, :k]
    system = LinearSystem(chain.game, left, right)
    chain.stationary[:] = np.maximum(system.solve(chain.game.initial, transposed=True), 0)
    chain.stationary[:] /= chain.stationary.sum()
    chain.n_classes[0] = 1
    chain.solver[0] = GMRES
    for seat, rewards in enumerate(mean_rewards(chain)):
        chain.payoffs[seat] = chain.stationary @ rewards
        if chain.level > PAYOFFS:
            values = system.solve(rewards - chain.payoffs[seat])
            chain.values[seat] = values - chain.stationary @ values
    if chain.level > PAYOFFS:
        _fill_rates(chain)


@kernel
def _fill_rates(chain: Chain) -> None:
    fill_rates(chain)


class LinearSystem:
    """The matrix A, from the probabilities of the `left` and `right` side's actions, by state."""

    def __init__(self, game: GameArrays, left: Array, right: Array) -> None:
        from scipy.sparse.linalg import LinearOperator

        n, m = left.shape
        k = right.shape[1]
        self._arrays = game
        discount = game.discount
        as_products = game.history_only and m * k >= FEWEST_FOR_PRODUCTS
        try:
            size = n * (2 * RESTART + 30)
            size += 2 * n * (m + k) if as_products else 7 * count_branches(game)
            checks.fits(f"a chain of {n:,} states that mixes slowly", size)
        except InputError as error:  # as this, it stops a run and keeps its records
            raise NumericalError(str(error)) from None
        if as_products:
            self._P = LinearOperator(
                (n, n), *products_with_matrix(discount * left, right), dtype=float
            )
        else:
            self._P = sparse_matrix(game, discount * left, right)
        self._transposed = self._P.T
        self._rough = _by_ending(game, self._P) if game.random else _by_likeliest(game, left, right)
        self._amplification = 1.0
        probe = np.random.default_rng(0).random(n)
        self._amplification = np.abs(self.solve(np.asarray(probe))).max()

    def solve(self, target: Array, transposed: bool = False) -> Array:
        """The solution of A x = `target`, or of its transpose, with its error checked."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def rough(vector: Array) -> Array:
            return self._rough(vector, transposed)

        n = len(target)
        norm = 1 if transposed else np.inf
        operator = LinearOperator((n, n), lambda v: self._times(rough(v), transposed), dtype=float)
        result = np.zeros(n)
        residual = target
        size = np.linalg.norm(target, norm)
        sizes_so_far = [size]
        for _ in range(MOST_RESTARTS):
            if sizes_so_far[-1] <= 1e-14 * (size + np.linalg.norm(result, norm)):
                break
            if len(sizes_so_far) > 4 and sizes_so_far[-1] > sizes_so_far[-5] / 2:
                break  # stagnation
            result = result + rough(
                gmres(operator, residual, rtol=1e-8, restart=RESTART, maxiter=1)[0]
            )
            residual = target - self._times(result, transposed)
            sizes_so_far.append(np.linalg.norm(residual, norm))
        largest = max(size, np.linalg.norm(result, norm))
        error = self._amplification * max(sizes_so_far[-1], 1e-16 * largest)
        if not (error <= LARGEST_ERROR * largest and sizes_so_far[-1] <= 1e-6 * size):
            raise NumericalError(
                f"play on these {n:,} states mixes too slowly to evaluate: the error could not be "
                f"brought below {LARGEST_ERROR:g}; {advice(self._arrays)}"
            )
        return result

    def _times(self, v: Array, transposed: bool) -> Array:
        if self._arrays.interrupt[0]:
            raise KeyboardInterrupt
        returning = self._arrays.discount * self._arrays.initial
        if transposed:
            return v - self._transposed @ v + returning * v.sum()
        return v - self._P @ v + returning @ v


def _by_likeliest(game: GameArrays, left: Array, right: Array) -> Preconditioner:
    """The inverse for the part of P that each state's likeliest joint action makes."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    n, k = right.shape
    a = left.argmax(axis=1)
    b = right.argmax(axis=1)
    states, after, _ = branches(game, np.arange(n), a * k + b)
    entries = game.discount * left.max(axis=1) * right.max(axis=1)
    diagonal = np.full(n, 1 + 1e-14)
    diagonal[0] += game.discount == 1
    likeliest = sparse.csc_array((entries, (states, after)), (n, n))
    factors = splu((sparse.diags_array(diagonal) - likeliest).tocsc())
    return lambda vector, transposed: factors.solve(vector, "T" if transposed else "N")


def _by_ending(game: GameArrays, P: Any) -> Preconditioner:
    """A rough inverse for the chain that ends a little more often, so that it has one."""
    from scipy import sparse

    n = P.shape[0]
    if ordering := ordering_of(P, WORK_FOR_A_BRANCH * P.nnz):
        exits = np.full(n, 1 - game.discount + 1e-6)
        return Elimination(ordering, AbsorbingChain(P, exits, np.zeros(n), game.interrupt)).solve
    return Multigrid((sparse.eye_array(n) * (1 + 1e-6) - P).tocsr()).solve
