"""Pivoted GTH state reduction, for chains that mix slowly or not at all.

The state that is left soonest is removed first, so the long-lived ones stay to the end. A state
that cannot be left is the root of a recurrent class. Values are never formed, only their
differences, which stay accurate between states of one long-lived cycle however large the values.

The numbers are of any kind in `numbers.py`.
"""

from functools import singledispatch

import numpy as np

from mmenv._jit import Shared, Struct, add_multiple, padded, zeros
from mmenv._solvers.core.numbers import Real, number
from mmenv._support.checks import Array
from mmenv._support.errors import Halted

COLUMNS = 4
"""Values go in fours: two players', and for each the size of its terms, which bounds its error."""


class Links(Struct):
    """For each place, the states that the one there was linked to at its removal."""

    ends: Array  # those of a place are at `ends[place + 1]` up to `ends[place]`
    states: Array
    weights: Array


class Reduction(Struct):
    """A chain and its reduction. States are removed from the last place; the roots stay."""

    one: Array
    interrupt: Shared  # set on Ctrl-C
    matrix: Array
    order: Array  # the state in each place
    place: Array  # the place of each state
    time: Array  # the expected rounds from a state to the next that is still present
    leave: Array  # its probability of then being in another
    speed: Array  # by place: `leave / time`
    sources: Links  # weighted by the expected visits to the removed state, for each to the source
    targets: Links  # weighted by the probability of going there on leaving it
    gaps: Array  # [place, COLUMNS * other place + column]: the differences of values


def new_reduction(n: int, one: Array, interrupt: Array) -> Reduction:
    """Memory for `n` states. `one` holds a 1 of the kind of number to use."""

    def numbers(*shape: int) -> Array:
        return np.empty(shape, object) if one.dtype == object else zeros(shape, dtype=one.dtype)

    most = n * (n + 1) // 2
    links = [
        Links(np.zeros(n + 1, int), np.zeros(most, np.uint16), numbers(most)) for _ in range(2)
    ]
    # Rows are padded because a power of two would put a column in few of the cache's sets.
    matrix = numbers(n, n + 1)
    gaps = numbers(n + 1, padded(COLUMNS * n) + 8)
    return Reduction(one, interrupt, matrix, *np.zeros((2, n), int), *numbers(3, n), *links, gaps)  # type: ignore[call-arg]


def reduce(reduction: Reduction) -> tuple[int, Real]:
    """Remove states until only roots are left. Returns their number, and the lowest speed.

    The caller fills in the `matrix` and each state's `time`.
    """
    order = reduction.order
    place = reduction.place
    speed = reduction.speed
    one = reduction.one[0]
    left = len(order)
    slowest = one
    for s in range(left):
        order[s] = place[s] = s
    for s in range(left):
        _sum_exits(reduction, s, left)
        speed[s] = reduction.leave[s] / reduction.time[s]
    while left > 1:
        best = 0
        fastest = speed[0]
        for other in range(1, left):
            if speed[other] > fastest:
                best = other
                fastest = speed[other]
        if not fastest > one - one:
            break
        left -= 1
        q = order[best]
        last = order[left]
        order[best] = last
        place[last] = best
        speed[best] = speed[left]
        order[left] = q
        place[q] = left
        slowest = fastest if slowest > fastest else slowest
        _remove(reduction, q, left)
        _check_interrupt(reduction)
    return left, slowest


def _check_interrupt(reduction: Reduction) -> None:
    if reduction.interrupt[0]:
        raise Halted


def _sum_exits(reduction: Reduction, s: int, left: int) -> None:
    row = reduction.matrix[s]
    total = reduction.one[0] - reduction.one[0]
    row[s] = total
    for other in range(left):
        total += row[reduction.order[other]]
    reduction.leave[s] = total


def _remove(reduction: Reduction, q: int, left: int) -> None:
    """Send each source of `q` straight to its targets."""
    matrix = reduction.matrix
    sources = reduction.sources
    targets = reduction.targets
    one = reduction.one[0]
    leave = reduction.leave
    time = reduction.time
    source_end = sources.ends[left + 1]
    target_end = targets.ends[left + 1]
    for other in range(left):  # without branches, which the processor could not predict
        s = sources.states[source_end] = targets.states[target_end] = reduction.order[other]
        source_end += bool(matrix[s, q])
        target_end += bool(matrix[q, s])
    sources.ends[left] = source_end
    targets.ends[left] = target_end
    leave[q] = one - one
    for j in range(targets.ends[left + 1], target_end):
        leave[q] += matrix[q, targets.states[j]]
    stay = one / leave[q]
    for j in range(targets.ends[left + 1], target_end):
        targets.weights[j] = matrix[q, targets.states[j]] * stay
    for i in range(sources.ends[left + 1], source_end):
        s = sources.states[i]
        row = matrix[s]
        entering = matrix[s, q]
        for j in range(targets.ends[left + 1], target_end):
            row[targets.states[j]] += entering * targets.weights[j]
        sources.weights[i] = entering * stay
        time[s] += sources.weights[i] * time[q]
        # The diagonal collects what now leads back. Choosing the pivots needs only rough speeds.
        if row[s] * number(one, 16.0, 0.0) > leave[s]:
            _sum_exits(reduction, s, left)
        reduction.speed[reduction.place[s]] = leave[s] / time[s]


def fill_absorption(reduction: Reduction, n_roots: int, absorption: Array) -> None:
    """`absorption[c, s]`: the probability that play from s ends in class c."""
    order = reduction.order
    targets = reduction.targets
    one = reduction.one[0]
    for place in range(len(order)):
        q = order[place]
        total = one - one
        for c in range(n_roots):
            probability = one if c == place or n_roots == 1 else one - one
            if place >= n_roots > 1:
                for j in range(targets.ends[place + 1], targets.ends[place]):
                    probability += targets.weights[j] * absorption[c, targets.states[j]]
            absorption[c, q] = probability
            total += probability
        for c in range(n_roots):
            absorption[c, q] = absorption[c, q] / total


def fill_class_distributions(
    reduction: Reduction, n_roots: int, within_class: Array, recurrent_class: Array
) -> None:
    """Each state's stationary probability within its class, and that class, or -1 if transient."""
    order = reduction.order
    sources = reduction.sources
    one = reduction.one[0]
    for place in range(len(order)):
        weight, own = (one, place) if place < n_roots else (one - one, -1)
        if place >= n_roots:
            for i in range(sources.ends[place + 1], sources.ends[place]):
                weight += within_class[sources.states[i]] * sources.weights[i]
                own = max(own, recurrent_class[sources.states[i]])
        within_class[order[place]] = weight
        recurrent_class[order[place]] = own
    for c in range(n_roots):
        total = one - one
        for s in range(len(order)):
            total += within_class[s] if recurrent_class[s] == c else one - one
        for s in range(len(order)):
            within_class[s] = (
                within_class[s] / total if recurrent_class[s] == c else within_class[s]
            )


def count_visits(reduction: Reduction, n_roots: int, mass: Array) -> None:
    """Turn `mass` from a starting distribution into the expected visits to transient states."""
    order = reduction.order
    sources = reduction.sources
    targets = reduction.targets
    for place in range(len(order) - 1, n_roots - 1, -1):
        for j in range(targets.ends[place + 1], targets.ends[place]):
            mass[targets.states[j]] += mass[order[place]] * targets.weights[j]
    for place in range(len(order)):
        q = order[place]
        visits = reduction.one[0] - reduction.one[0]
        if place >= n_roots:
            visits = mass[q] / reduction.leave[q]
            for i in range(sources.ends[place + 1], sources.ends[place]):
                visits += mass[sources.states[i]] * sources.weights[i]
        mass[q] = visits


def carry(reduction: Reduction, n_roots: int, excess: Array) -> None:
    """Turn each state's `excess` for a round into that until it is left, as at its removal.

    A root gets 0, its value for now.
    """
    order = reduction.order
    sources = reduction.sources
    one = reduction.one[0]
    for place in range(len(order) - 1, -1, -1):
        q = order[place]
        stay = one - one
        if place >= n_roots:
            stay = one / reduction.leave[q]
            for i in range(sources.ends[place + 1], sources.ends[place]):
                for column in range(COLUMNS):
                    excess[sources.states[i], column] += sources.weights[i] * excess[q, column]
        for column in range(COLUMNS):
            excess[q, column] = excess[q, column] * stay


def fill_gaps(reduction: Reduction, n_roots: int, carried: Array) -> None:
    """The differences of the values v = excess + P v, where a root's value is its `carried`."""
    order = reduction.order
    targets = reduction.targets
    gaps = reduction.gaps
    one = reduction.one[0]
    for place in range(len(order)):
        row = gaps[place]
        own = carried[order[place]]
        _check_interrupt(reduction)
        fill_fours(row, own[0], own[1], own[2], own[3], place)
        if place < n_roots:
            for other in range(place):
                for seat in range(2):
                    row[COLUMNS * other + seat] -= carried[order[other], seat]
                    row[COLUMNS * other + 2 + seat] += abs(row[COLUMNS * other + seat])
        else:
            for j in range(targets.ends[place + 1], targets.ends[place]):
                target = reduction.place[targets.states[j]]
                add_row(targets.weights[j], gaps, target, place, COLUMNS * place)
        for other in range(place):
            i = COLUMNS * other
            mirror = gaps[other]
            j = COLUMNS * place
            x = row[i]
            y = row[i + 1]
            size_x = row[i + 2]
            size_y = row[i + 3]
            mirror[j] = -x
            mirror[j + 1] = -y
            mirror[j + 2] = size_x
            mirror[j + 3] = size_y
        for column in range(COLUMNS):
            row[COLUMNS * place + column] = one - one


def fill_fours(row: Array, a: Real, b: Real, c: Real, d: Real, count: int) -> None:
    """Begin `row` with `count` copies of the four numbers."""
    for i in range(0, COLUMNS * count, COLUMNS):
        row[i] = a
        row[i + 1] = b
        row[i + 2] = c
        row[i + 3] = d


@singledispatch
def add_row(factor: Real, rows: Array, source: int, target: int, length: int) -> None:
    """Add `factor` times one of `rows` to another: `length` entries, and perhaps a few more."""
    for i in range(length):
        rows[target, i] += factor * rows[source, i]


@add_row.register
def _add_row_of_floats(factor: float, rows: Array, source: int, target: int, length: int) -> None:
    add_multiple(rows[target], factor, rows[source], length)
