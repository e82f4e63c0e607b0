"""Numbers that hold one float for each of several runs, in vector registers.

A kernel is written once, as if for one run. Compiled for plain arrays it advances one run;
compiled for `LaneArray`s it advances `LANES` runs with vector instructions. Both do the same
operations in the same order, so their results are equal to the last bit.

Such a kernel cannot branch on a number, as the runs may disagree. It uses `where`, and
`if anywhere(...)` around work that changes nothing for the other runs. An index may differ by run
too. The functions here say what they do for one run; `compiler/vectors.py` has their instructions.
"""

import ctypes
import math
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mmenv._jit.machine import description
from mmenv._support.checks import Array

LANES = 16 if "+avx512f" in description()[1] else 8
"""Two vector registers' worth. One would wait on each division, and more outgrow the registers."""

LaneFloat: TypeAlias = float
"""A float in a kernel. With lanes it has a value for each run, so no `if` may test it."""
LaneInt: TypeAlias = int
"""An index or a count that may differ by run, as a `LaneFloat` does."""
LaneBool: TypeAlias = bool
"""A comparison of such numbers, for `where` and `anywhere`."""
T = TypeVar("T")

_DATA = object.__basicsize__  # where NumPy's C interface keeps the address of an array's data
_pointer_at = ctypes.c_size_t.from_address


class LaneArray(np.ndarray):
    """A float array whose last axis, of length `LANES`, is hidden from kernels."""


def address_of(array: Array) -> int:
    """`array.ctypes.data`, which takes too long for the dozens of arrays in a short job."""
    return _pointer_at(id(array) + _DATA).value


def zeros(shape: tuple[int, ...], lanes: int = 1, dtype: Any = np.float64) -> Array:
    """Zeros for one run or for `LANES` runs, starting on a cache line. Lanes are always floats."""
    kind: Any = np.ndarray
    if lanes > 1:
        kind = LaneArray
        shape = (*shape, lanes)
        dtype = np.float64
    memory = np.zeros(math.prod(shape) + 16, dtype)
    return kind(shape, dtype, memory, -address_of(memory) % 64)


def zeros_like(array: Array) -> Array:
    """Floats of the same shape as `array`, for as many runs."""
    return zeros(by_run(array).shape[1:], lanes_of(array))


def lanes_of(array: Array) -> int:
    """How many runs `array` holds."""
    return LANES if isinstance(array, LaneArray) else 1


def by_run(array: Array) -> Array:
    """A view of `array` with a run axis in front."""
    if isinstance(array, LaneArray):
        return np.asarray(array).transpose(-1, *range(array.ndim - 1))
    return array[None]


def where(condition: LaneBool, a: T, b: T) -> T:
    """`a if condition else b`, for each run."""
    return a if condition else b


def anywhere(condition: LaneBool) -> bool:
    """Whether `condition` holds for any run."""
    return bool(condition)


def multiply_add(a: LaneFloat, b: LaneFloat, c: LaneFloat) -> LaneFloat:
    """`a * b + c`, as one instruction where the processor has it."""
    return a * b + c


def larger(a: LaneFloat, b: LaneFloat) -> LaneFloat:
    """`max(a, b)` where neither is NaN, so that a loop of them can go along vectors."""
    return max(a, b)


def smaller(a: LaneFloat, b: LaneFloat) -> LaneFloat:
    """`min(a, b)` where neither is NaN, so that a loop of them can go along vectors."""
    return min(a, b)


def floor(number: LaneFloat) -> LaneFloat:
    """`number` rounded down, as a float."""
    return np.floor(number)


def power_of_two(exponent: LaneFloat) -> LaneFloat:
    """2 to a whole `exponent` from -1022 to 1023."""
    return float(np.exp2(exponent))


def binary_exponent(number: LaneFloat) -> LaneFloat:
    """The largest k for which 2ᵏ is at most `number`, which is positive and not subnormal."""
    return math.frexp(number)[1] - 1.0


def whole(number: LaneFloat) -> LaneInt:
    """A `number` that is not negative, rounded down to serve as an index."""
    return int(number)


def of_lane(number: LaneFloat, lane: int) -> float:
    """One run's part of `number`."""
    return number


def with_lane(number: LaneFloat, lane: int, part: float) -> LaneFloat:
    """`number` with one run's part replaced."""
    return part
