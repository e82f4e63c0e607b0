"""Pivoted state reduction, for chains that mix slowly or not at all.

The state that is left soonest is removed first, so the long-lived ones stay to the end. A state
that cannot be left is the root of a closed class. Values are never formed, only their
differences, which stay accurate between states of one long-lived cycle however large the values.

The numbers are `wide` ones when compiled and mpmath's in Python; `one` says which.
"""

from typing import Any, NamedTuple

import numpy as np

from mmenv._jit.kernels import subroutine
from mmenv._jit.wide import filled
from mmenv._support.checks import Array


class Reduced(NamedTuple):
    """A reduced chain. States `order[:n_roots]` are left; the others were removed from the end."""

    matrix: Array  # each removed state's row and column, as they were at its removal
    leave: Array  # its chance of moving to another state that was still present
    order: Array
    n_roots: int


@subroutine
def reduce(matrix: Array, one: Any) -> Reduced:
    """Remove states from the transition `matrix`, in place, until only roots are left."""
    n = len(matrix)
    order, time, leave = np.arange(n), filled(n, one), filled(n, one - one)
    stale = np.ones(n, np.bool_)
    while n > 1:
        best, fastest = -1, one - one
        for place in range(n):
            i = order[place]
            if stale[i]:
                stale[i], leave[i] = False, one - one
                for j in order[:n]:
                    if j != i and matrix[i, j]:
                        leave[i] += matrix[i, j]
            if leave[i] > fastest * time[i]:
                best, fastest = place, leave[i] / time[i]
        if best < 0:
            break
        n -= 1
        q = order[best]
        order[best], order[n] = order[n], q
        for i in order[:n]:
            if matrix[i, q]:
                stale[i] = True
                visits = matrix[i, q] / leave[q]
                time[i] += visits * time[q]
                for j in order[:n]:
                    if matrix[q, j]:
                        matrix[i, j] += visits * matrix[q, j]
    return Reduced(matrix, leave, order, n)


@subroutine
def endings(reduced: Reduced, one: Any) -> Array:
    """[s, c]: the chance that play from s ends in class c."""
    matrix, _, order, n_roots = reduced
    ends = filled((len(order), n_roots), one - one)
    for place, q in enumerate(order):
        if place < n_roots:
            ends[q, place] = one
            continue
        total = one - one
        for c in range(n_roots):
            for j in order[:place]:
                ends[q, c] += matrix[q, j] * ends[j, c]
            total += ends[q, c]
        for c in range(n_roots):
            ends[q, c] = ends[q, c] / total
    return ends


@subroutine
def shares(reduced: Reduced, one: Any) -> tuple[Array, Array]:
    """Each state's stationary share within its class, and that class. Transient states have -1."""
    matrix, leave, order, n_roots = reduced
    share, home = filled(len(order), one - one), np.full(len(order), -1)
    totals = filled(n_roots, one - one)
    for place, q in enumerate(order):
        if place < n_roots:
            share[q], home[q] = one, place
        else:
            for i in order[:place]:
                if share[i] and matrix[i, q]:
                    share[q] += share[i] * matrix[i, q] / leave[q]
                    home[q] = home[i]
        if home[q] >= 0:
            totals[home[q]] += share[q]
    for q in order:
        if home[q] >= 0:
            share[q] = share[q] / totals[home[q]]
    return share, home


@subroutine
def visits(reduced: Reduced, start: Array, one: Any) -> Array:
    """The expected visits to each transient state, from the distribution `start`."""
    matrix, leave, order, n_roots = reduced
    mass, count = start.copy(), filled(len(order), one - one)
    for place in range(len(order) - 1, n_roots - 1, -1):
        q = order[place]
        for j in order[:place]:
            mass[j] += mass[q] * matrix[q, j] / leave[q]
    for place in range(n_roots, len(order)):
        q = order[place]
        for i in order[:place]:
            mass[q] += count[i] * matrix[i, q]
        count[q] = mass[q] / leave[q]
    return count


@subroutine
def differences(reduced: Reduced, excess: Array, roots: Array, sign: Any) -> Array:
    """[i, j]: v[i] - v[j], where v = excess + P v and the roots have the values `roots`.

    `sign` is -1 for that. With +1 and the sizes of the terms of `excess`, nothing cancels, and
    the result is the size of the terms of each difference, which bounds its rounding error.
    """
    matrix, leave, order, n_roots = reduced
    n, excess = len(order), excess.copy()
    for place in range(n - 1, n_roots - 1, -1):
        q = order[place]
        for i in order[:place]:
            if matrix[i, q]:
                excess[i] += matrix[i, q] / leave[q] * excess[q]
    gap = filled((n, n), sign - sign)
    for place, q in enumerate(order):
        done = order[:place]
        if place < n_roots:
            for other in range(place):
                gap[q, order[other]] = roots[place] + sign * roots[other]
        else:
            own = excess[q] / leave[q]
            for other in done:
                gap[q, other] = own
            for j in done:
                if matrix[q, j]:
                    step = matrix[q, j] / leave[q]
                    for other in done:
                        gap[q, other] += step * gap[j, other]
        for other in done:
            gap[other, q] = sign * gap[q, other]
    return gap
