"""Confidence intervals, and how many digits to print."""

import numpy as np
from numpy.typing import ArrayLike


def half_width(samples: ArrayLike) -> float:
    """Half the width of the 95% t-interval for the mean. It is NaN for fewer than two samples."""
    from scipy.special import stdtrit

    values = np.asarray(samples, float)
    if values.size < 2:
        return float("nan")
    return float(stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / np.sqrt(values.size))


def decimal_places(values: ArrayLike, usual: int) -> int:
    """The `usual` number of decimal places, or more for `values` in a small unit."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return usual if not 1e-14 < largest < 0.1 else usual - 1 - int(np.floor(np.log10(largest)))


def share_interval(count: int, n: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share of `count` in `n`."""
    z = 1.959964
    reach = z * np.sqrt(count * (n - count) / n + z**2 / 4)
    return max((count + z**2 / 2 - reach) / (n + z**2), 0), min(
        (count + z**2 / 2 + reach) / (n + z**2), 1
    )
