"""Kinds of number that a kernel defines for itself, as a few floats with operators."""

from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)

NUMBER_TYPES: dict[np.dtype[Any], Any] = {}


def number_type(kind: T) -> T:
    """Let kernels make, read and calculate with `kind`, a `NamedTuple` of floats.

    Its operators, `abs`, `bool` and `float` are its methods.
    """
    NUMBER_TYPES[dtype_of(kind)] = kind
    return kind


def dtype_of(kind: Any) -> np.dtype[Any]:
    """The type of an array in which kernels see numbers of this `kind`."""
    return np.dtype([(name, np.float64) for name in kind._fields])
