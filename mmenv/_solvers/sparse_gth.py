"""Sparse GTH (`sparse_reduction.py`), for large chains whose moves are local.

**Chosen** for games with environment states and more than 1,024 states, when Gauss-Seidel gives
up. A stock that rises and falls, or a place on a grid, spreads too slowly for any iteration.

**Method.** As in `gth.py`, with any number of recurrent classes. A discount is one more state, in
which no round passes, and from which play starts again.

**Gives up** if the matrix fills, if a probability is too small for a float, or if play takes so
long to reach a root that rounding could swamp the result.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, Struct, kernel
from mmenv._solvers.chain import (
    ADVANTAGES,
    PAYOFFS,
    RATES,
    Chain,
    check_interrupt,
    sizes,
)
from mmenv._solvers.matrices import expected_rewards, recurrent_classes, sparse_matrix
from mmenv._solvers.rates import add_transient_rates, fill_rates
from mmenv._solvers.sparse_reduction import SparseReduction, TooDenseError
from mmenv._solvers.transitions import count_branches
from mmenv._support.checks import Array
from mmenv._support.limits import TRIFLE, usable_memory

NOISE, LARGEST_ERROR = 1e-16, 1e-9
"""A value has an error of `NOISE` for each round until the root. Errors count as a share of the
largest result."""
NUMBERS_FOR_A_BRANCH = 16


@dataclass(frozen=True, eq=False)
class _SparseGTH(Struct):
    scratch = True

    chain: Chain
    visits: Array  # to transient states, from the initial distribution
    fallback: BoundKernel


def sparse_gth(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """The solver of `chain`, whose `played` is filled in. It calls `fallback` when it gives up."""
    return BoundKernel(_solve, _SparseGTH(chain, np.zeros(len(chain.stationary)), fallback))


def _solve(solver: _SparseGTH) -> None:
    try:
        with np.errstate(all="ignore"):  # an overflow fails the tests of accuracy
            solved = _suits(solver.chain) and _Solution(solver).fill()
    except TooDenseError:
        solved = False
    if not solved:
        solver.fallback()


def _suits(chain: Chain) -> bool:
    """Whether the matrix fits in memory, and floats hold every move of play."""
    rarest = chain.game.rarest_branch * chain.game.discount
    for played in chain.played:
        rarest *= played[played > 0].min()
    is_flushed = any(table[1].any() for table in chain.tables)
    size = 8 * NUMBERS_FOR_A_BRANCH * count_branches(chain.game)
    return rarest > 1e-250 and not is_flushed and size <= max(usable_memory(), TRIFLE)


class _Solution:
    def __init__(self, solver: _SparseGTH) -> None:
        self._solver = solver
        self._chain = chain = solver.chain
        self._n, m, k = sizes(chain)
        self._sides = chain.sides[0, :, :m], chain.sides[1, :, :k]
        P = _with_restart(sparse_matrix(chain.game, *self._sides), chain)
        self._rounds = np.append(np.ones(self._n), 0)
        self._class = recurrent_classes(P)
        self._reduction = SparseReduction(P, self._rounds, partial(check_interrupt, chain))
        self._root_classes = self._class[self._reduction.roots]

    def fill(self) -> bool:
        """Fill in as much as the chain's level asks for. Returns whether that is accurate."""
        chain = self._chain
        n_classes = self._class.max() + 1
        if not np.array_equal(np.sort(self._root_classes), np.arange(n_classes)):
            return False  # some way out was too rare for a float
        chain.n_classes[0] = n_classes
        self._fill_stationary()
        means = [
            expected_rewards(chain.game, seat, *self._sides) for seat in range(len(chain.rates))
        ]
        chain.payoffs[:] = [chain.stationary @ own for own in means]
        if not np.isfinite(chain.payoffs).all():
            return False
        if chain.level == PAYOFFS:
            return True
        for seat, own in enumerate(means):
            self._fill_values(seat, np.append(own, 0))
        if chain.level in (RATES, ADVANTAGES):
            _fill_rates(self._solver)
        return self._is_accurate()

    def _fill_stationary(self) -> None:
        n = self._n
        within, _ = self._reduction.visits(np.zeros(n + 1), 1.0)
        within *= self._rounds
        self._within_class = within / np.append(self._by_class(within), 1)[self._class]
        visits, reached = self._reduction.visits(np.append(self._chain.game.initial, 0))
        shares = np.append(np.bincount(self._root_classes, reached) / reached.sum(), 0)
        self._chain.stationary[:] = (self._within_class * shares[self._class])[:n]
        self._solver.visits[:] = np.where(self._class < 0, visits, 0)[:n]

    def _fill_values(self, seat: int, rewards: Array) -> None:
        gains = self._in_the_end(rewards)
        values = self._reduction.sums((rewards - gains) * self._rounds)
        self._chain.gains[seat] = gains[: self._n]
        self._chain.values[seat] = (values - self._in_the_end(values))[: self._n]

    def _in_the_end(self, by_state: Array) -> Array:
        """From each state, the expected mean of `by_state` over the class in which play ends."""
        means = self._by_class(self._within_class * by_state)
        if len(means) == 1:
            return np.full(len(by_state), means[0])
        mixed = self._reduction.sums(np.zeros(len(by_state)), means[self._root_classes])
        return np.where(self._class < 0, mixed, means[self._class])

    def _by_class(self, by_state: Array) -> Array:
        return np.bincount(self._class + 1, by_state)[1:]

    def _is_accurate(self) -> bool:
        chain = self._chain
        errors = NOISE * self._reduction.sums(self._rounds)[: self._n]
        results: Any = chain.advantages if chain.level == ADVANTAGES else chain.values
        if chain.level == RATES:
            errors *= chain.stationary + NOISE * self._solver.visits
            results = chain.rates
        return all(
            errors.max() * spread <= LARGEST_ERROR * (np.abs(own).max() + spread) < np.inf
            for own, spread in zip(results, chain.game.spreads, strict=True)
        )


def _with_restart(P: Any, chain: Chain) -> Any:
    """`P` with one more state, to which play goes with probability 1 - δ."""
    from scipy import sparse

    discount = chain.game.discount
    ending = sparse.csr_array(np.full((P.shape[0], 1), 1 - discount))
    starting = sparse.csr_array(chain.game.initial[None])
    return sparse.csr_array(sparse.bmat([[discount * P, ending], [starting, None]]))


@kernel
def _fill_rates(solver: _SparseGTH) -> None:
    fill_rates(solver.chain)
    if solver.chain.n_classes[0] > 1:
        add_transient_rates(solver.chain, solver.visits)
