"""Large chains with environment states, as a sparse matrix.

**Chosen** for games with environment states and more than 1,024 states, when Gauss-Seidel gives
up. A stock that rises and falls, or a place on a grid, spreads too slowly for sweeps.

**Method.** As in `gth.py`, with any number of recurrent classes: each has a root, and everything
follows from the visits and the sums of rewards until play reaches one (`first_passage.py`). A
discount is one more state, in which no round passes, and from which play starts again. Time and
memory grow about as the matrix's entries do, since the first of these that suits it is used:

    in a narrow band    banded_gth, which keeps every digit however slowly play mixes
    any shape           refinement, unless play takes a billion steps to reach a root
    in a wide band      banded_gth again

**Gives up** if none does, if a probability is too small for a float, or if play takes so long to
reach a root that rounding could swamp the result.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, Struct, kernel
from mmenv._solvers.banded_gth import BandedGTH
from mmenv._solvers.chain import (
    ADVANTAGES,
    PAYOFFS,
    RATES,
    Chain,
    check_interrupt,
    sizes,
)
from mmenv._solvers.first_passage import AbsorbingChain, FirstPassage, MakeMethod, likeliest_roots
from mmenv._solvers.matrices import (
    expected_rewards,
    recurrent_classes,
    sparse_matrix,
    without_diagonal,
)
from mmenv._solvers.rates import add_transient_rates, fill_rates
from mmenv._solvers.refinement import Refinement
from mmenv._solvers.transitions import count_branches
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError
from mmenv._support.limits import has_room

NOISE, LARGEST_ERROR = 1e-16, 1e-9
"""A value has an error of `NOISE` for each round until the root. Errors count as a share of the
largest result."""
NUMBERS_FOR_A_BRANCH = 16
METHODS: tuple[tuple[MakeMethod, float], ...] = (
    (partial(BandedGTH, widest=128), 1e100),
    (Refinement, 1e6),
    (partial(BandedGTH, widest=400), 1e100),
)
"""Each with the steps of play over which it can count visits, to choose the roots."""


@dataclass(frozen=True, eq=False)
class _SparseChain(Struct):
    scratch = True

    chain: Chain
    visits: Array  # to transient states from the start, if there are several classes
    fallback: BoundKernel


def sparse_chain(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """The solver of `chain`, whose `played` is filled in. It calls `fallback` when it gives up."""
    return BoundKernel(_solve, _SparseChain(chain, np.zeros(len(chain.stationary)), fallback))


def _solve(solver: _SparseChain) -> None:
    with np.errstate(all="ignore"), one_blas_thread():  # an overflow fails the tests of accuracy
        solved = _suits(solver.chain) and _Solution(solver).fill()
    if not solved:
        solver.fallback()


def _suits(chain: Chain) -> bool:
    """Whether the matrix fits in memory, and floats hold every move of play."""
    rarest = chain.game.rarest_branch * chain.game.discount
    for played in chain.played:
        rarest *= played[played > 0].min()
    is_flushed = any(table[1].any() for table in chain.tables)
    size = NUMBERS_FOR_A_BRANCH * count_branches(chain.game)
    return rarest > 1e-250 and not is_flushed and has_room(size)


class _Solution:
    def __init__(self, solver: _SparseChain) -> None:
        self._solver = solver
        self._chain = chain = solver.chain
        self._n, m, k = sizes(chain)
        self._sides = chain.sides[0, :, :m], chain.sides[1, :, :k]
        P = sparse_matrix(chain.game, *self._sides)
        self._P = _with_restart(P, chain) if chain.game.discount < 1 else P
        self._rounds = self._padded(np.ones(self._n))
        self._class = recurrent_classes(self._P)

    def _padded(self, by_state: Array) -> Array:
        """With a 0 for the restart, if there is one."""
        return np.pad(by_state, (0, self._P.shape[0] - self._n))

    def fill(self) -> bool:
        """Fill in as much as the chain's level asks for. Returns whether that is accurate."""
        moves = without_diagonal(self._P)
        listen = partial(check_interrupt, self._chain)
        restart = np.flatnonzero(self._rounds == 0)
        for method, steps in METHODS:
            exits = np.full(len(self._rounds), 1 / steps)
            ending = AbsorbingChain(moves, exits, self._class, listen)
            with suppress(UnsuitedError):
                roots = restart if len(restart) else likeliest_roots(ending, method)
                if self._fill_by(FirstPassage(ending, roots, method)):
                    return True
        return False

    def _fill_by(self, passage: FirstPassage) -> bool:
        self._passage = passage
        chain = self._chain
        chain.n_classes[0] = len(passage.roots)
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
            self._fill_values(seat, self._padded(own))
        if chain.level in (RATES, ADVANTAGES):
            _fill_rates(self._solver)
        return self._is_accurate()

    def _fill_stationary(self) -> None:
        n = self._n
        within, _ = self._passage.visits(np.zeros(len(self._rounds)), 1.0)
        return_times = np.append(self._by_class(within * self._rounds), 1)
        self._visits_a_round = within / return_times[self._class]
        self._within_class = self._visits_a_round * self._rounds
        if len(self._passage.roots) == 1:  # as it always is with a restart
            self._chain.stationary[:] = self._within_class[:n]
            self._solver.visits[:] = 0
            return
        visits, reached = self._passage.visits(self._chain.game.initial)
        shares = np.append(reached / reached.sum(), 0)
        self._chain.stationary[:] = self._within_class * shares[self._class]
        self._solver.visits[:] = np.where(self._class < 0, visits, 0)

    def _fill_values(self, seat: int, rewards: Array) -> None:
        gains = self._in_the_end(rewards)
        leads = (rewards - gains) * self._rounds
        values = self._passage.sums(leads)
        # An error in a gain is made again in each round until the root, whose equation shows it.
        roots = self._passage.roots
        missed = (leads[roots] + self._P[roots] @ values) * self._visits_a_round[roots]
        gain_errors = np.append(missed, 0)
        values -= gain_errors[self._class] * self._passage.steps
        self._chain.gains[seat] = gains[: self._n]
        self._chain.values[seat] = (values - self._in_the_end(values))[: self._n]

    def _in_the_end(self, by_state: Array) -> Array:
        """From each state, the expected mean of `by_state` over the class in which play ends."""
        means = self._by_class(self._within_class * by_state)
        if len(means) == 1:
            return np.full(len(by_state), means[0])
        mixed = self._passage.sums(np.zeros(len(by_state)), means)
        return np.where(self._class < 0, mixed, means[self._class])

    def _by_class(self, by_state: Array) -> Array:
        return np.bincount(self._class + 1, by_state)[1:]

    def _is_accurate(self) -> bool:
        chain = self._chain
        errors = NOISE * self._passage.steps[: self._n]
        results: Any = chain.advantages if chain.level == ADVANTAGES else chain.values
        if chain.level == RATES:
            errors *= chain.stationary + NOISE * self._solver.visits
            # Not the rates: that of a rare action can be huge, and excuses no error in the others.
            results = chain.stationary[:, None] * chain.played * chain.advantages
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
def _fill_rates(solver: _SparseChain) -> None:
    fill_rates(solver.chain)
    if solver.chain.n_classes[0] > 1:
        add_transient_rates(solver.chain, solver.visits)
