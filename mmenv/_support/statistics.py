"""Confidence intervals."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def half_width(samples: ArrayLike) -> float:
    """Half the width of the 95% t-interval for the mean. It is NaN for fewer than two samples."""
    values = np.asarray(samples, float)
    if values.size < 2:
        return float("nan")
    return float(stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / np.sqrt(values.size))
