"""How large one player's payoffs are, which is what every tolerance is measured against.

A player's unit and offset mean nothing, and one huge penalty must not drown the other payoffs. So
a tolerance is never absolute, and never a share of the largest payoff.
"""

from typing import Any, NamedTuple

import numpy as np

from mmenv._support.checks import Array

SAME_ORDER = 1000
"""Payoffs within this factor of the least are small ones."""


class Scale(NamedTuple):
    """The measures of one player's payoffs."""

    middle: float
    """An ordinary payoff."""
    typical: float
    """An ordinary distance from it, or 1 if all payoffs are equal."""
    spread: float
    """The range, but at most a hundred times `typical`."""
    offset: float
    """`middle` if that dwarfs the spread, and otherwise 0. Sums lose no digits without it."""
    small: float
    """The size of the small payoffs, less the offset, or 1 if all are 0. Where rewards are sparse,
    penalties are in the majority and set the spread. They cannot move this, so the solvers'
    tolerances start from it, and grow only with what is really paid."""
    rounding: Array
    """How far each payoff may be from the number that was meant, as floats hold it."""


def scale_of(payoffs: Array) -> Scale:
    """The scale of a player's `payoffs`."""
    sizes = np.abs(payoffs)
    middle = _middle_by_size(payoffs, sizes)
    distances = np.abs(payoffs - middle)
    real = distances[distances > 2**-51 * abs(middle)]
    typical = _lower_median(real) if real.size else 1.0
    rounding = 2**-51 * (sizes + typical)
    if typical < 2**20 and (payoffs == payoffs.round()).all():
        rounding[...] = 0
    elif (payoffs == payoffs.astype(np.float32)).all():
        # They may have come from a tensor. But exact ones that lie close are not taken for equal.
        rounding = np.maximum(rounding, np.minimum(2**29 * rounding, 1e-4 * (distances + typical)))
    spread = min(float(np.ptp(payoffs)), 100 * typical) if real.size else 1.0
    dwarfs = abs(middle) > 16 * spread or not real.size
    # If `middle` is a penalty, subtracting it would round the ordinary payoffs away.
    offset = middle if dwarfs and 2 * sizes.min() >= abs(middle) else 0.0
    small = _small_size(np.abs(payoffs - offset) if offset else sizes) if real.size else 1.0
    return Scale(middle, typical, spread, offset, small, rounding)


def _middle_by_size(payoffs: Array, sizes: Array) -> float:
    """The payoff of median size. Sorting is slow, so it only chooses between the two signs."""
    candidates = payoffs[sizes == _lower_median(sizes)]
    if candidates.min() == candidates.max():
        return float(candidates[0])
    return float(payoffs.flat[sizes.argsort(axis=None)[(payoffs.size - 1) // 2]])


def _lower_median(values: Array) -> float:
    place = (values.size - 1) // 2
    return float(np.partition(values, place, axis=None)[place])


def _small_size(sizes: Array) -> float:
    least = sizes[sizes > 0].min()
    return float(sizes[sizes / SAME_ORDER <= least].max())


def sum_is_constant(payoffs: Array, scales: tuple[Scale, ...]) -> bool:
    """Whether the players' `payoffs` have the same sum in every cell, but for rounding."""
    parts = [own - scale.middle for own, scale in zip(payoffs, scales, strict=True)]
    room = sum(scale.rounding for scale in scales) + 1e-12 * np.abs(parts[:-1]).sum(axis=0)
    return _is_constant(sum(parts), room + 1e-12 * min(scale.typical for scale in scales))


def _is_constant(values: Any, room: Any) -> bool:
    return bool((values - room).max() <= (values + room).min())


def are_opposed(U: Array, V: Array, scales: tuple[Scale, ...], rate: float) -> bool:
    """Whether `V + rate * U` is the same in every cell, but for rounding."""
    x, y = scales
    # A rate that was taken from the ranges has their rounding errors.
    doubt = 2 * (x.rounding.max() / np.ptp(U) + y.rounding.max() / np.ptp(V))
    u = rate * (U - x.middle)
    v = V - y.middle
    room = rate * x.rounding + y.rounding + (1e-12 + doubt) * np.abs(u)
    room += 1e-12 * min(rate * x.typical, y.typical)
    return _is_constant(u + v, room)
