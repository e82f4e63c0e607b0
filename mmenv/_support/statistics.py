"""Confidence intervals, tests, quantiles, and how many digits to print."""

import math
import string
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._support.checks import Array

LEVEL = 0.05
"""A difference counts as found if its p-value is below this."""


def expected_values(values: Array, probabilities: Array, starts: Array) -> Array:
    """The mean of each lottery, whose outcomes run from one of `starts` to the next.

    It is exact if all outcomes are alike, as it is measured from a point among them. That is the
    point nearest to 0, so that an unlikely huge value leaves no rounding of its size.
    """
    origins = np.clip(0, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))
    lotteries = np.arange(len(starts)).repeat(np.diff(starts, append=len(values)))
    return origins + np.bincount(lotteries, probabilities * (values - origins[lotteries]))


def half_width(samples: ArrayLike) -> float:
    """Half the width of the 95% t-interval for the mean. It is NaN for fewer than two samples."""
    from scipy.special import stdtrit

    values = np.asarray(samples, float)
    if values.size < 2:
        return float("nan")
    return float(stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / np.sqrt(values.size))


def t_test(samples: Array) -> float:
    """The two-sided p-value for a mean of 0. It is NaN for fewer than two samples.

    Samples that do not vary give 1 if they are 0, and otherwise 0.
    """
    from scipy.special import stdtr

    if samples.size < 2:
        return float("nan")
    if not (error := samples.std(ddof=1) / np.sqrt(samples.size)):
        return float(samples[0] == 0)
    return float(2 * stdtr(samples.size - 1, -abs(samples.mean()) / error))


def paired_test(gaps: Array, n_tests: int) -> float:
    """The p-value of `t_test` for the `gaps` of random agents, but no surer than luck allows.

    A learner often ends in one of a few outcomes, so a few seeds can agree by chance, and then
    their spread says nothing. Gaps that are all equal get the sign test. And if each agent's
    outcome were the toss of a coin, one would win and the other lose in all n seeds with
    probability 2 / 4ⁿ. Where that could pass for a finding in one of `n_tests`, it is the least
    p-value.
    """
    n = gaps.size
    if n > 1 and gaps[0] and (gaps == gaps[0]).all():
        return 2 * 0.5**n
    return float(np.maximum(t_test(gaps), 2 * 0.25**n if n < fewest_seeds(n_tests) else 0))


def fewest_seeds(n_tests: int) -> int:
    """With fewer, none of so many `paired_test`s is below `LEVEL` after Holm's correction."""
    return 1 + int(math.log(2 * max(n_tests, 1) / LEVEL, 4))


def holm(p_values: Array) -> Array:
    """`p_values` with Holm's correction for their number. NaN is no test, and stays NaN."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]  # NaN is last
    corrected = np.full(len(p_values), np.nan)
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def group_letters(alike: Array) -> list[str]:
    """Letters for each item, such that two share one exactly if the matrix `alike` says so.

    This is the compact letter display of multiple comparisons. The first item has "a".
    """
    n = len(alike)
    groups = [{i} for i in range(n) if not np.delete(alike[i], i).any()]
    for pair in combinations(range(n), 2):
        if alike[pair] and not any(group.issuperset(pair) for group in groups):
            groups.append(group := set(pair))
            for other in range(n):
                if all(alike[other, member] for member in group):
                    group.add(other)
    groups.sort(key=sorted)
    letters = [string.ascii_lowercase[k % 26] + str(k // 26 or "") for k in range(len(groups))]
    return [
        "".join(letter for letter, group in zip(letters, groups, strict=True) if i in group)
        for i in range(n)
    ]


def median_and_band(values: Array, axis: int) -> Array:
    """The 10%, 50% and 90% quantiles along `axis`, on a new last axis. NaN is passed over.

    They are interpolated as NumPy's are, but next to an infinite value those would be NaN.
    """
    ordered = np.sort(np.moveaxis(values, axis, -1))  # NaN is last
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    places = last * np.array([0.1, 0.5, 0.9])
    below, above = (
        np.take_along_axis(ordered, f(places).astype(int), -1) for f in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, (1 - places % 1) * below + places % 1 * above)


def mean_and_interval(values: Array, axis: int) -> Array:
    """The mean along `axis` between the ends of its 95% t-interval, on a new last axis.

    NaN is passed over. Fewer than two values have no interval, nor have infinite ones.
    """
    from scipy.special import stdtrit

    values = np.moveaxis(values, axis, -1)
    known = ~np.isnan(values)
    count = known.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = values.sum(axis=-1, where=known) / count
        variance = ((values - mean[..., None]) ** 2).sum(axis=-1, where=known) / (count - 1)
        quantiles = stdtrit(np.arange(values.shape[-1] + 1) - 1, 0.975)
        reach = quantiles[count] * np.sqrt(variance / count)
        return np.stack([mean - reach, mean, mean + reach], axis=-1)


def decimal_places(values: ArrayLike, usual: int) -> int:
    """The `usual` number of decimal places, or more for `values` in a small unit."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return usual if not 1e-14 < largest < 0.1 else usual - 1 - int(np.floor(np.log10(largest)))


def with_places(value: float, places: int) -> str:
    """`value` to so many decimal `places`, with no minus sign on a zero."""
    return f"{round(value, places) + 0.0:.{places}f}"


def share_interval(count: int, n: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share of `count` in `n`."""
    low, high = wilson_interval(count / n, n, 1.959964)
    return float(low), float(high)


def wilson_interval(share: Any, n: Any, z: Any) -> tuple[Array, Array]:
    """The interval for a `share` of `n` independent trials, at the quantile `z`. Arrays will do."""
    centre = n * share + z**2 / 2
    reach = z * np.sqrt(n * share * (1 - share) + z**2 / 4)
    low, high = (centre - reach) / (n + z**2), (centre + reach) / (n + z**2)
    return np.where(share > 0, low, 0), np.where(share < 1, high, 1)
