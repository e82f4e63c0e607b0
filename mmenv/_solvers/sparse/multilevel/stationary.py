"""The stationary distribution of a graph, with all its digits.

Every state is given a move to the restart, and from there to every node, that is far rarer than any
move of play. Then there is one recurrent class whatever the chain. In the limit, play's own classes
have the shares that they get from the initial distribution. What is left on a transient node is
`RAREST` times its expected visits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.numbers import extended, extended_zeros
from mmenv._solvers.sparse.multilevel.levels import Level, blocks_of, is_last, new_level
from mmenv._solvers.sparse.multilevel.moves import Graph
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

RAREST = -(2.0**45)
"""The exponent of that move's probability. Its mantissa is 1."""
TOLERANCE = 1e-13
ROUNDING = 1e-11
"""Iteration ends at a relative error of `TOLERANCE`, or below `ROUNDING` when it stops falling."""
MOST_ITERATIONS = 500


def has_converged(errors: list[float]) -> bool:
    """Whether iterations with these `errors` may end. If they go on too long, it is an error."""
    if len(errors) > MOST_ITERATIONS:
        raise NumericalError(f"{MOST_ITERATIONS} iterations left an error of {errors[-1]:.0e}")
    stalled = len(errors) > 4 and errors[-5] / 2 <= errors[-1] <= ROUNDING
    return stalled or errors[-1] <= TOLERANCE


def stationary_masses(
    graph: Graph, n_states: int, recurrent: Array, listen: Callable[[], None]
) -> Array:
    """Each node's stationary probability, up to a factor. It calls `listen` as it goes."""
    rates = graph.rates.copy()
    rare = np.concatenate([graph.starts[1 : n_states + 1] - 1, np.arange(*graph.starts[-2:])])
    rates[rare[rates["mantissa"][rare] == 0]] = 1, RAREST
    mass = extended_zeros(len(graph.starts) - 1)
    mass[:] = 1, RAREST
    mass[recurrent] = 1, 0
    first = new_level(replace(graph, rates=rates), mass)
    ones = np.full(len(mass), np.array((1, 0), mass.dtype))
    trend = _Trend(mass, mass.copy(), ones, ones.copy(), np.zeros(1))
    errors: list[float] = []
    while not (errors and has_converged(errors)):
        _improve(first, listen)
        _follow(trend)
        errors.append(trend.spread[0])
    return mass


def _improve(level: Level, listen: Callable[[], None]) -> None:
    """Sweep each level, and then scale the nodes of each block as the next level scaled that."""
    scalings = []
    while not is_last(level):
        listen()
        sweep = _Sweep(level, np.empty_like(level.order), extended_zeros(len(level.mass)))
        _sweep(sweep)
        graph, mass = blocks_of(level)
        scalings.append(_Scaling(sweep, mass.copy(), mass))
        level = new_level(graph, mass)
    level.mass[:] = 1, 0
    for scaling in reversed(scalings):
        listen()
        _scale(scaling)
        _sweep(scaling.sweep)


class _Sweep(Struct):
    level: Level
    place: Array  # each node's place in the order
    entering: Array


@kernel
def _sweep(sweep: _Sweep) -> None:
    """In the order, give each node the mass at which as much leaves it as enters."""
    level = sweep.level
    for i in range(len(level.order)):
        sweep.place[level.order[i]] = i
        sweep.entering[i] = extended(0.0, 0.0)
    for node in range(len(level.order)):
        _send(sweep, node, False)
    for i in range(len(level.order)):
        node = level.order[i]
        level.mass[node] = sweep.entering[node] / level.leaving[node]
        _send(sweep, node, True)


def _send(sweep: _Sweep, node: int, onwards: bool) -> None:
    """Add what flows from a node to those after it in the order, or to those before."""
    graph = sweep.level.graph
    mass = sweep.level.mass[node]
    for move in range(graph.starts[node], graph.starts[node + 1]):
        target = graph.targets[move]
        if target != node and (sweep.place[target] > sweep.place[node]) == onwards:
            sweep.entering[target] += mass * graph.rates[move]


class _Scaling(Struct):
    sweep: _Sweep
    before: Array  # the masses of its blocks
    after: Array


@kernel
def _scale(scaling: _Scaling) -> None:
    level = scaling.sweep.level
    for node in range(len(level.mass)):
        block = level.block[node]
        level.mass[node] = level.mass[node] * (scaling.after[block] / scaling.before[block])


class _Trend(Struct):
    mass: Array
    before: Array  # the masses before this iteration
    factors: Array  # what the iteration before multiplied them by
    leaps: Array
    spread: Array  # by how much the largest factor exceeds the least, as a share of it


@kernel
def _follow(trend: _Trend) -> None:
    """Measure an iteration's change, and hasten the masses that have far to go.

    Within a block a mass changes only by sweeps, so by some steady factor. That would take too long
    over hundreds of orders of magnitude. So such a mass leaps ahead, twice as far each time.
    """
    least = most = trend.mass[0] / trend.before[0]
    for node in range(len(trend.mass)):
        factor = trend.mass[node] / trend.before[node]
        least = factor if least > factor else least
        most = factor if factor > most else most
        steady = 0.5 < float(factor / trend.factors[node]) < 2 and not 0.5 < float(factor) < 2
        leap = trend.leaps[node] * trend.leaps[node] * factor if steady else extended(1.0, 0.0)
        trend.before[node] = trend.mass[node] = trend.mass[node] * leap
        trend.leaps[node] = leap
        trend.factors[node] = factor
    trend.spread[0] = float(most / least) - 1
