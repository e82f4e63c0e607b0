"""Looking things up by NumPy's indices or by JAX's, so that one rule serves both environments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmenv._support.checks import Array, Indices

_OF_NUMPY: Any = int, np.ndarray, np.generic


def taken(table: Array, indices: Indices) -> Any:
    """`table[indices]`. NumPy cannot read indices that JAX traces, so JAX then takes the table."""
    if isinstance(indices, _OF_NUMPY):
        return table[indices]
    return indices.__array_namespace__().asarray(table)[indices]


def applied(function: Callable[[Indices], Any], indices: Indices, largest: int) -> Any:
    """`function(indices)`, for indices from 0 to a small `largest`.

    JAX is slow to divide by an array, or to raise to one. So there the function is worked out for
    each index as a constant, and the result is chosen among those.
    """
    if isinstance(indices, _OF_NUMPY):
        return function(indices)
    return sum((indices == index) * function(index) for index in range(largest + 1))
