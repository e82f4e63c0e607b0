"""Preconditioned GMRES (Saad and Schultz, 1986), on SciPy's sparse tools.

**Chosen** for chains of more than 1,024 states on which Gauss-Seidel gives up, unless play is
deterministic. LOLA also solves with it above 256 states.

**Method.** With P the chain, 1_c the indicator of recurrent class c and u_c a distribution on it,
the matrix A = I - P + Σ 1_c u_c is invertible, and everything wanted is a solve with A or its
transpose. The preconditioner is the chain that keeps only each state's likeliest move. That is
cheap to factor, and holds the long cycles that make sweeps slow.

**Gives up** with a `NumericalError`, as no solver follows it: if it cannot bound its error by
`LARGEST_ERROR`, if only probabilities below 1e-77 join the classes, or if memory is short.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._model.markov import joint_probabilities
from mmenv._solvers.chain import PAYOFFS, Chain, sizes
from mmenv._solvers.game_arrays import GameArrays
from mmenv._solvers.rates import add_transient_rates, fill_rates
from mmenv._solvers.transitions import (
    all_successors,
    moves_from,
    n_branches,
    repeated_products,
    stage,
    successor,
)
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError

LARGEST_ERROR = 1e-7
RESTART = 30
MOST_RESTARTS = 40
FEWEST_FOR_PRODUCTS = 64
"""With so many joint actions, products of dense matrices are quicker than a sparse P."""
_ADVICE = "use a smaller memory, a discount, or execution errors"


def solve_slow_chain(chain: Chain) -> None:
    """Solve `chain`, whose `played` is filled in, or raise `NumericalError`."""
    n, m, k = sizes(chain)
    left = chain.sides[0, :, :m]
    right = chain.sides[1, :, :k]
    system = LinearSystem(chain.game, left, right)
    if system.n_classes > 1 and any(table[1].any() for table in chain.tables):
        raise NumericalError(
            f"play on these {n:,} states splits into parts that only probabilities below 1e-77 "
            f"connect; {_ADVICE}"
        )
    within_class = np.maximum(system.solve(system.weights, transposed=True), 0) * (
        system.recurrent_class >= 0
    )
    within_class /= np.where(
        system.recurrent_class >= 0, system.spread(system.totals(within_class)), 1
    )
    visits = (
        system.solve(chain.game.initial, transposed=True) if system.n_classes > 1 else within_class
    )
    chain.stationary[:] = within_class * system.spread(system.totals(visits))

    def class_means(values: Array) -> Array:
        """For each state, the mean of `values` over where play from it ends up."""
        means = system.totals(within_class * values)
        return system.solve(system.spread(means)) if system.n_classes > 1 else np.full(n, means[0])

    for seat, payoffs in enumerate(chain.game.payoffs):
        rewards = _expected_rewards(payoffs[stage(chain.game, np.arange(n))], left, right)
        chain.gains[seat] = gains = class_means(rewards)
        chain.payoffs[seat] = chain.stationary @ gains
        if chain.level > PAYOFFS:
            values = system.solve(rewards - gains)
            chain.values[seat] = values - class_means(values)
    chain.n_classes[0] = system.n_classes
    if chain.level > PAYOFFS:
        _fill_rates(_Rates(chain, visits * (system.recurrent_class < 0) * (system.n_classes > 1)))


@dataclass(frozen=True, eq=False)
class _Rates(Struct):
    chain: Chain
    transient_visits: Array


@kernel
def _fill_rates(rates: _Rates) -> None:
    fill_rates(rates.chain)
    add_transient_rates(rates.chain, rates.transient_visits)


class LinearSystem:
    """The matrix A, from the probabilities of the `left` and `right` side's actions, by state.

    `recurrent_class` is each state's recurrent class, or -1.
    """

    def __init__(self, game: GameArrays, left: Array, right: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import LinearOperator, splu

        n, m = left.shape
        k = right.shape[1]
        self._arrays = game
        discount = game.discount
        irreducible = game.repeated and min(left.min(), right.min()) > 1e-150
        as_products = irreducible and m * k >= FEWEST_FOR_PRODUCTS
        n_moves = m * k * n_branches(game, moves_from(game, 0), 0)
        try:
            size = n * ((2 * (m + k) if as_products else 5 * n_moves) + 2 * RESTART + 30)
            checks.fits(f"a chain of {n:,} states that mixes slowly", size)
        except InputError as error:  # as this, it stops a run and keeps its records
            raise NumericalError(str(error)) from None
        likeliest = _likeliest_moves(game, discount * left, right)
        if as_products:
            self._P = LinearOperator(
                (n, n), *repeated_products(discount * left, right), dtype=float
            )
        else:
            self._P = _sparse_matrix(game, discount * left, right)
        self._transposed = self._P.T
        self.recurrent_class = np.zeros(n, int)
        if discount == 1 and not as_products:
            self.recurrent_class = _recurrent_classes(self._P)
        self.n_classes = int(self.recurrent_class.max()) + 1
        self.weights = game.initial
        diagonal = np.full(n, 1 + 1e-14)
        if discount == 1:
            self.weights = self.spread(1 / self.totals(np.ones(n)))
            diagonal[np.unique(self.recurrent_class, return_index=True)[1][-self.n_classes :]] += 1
        self._rough = splu((sparse.diags_array(diagonal) - likeliest).tocsc())
        self._amplification = 1.0
        probe = np.random.default_rng(0).random(n)
        self._amplification = np.abs(self.solve(np.asarray(probe))).max()

    def totals(self, values: Array) -> Array:
        """The sum of `values` over each class."""
        return np.bincount(self.recurrent_class + 1, values)[1:]

    def spread(self, by_class: Array) -> Array:
        """Each state's entry of `by_class`, and 0 for transient states."""
        return np.append(by_class, 0)[self.recurrent_class]

    def solve(self, target: Array, transposed: bool = False) -> Array:
        """The solution of A x = `target`, or of its transpose, with its error checked."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def rough(vector: Array) -> Array:
            return self._rough.solve(vector, "T" if transposed else "N")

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
                f"brought below {LARGEST_ERROR:g}; {_ADVICE}"
            )
        return result

    def _times(self, v: Array, transposed: bool) -> Array:
        if self._arrays.interrupt[0]:
            raise KeyboardInterrupt
        if transposed:
            returning = self._arrays.discount * self.weights * self.spread(self.totals(v))
            return v - self._transposed @ v + returning
        return v - self._P @ v + self._arrays.discount * self.spread(self.totals(self.weights * v))


def _expected_rewards(payoffs: Array, left: Array, right: Array) -> Array:
    """By state, the mean of `payoffs`: one matrix for all states, or one for each."""
    given_b = left @ payoffs if payoffs.ndim == 2 else np.einsum("sa,sab->sb", left, payoffs)
    return np.einsum("sb,sb->s", given_b, right)


def _likeliest_moves(game: GameArrays, left: Array, right: Array) -> Any:
    """The part of P that each state's likeliest joint action makes."""
    from scipy import sparse

    n, k = right.shape
    states = np.arange(n)[:, None]
    a = left.argmax(axis=1, keepdims=True)
    b = right.argmax(axis=1, keepdims=True)
    moves = moves_from(game, states)
    after, probabilities = successor(game, moves, a * k + b, np.arange(n_branches(game, moves, 0)))
    entries = left[states, a] * right[states, b] * probabilities
    sources = np.broadcast_to(states, entries.shape)
    return sparse.csc_array((entries.ravel(), (sources.ravel(), np.ravel(after))), (n, n))


def _sparse_matrix(game: GameArrays, left: Array, right: Array) -> Any:
    from scipy import sparse

    n = len(left)
    after, probabilities = all_successors(game)
    entries = joint_probabilities([left, right])[:, :, None] * probabilities
    starts = np.arange(n + 1) * entries[0].size
    P = sparse.csr_array((entries.ravel(), after.ravel(), starts), (n, n))
    if not game.repeated:  # two moves may lead to one state
        P.sum_duplicates()
    P.eliminate_zeros()
    return P


def _recurrent_classes(P: Any) -> Array:
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(P, connection="strong")
    sources, targets = (component[states] for states in P.nonzero())
    closed = np.ones(count, bool)
    closed[sources[sources != targets]] = False
    return np.where(closed, closed.cumsum() - 1, -1)[component]
