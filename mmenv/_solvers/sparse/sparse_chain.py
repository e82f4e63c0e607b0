"""Large chains with environment states, as a sparse matrix.

**Chosen** for games with environment states and more than 256 states: at once if they are known to
fill little, and otherwise when Gauss-Seidel gives up. A stock that rises and falls, or a place on a
grid, spreads too slowly for sweeps.

**Method.** As in `gth.py`, with any number of recurrent classes: everything follows from the visits
and the sums of rewards until play reaches a root (`first_passage.py`). A discount ends play too, so
it needs no root unless it is near 1. Those sums come from `elimination.py` if the chain fills
little, and otherwise from `refinement.py`.

**Gives up** if neither can solve it, if a probability is too small for a float, or if play takes so
long to reach a root that rounding could swamp the result.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, Struct, kernel
from mmenv._solvers.core.chain import (
    ADVANTAGES,
    ELIMINATION,
    PAYOFFS,
    RATES,
    REFINEMENT,
    Chain,
    sizes,
)
from mmenv._solvers.core.directions import fill_directions_by_class, mark_risks
from mmenv._solvers.core.matrices import mean_rewards, recurrent_classes, sparse_matrix
from mmenv._solvers.core.rates import add_transient_rates, fill_rates
from mmenv._solvers.dense.gth import LONGEST_TIME
from mmenv._solvers.sparse.elimination import Elimination
from mmenv._solvers.sparse.first_passage import AbsorbingChain, FirstPassage, MakeMethod
from mmenv._solvers.sparse.ordering import Orderings, is_thin
from mmenv._solvers.sparse.refinement import Refinement
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError

NOISE, LARGEST_ERROR = 1e-16, 1e-9
"""A value has an error of `NOISE` for each round until the root. Errors count as a share of the
largest result."""
SMALL_ERROR = 1e-10
"""With more, the likeliest state replaces the root. Real errors are about a hundredth of these."""
MOST_ABSORPTIONS = 2**20
"""With more classes times states, the chances of ending in each class are not found."""
LONGEST_SEARCH = {ELIMINATION: 1e100, REFINEMENT: 1e6}
"""The steps of play over which each method can count visits, to find the roots."""


class _SparseChain(Struct):
    chain: Chain
    orderings: Any
    is_strict: bool
    fallback: BoundKernel


def sparse_chain(
    chain: Chain, orderings: Orderings, is_strict: bool, fallback: BoundKernel
) -> BoundKernel:
    """The solver of `chain`, whose `played` is filled in. It calls `fallback` when it gives up.

    If it `is_strict`, since a solver with more digits follows, no large result excuses an error.
    """
    return BoundKernel(_solve, _SparseChain(chain, orderings, is_strict, fallback))


def methods_for(orderings: Orderings, moves: Any) -> Iterator[tuple[int, MakeMethod]]:
    """The ways to solve a chain that has these `moves`, best first, each with its number."""
    if orderings.spread_widely and not is_thin(moves):
        yield REFINEMENT, partial(Refinement, with_multigrid=False)
    if not (ordering := orderings.for_chain(moves)):
        yield REFINEMENT, Refinement
    if ordering := ordering or orderings.at_any_cost:
        yield ELIMINATION, partial(Elimination, ordering)


def _solve(solver: _SparseChain) -> None:
    directions = None
    if _suits(solver.chain):
        with np.errstate(all="ignore"), one_blas_thread():  # overflows fail the tests of accuracy
            solution = _Solution(solver.chain, solver.is_strict)
            if solution.fill(solver):
                return
        directions = solution.directions
        del solution  # the next solver needs the room
    solver.fallback()
    if directions is not None:  # they hold even if the values do not, and show slower leaks
        solver.chain.directions[:] = directions


def _suits(chain: Chain) -> bool:
    """Whether floats hold every move of play."""
    rarest = chain.game.rarest_branch * chain.game.discount
    for played in chain.played:
        rarest *= played.min(initial=1, where=played > 0)
    is_flushed = any(table[1].any() for table in chain.tables)
    return rarest > 1e-250 and not is_flushed


class _Solution:
    def __init__(self, chain: Chain, is_strict: bool) -> None:
        self._chain = chain
        self._is_strict = is_strict
        n, m, k = sizes(chain)
        self._discount = discount = chain.game.discount
        left, right = chain.sides[0, :, :m], chain.sides[1, :, :k]
        P = sparse_matrix(chain.game, discount * left, right)
        self._class = recurrent_classes(P) if discount == 1 else np.zeros(n, int)
        self._has_directions = chain.level == ADVANTAGES and self._class.max() > 0
        self._means = mean_rewards(chain)
        stakes = (np.abs(self._means).max(axis=1) / chain.game.small_payoffs).max()
        exits = np.full(n, 1.0 - discount)
        self._play = AbsorbingChain(P, exits, self._class, chain.game.interrupt, stakes)
        self.directions: Array | None = None

    def fill(self, solver: _SparseChain) -> bool:
        """Fill in as much as the chain's level asks for. Returns whether that is accurate."""
        if self._is_strict and self._has_directions and self._chain.game.informed < 0:
            return False  # they must show the slowest leak, which is done here only for a response
        for number, method in methods_for(solver.orderings, self._play.moves):
            if self._is_strict and number != ELIMINATION:
                continue
            self._chain.solver[0] = number
            with suppress(UnsuitedError):
                if self._fill_by(method, LONGEST_SEARCH[number]) <= LARGEST_ERROR:
                    return True
        return False

    def _fill_by(self, method: MakeMethod, longest: float) -> float:
        """Returns the error. The first guess at the roots is from the last solution."""
        if (1 - self._discount) * LONGEST_TIME >= 1:
            return self._fill_from(np.zeros(0, int), method)
        try:
            error = self._fill_from(self._likeliest(self._chain.stationary), method)
            visits = self._passage.cycle
            if error <= SMALL_ERROR or visits.max() <= 1:
                return error
            del self._passage  # its factors need not stand beside the next
        except UnsuitedError:
            ending = self._play._replace(exits=self._play.exits + 1 / longest)
            visits = method(ending).roughly(np.ones(len(self._class)), True)
        return self._fill_from(self._likeliest(visits), method)

    def _likeliest(self, visits: Array) -> Array:
        """For each class in order, the state with the most `visits`."""
        states = np.flatnonzero(self._class >= 0)
        if self._class.max() == 0:
            return states[[visits[states].argmax()]]
        states = states[np.argsort(-visits[states])]
        return states[np.unique(self._class[states], return_index=True)[1]]

    def _fill_from(self, roots: Array, method: MakeMethod) -> float:
        chain = self._chain
        self._passage = FirstPassage(self._play, roots, method)
        chain.n_classes[0] = self._class.max() + 1
        visits = self._fill_stationary()
        chain.payoffs[:] = self._means @ chain.stationary
        if chain.level == PAYOFFS:
            return 0.0 if np.isfinite(chain.payoffs).all() else np.inf
        rounds = [self._fill_values(seat, own) for seat, own in enumerate(self._means)]
        if chain.level in (RATES, ADVANTAGES):
            _fill_rates(_Rates(chain, visits))
        if self._has_directions and chain.game.informed >= 0:
            self._sharpen_directions(chain.game.informed)
        return max(self._error(seat, own, visits) for seat, own in enumerate(rounds))

    def _fill_stationary(self) -> Array:
        """Returns the visits to transient states from the start, if there are several classes."""
        chain = self._chain
        roots = self._passage.roots
        cycle = self._passage.cycle if len(roots) else self._passage.visits(chain.game.initial)
        self._within_class = cycle / np.append(self._by_class(cycle), np.inf)[self._class]
        if len(roots) == (self._discount == 1):  # play has one course, wherever it starts
            chain.stationary[:] = self._within_class
            return np.zeros(len(cycle))
        visits = self._passage.visits(chain.game.initial)
        reached = np.append(visits[roots], 0)
        visits[roots] = 0
        shares = (1 - self._discount) * visits + self._within_class * reached[self._class]
        chain.stationary[:] = shares / shares.sum()
        return np.where(self._class < 0, visits, 0)

    def _fill_values(self, seat: int, rewards: Array) -> Array:
        """Returns, by state, for how many rounds the errors in its value add up."""
        chain = self._chain
        passage = self._passage
        chain.gains[seat] = gains = self._in_the_end(rewards)
        leads = rewards - gains
        values = passage.sums(leads)
        # An error in a gain is made again in each round until the root, whose equation shows it.
        roots = passage.roots
        missed = (leads[roots] + passage.departures @ values) * self._within_class[roots]
        values -= np.append(missed, 0)[self._class] * passage.steps
        mean = chain.stationary @ values if self._discount < 1 else self._in_the_end(values)
        chain.values[seat] = values - mean
        if self._discount == 1 or passage.steps.max() <= LONGEST_TIME:
            return passage.steps
        # Play may have come to rest in another state that pays nothing, where no error is made.
        paid = passage.sums(np.abs(leads) + self._within_class @ np.abs(rewards))
        return np.minimum(passage.steps, paid / chain.game.small_payoffs[seat])

    def _sharpen_directions(self, seat: int) -> None:
        """Add the leaks to other classes that are too slow to show in the gains.

        Elimination gives even the least chance of ending in a class with all its digits. Otherwise
        only the graph is exact.
        """
        chain = self._chain
        roots = self._passage.roots
        nothing = np.zeros(len(self._class))
        if chain.solver[0] == ELIMINATION and len(roots) * len(nothing) <= MOST_ABSORPTIONS:
            absorption = [self._passage.sums(nothing, one) for one in np.eye(len(roots))]
            fill_directions_by_class(
                chain, seat, np.transpose(absorption), chain.gains[seat, roots]
            )
            if not self._is_strict:  # no solver could tell those that are too slight
                self.directions = chain.directions[:] = np.nan_to_num(chain.directions)
        else:
            mark_risks(chain, seat, self._play.moves, roots)

    def _in_the_end(self, by_state: Array) -> Array:
        """From each state, the expected mean of `by_state` over the class in which play ends."""
        means = self._by_class(self._within_class * by_state)
        if len(means) == 1:
            return np.full(len(by_state), means[0])
        mixed = self._passage.sums(np.zeros(len(by_state)), means)
        return np.where(self._class < 0, mixed, means[self._class])

    def _by_class(self, by_state: Array) -> Array:
        return np.bincount(self._class + 1, by_state)[1:]

    def _error(self, seat: int, rounds: Array, visits: Array) -> float:
        chain = self._chain
        errors = NOISE * rounds
        results = chain.advantages[seat] if chain.level == ADVANTAGES else chain.values[seat]
        if chain.level == RATES:
            errors *= chain.stationary + NOISE * visits
            # Not the rates: that of a rare action can be huge, and excuses no error in the others.
            results = chain.stationary[:, None] * chain.played[seat] * chain.advantages[seat]
        largest = np.abs(results).max() / chain.game.spreads[seat]
        is_excuse = not (self._is_strict and chain.level in (RATES, ADVANTAGES))
        return errors.max() / (1 + is_excuse * largest) if largest < np.inf else np.inf


class _Rates(Struct):
    chain: Chain
    visits: Array


@kernel
def _fill_rates(task: _Rates) -> None:
    fill_rates(task.chain)
    if task.chain.n_classes[0] > 1:
        add_transient_rates(task.chain, task.visits)
