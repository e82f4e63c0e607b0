"""Values on the levels of a graph: the solution v of `v = rewards - gain + P v`.

The nodes of all levels are numbered in one series, and each has an *offset* from the block that it
is in. A state's value is the sum of the offsets of all that hold it. The difference between two
values leaves out the blocks that hold both, so it loses no digits to them.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mmenv._jit import BoundKernel, Struct, kernel
from mmenv._solvers.core.numbers import ExtendedRange, extended, extended_zeros
from mmenv._solvers.sparse.multilevel.levels import Level, blocks_of, is_last, new_level
from mmenv._solvers.sparse.multilevel.moves import Graph
from mmenv._solvers.sparse.multilevel.stationary import TOLERANCE, has_converged
from mmenv._support.checks import Array

PATIENCE = 50
"""Iteration has stalled if so many iterations have not halved the largest error."""


class Values(Struct):
    """One function on the nodes. The last node of the series holds all, and has the offset 0."""

    holder: Array  # for each node of the series, the block that it is in
    offsets: Array


def difference(values: Values, node: int, other: int) -> tuple[ExtendedRange, ExtendedRange]:
    """The value of `node` less that of an `other` on its level, and the size of its terms."""
    total = terms = extended(0.0, 0.0)
    while node != other:
        total += values.offsets[node] - values.offsets[other]
        terms += abs(values.offsets[node]) + abs(values.offsets[other])
        node = values.holder[node]
        other = values.holder[other]
    return total, terms


def value_of(values: Values, node: int) -> ExtendedRange:
    """The value of a node."""
    total = values.offsets[node]
    while values.holder[node] != node:
        node = values.holder[node]
        total += values.offsets[node]
    return total


class Classes(Struct):
    """The recurrent classes."""

    of_state: Array  # each node's class, or -1
    shares: Array  # each recurrent node's visits for a round of its class
    tops: Array  # each class's node of the last level
    n_states: int


class _Equations(Struct):
    graph: Graph
    classes: Classes
    values: Values
    given: Array  # the rewards for each visit to a node
    rewards: Array  # those, less each class's mean a round
    means: Array  # what each class's values are to average
    least_term: float  # what a difference of values counts as in a size, however small it is
    residuals: Array  # for the whole series
    sizes: Array  # the size of the terms of each node's equation
    mass: Array
    largest_block: Array  # for each node, the largest that has it as its root, or else itself
    weighted_sizes: Array  # for the whole series: the sizes times the masses, summed
    by_class: Array
    error: Array  # the largest residual as a share of its size, and the same for their means


class ValueSolver:
    """Finds values on `graph`, which has these stationary masses and `classes` of nodes.

    Attributes:
        sizes: After `solve`, the size of the terms in each node's equation.
        residuals: What is then left of each equation.
        is_rough: Whether those are small only on average. The rounding of a rare node's large
            value can keep its neighbours' residuals from falling, and may or may not matter.
        longest_stay: In the block that is left latest, if it is left at all.
    """

    def __init__(
        self, graph: Graph, mass: Array, classes: Classes, listen: Callable[[], None]
    ) -> None:
        self._graph = graph
        self._mass = mass
        self._listen = listen
        self._levels = _levels(graph, mass, classes.of_state >= 0, listen)
        self._firsts = np.cumsum([0, *(len(level.mass) for level in self._levels)])
        holders = [
            level.block + end for level, end in zip(self._levels, self._firsts[1:], strict=True)
        ]
        holders[-1] = np.full(len(holders[-1]) + 1, self._firsts[-1])
        self._holder = np.concatenate(holders).astype(np.int64)
        tops = np.unique(classes.of_state, return_index=True)[1][-len(classes.tops) :]
        for _ in self._levels[1:]:
            tops = self._holder[tops]
        self._classes = replace(classes, tops=tops)
        self._largest_block = np.arange(len(mass))
        roots = np.arange(len(mass))
        for level, first in zip(self._levels[:-1], self._firsts[1:], strict=False):
            roots = roots[level.roots[: level.n_blocks[0]]]
            self._largest_block[roots] = first + np.arange(len(roots))
        speeds = np.concatenate([level.leaving for level in self._levels])
        speeds = speeds[speeds["mantissa"] > 0]
        is_tiny = (speeds["exponent"] < 0).any()
        self.longest_stay = np.inf if is_tiny else 1 / speeds["mantissa"].min()

    def solve(self, rewards: Array, means: Array) -> Values:
        """The values for these `rewards`, which in each class average `means`."""
        n = len(self._holder)
        values = Values(self._holder, extended_zeros(n))
        self.sizes = extended_zeros(len(rewards))
        equations = _Equations(
            graph=self._graph,
            classes=self._classes,
            values=values,
            given=rewards,
            rewards=rewards.copy(),
            means=means,
            least_term=0.0 if rewards["mantissa"].any() else 1e-3 * float(np.ptp(means)),
            residuals=extended_zeros(n),
            sizes=self.sizes,
            mass=self._mass,
            largest_block=self._largest_block,
            weighted_sizes=extended_zeros(n),
            by_class=extended_zeros(len(means)),
            error=np.zeros(2),
        )
        corrections = [self._correction(equations, i) for i in range(len(self._levels) - 1)]
        errors: list[float] = []
        while True:
            _fill_residuals(equations)
            errors.append(equations.error[0])
            self.is_rough = len(errors) > PATIENCE and errors[-1] > errors[-PATIENCE] / 2
            self.is_rough &= bool(equations.error[1] <= TOLERANCE and not equations.least_term)
            if self.is_rough or has_converged(errors):
                self.residuals = equations.residuals[: len(rewards)]
                return values
            for correct in corrections:
                self._listen()
                correct()

    def _correction(self, equations: _Equations, index: int) -> BoundKernel:
        own = slice(*self._firsts[index : index + 2])
        blocks = slice(*self._firsts[index + 1 : index + 3])
        level = self._levels[index]
        correction = _Correction(
            level=level,
            residuals=equations.residuals[own],
            offsets=equations.values.offsets[own],
            changes=extended_zeros(len(level.mass)),
            block_mass=extended_zeros(level.n_blocks[0]),
            block_residuals=equations.residuals[blocks],
            block_offsets=equations.values.offsets[blocks],
            shifts=extended_zeros(level.n_blocks[0]),
        )
        return BoundKernel(_correct, correction)


def _levels(graph: Graph, mass: Array, recurrent: Array, listen: Callable[[], None]) -> list[Level]:
    levels = [new_level(graph, mass.copy())]
    while not is_last(level := levels[-1]):
        listen()
        of_blocks = recurrent[level.roots[: level.n_blocks[0]]]
        # A transient node has no share in a class, whose block could otherwise be left through it.
        level.mass[of_blocks[level.block] & ~recurrent] = 0, -np.inf
        levels.append(new_level(*blocks_of(level)))
        recurrent = of_blocks
    for above, level in pairwise(reversed(levels)):
        alone = np.bincount(level.block) == 1
        level.holds_play[level.roots[: len(alone)][alone]] |= above.holds_play[alone]
    return levels


@kernel
def _fill_residuals(equations: _Equations) -> None:
    graph = equations.graph
    _set_means(equations)
    for node in range(len(equations.rewards)):
        residual = equations.rewards[node]
        size = abs(residual) + abs(equations.given[node])
        for move in range(graph.starts[node], graph.starts[node + 1]):
            if bool(graph.rates[move]) and graph.targets[move] != node:
                gap, terms = difference(equations.values, graph.targets[move], node)
                residual += graph.rates[move] * gap
                size += graph.rates[move] * (terms + extended(equations.least_term, 0.0))
        equations.residuals[node] = residual
        equations.sizes[node] = size
    _remove_drift(equations)
    _fill_errors(equations)


def _fill_errors(equations: _Equations) -> None:
    """A root's equation takes up the rounding of its whole block, so it is measured by that."""
    weighted = equations.weighted_sizes
    n = len(equations.rewards)
    for node in range(len(weighted)):
        weighted[node] = (
            equations.mass[node] * equations.sizes[node] if node < n else extended(0.0, 0.0)
        )
    for node in range(len(weighted) - 1):
        weighted[equations.values.holder[node]] += weighted[node]
    largest = 0.0
    total = extended(0.0, 0.0)
    for node in range(n):
        if bool(equations.residuals[node]):
            residual = equations.mass[node] * abs(equations.residuals[node])
            error = float(residual / weighted[equations.largest_block[node]])
            largest = largest if error <= largest else error
            total += residual
    equations.error[0] = largest
    equations.error[1] = float(total / weighted[len(weighted) - 1])


def _set_means(equations: _Equations) -> None:
    classes = equations.classes
    missing = equations.by_class
    for c in range(len(missing)):
        missing[c] = extended(equations.means[c], 0.0)
        equations.values.offsets[classes.tops[c]] = extended(0.0, 0.0)
    for s in range(classes.n_states):
        if classes.of_state[s] >= 0:
            missing[classes.of_state[s]] -= classes.shares[s] * value_of(equations.values, s)
    for c in range(len(missing)):
        equations.values.offsets[classes.tops[c]] = missing[c]


def _remove_drift(equations: _Equations) -> None:
    """No values can explain the mean of a class's residuals. It is the gain, or its rounding."""
    classes = equations.classes
    drifts = equations.by_class
    for c in range(len(drifts)):
        drifts[c] = extended(0.0, 0.0)
    for node in range(len(classes.of_state)):
        if classes.of_state[node] >= 0:
            drifts[classes.of_state[node]] += classes.shares[node] * equations.residuals[node]
    for s in range(classes.n_states):
        c = 0 if len(drifts) == 1 else classes.of_state[s]
        if c >= 0:
            equations.rewards[s] -= drifts[c]
            equations.residuals[s] -= drifts[c]


class _Correction(Struct):
    level: Level
    residuals: Array
    offsets: Array
    changes: Array  # of the offsets, in this sweep
    block_mass: Array
    block_residuals: Array
    block_offsets: Array
    shifts: Array  # the changes of the blocks' offsets


@kernel
def _correct(correction: _Correction) -> None:
    """Sweep a level against its order, and hand what is left of the residuals to the next.

    A root keeps the offset 0, and takes its whole block along. One that holds play is left to the
    next level, since dividing by its slow rate would magnify the rounding.
    """
    level = correction.level
    zero = extended(0.0, 0.0)
    for node in range(len(level.order)):
        block = level.block[node]
        correction.changes[node] = correction.shifts[block] = zero
        correction.block_mass[block] = correction.block_residuals[block] = zero
        if level.roots[block] != node:
            correction.offsets[node] -= correction.offsets[level.roots[block]]
    for block in range(len(correction.shifts)):
        correction.block_offsets[block] += correction.offsets[level.roots[block]]
        correction.offsets[level.roots[block]] = zero
    for i in range(len(level.order) - 1, -1, -1):
        node = level.order[i]
        block = level.block[node]
        correction.block_mass[block] += level.mass[node]
        if not level.holds_play[node]:
            change = _residual(correction, node) / level.leaving[node]
            if level.roots[block] == node:
                correction.shifts[block] = change
                correction.block_offsets[block] += change
            else:
                correction.changes[node] = change
                correction.offsets[node] += change
    for node in range(len(level.order)):
        block = level.block[node]
        share = level.mass[node] / correction.block_mass[block]
        correction.block_residuals[block] += share * _residual(correction, node)


def _residual(correction: _Correction, node: int) -> ExtendedRange:
    """That of a node, after the changes so far."""
    level = correction.level
    graph = level.graph
    own = correction.changes[node]
    block = level.block[node]
    residual = correction.residuals[node]
    for move in range(graph.starts[node], graph.starts[node + 1]):
        target = graph.targets[move]
        if bool(graph.rates[move]):
            change = correction.changes[target] - own
            if level.block[target] != block:
                change += correction.shifts[level.block[target]] - correction.shifts[block]
            residual += graph.rates[move] * change
    return residual
