"""The kinds of number that the careful solvers run on, beyond plain floats.

`ExtendedRange` has an unbounded exponent, and `DoubleDouble` also has twice the digits. In both,
most operations are a few float operations and a test. `number` and `magnitude` serve these, floats
and mpmath's numbers alike, so that one solver runs on all four.
"""

import math
from functools import singledispatch
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mmenv._jit import dtype_of, number_type
from mmenv._support.checks import Array
from mmenv._support.radix import RADIX, SPAN

Real: TypeAlias = Any
"""A float, an `ExtendedRange`, a `DoubleDouble` or one of mpmath's numbers."""


@number_type
class ExtendedRange(NamedTuple):
    """`mantissa * RADIX**exponent`. Zero has the exponent `-inf`."""

    mantissa: float
    exponent: float

    def __add__(self, other: Real) -> Real:
        if self.exponent == other.exponent:
            return _extended(self.mantissa + other.mantissa, self.exponent)
        large, small = (self, other) if self.exponent > other.exponent else (other, self)
        if large.exponent - small.exponent > 1:
            return large
        return _extended(large.mantissa + small.mantissa / RADIX, large.exponent)

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __mul__(self, other: Real) -> Real:
        return _extended(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Real) -> Real:
        return _extended(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __gt__(self, other: Real) -> bool:
        return (self - other).mantissa > 0

    def __neg__(self) -> Real:
        return ExtendedRange(-self.mantissa, self.exponent)

    def __abs__(self) -> Real:
        return ExtendedRange(abs(self.mantissa), self.exponent)

    def __bool__(self) -> bool:
        return self.mantissa != 0

    def __float__(self) -> float:
        return as_float(self.mantissa, self.exponent)


def _extended(mantissa: float, exponent: float) -> ExtendedRange:
    """The number with its mantissa brought back, if that is within `SPAN * RADIX` of 1."""
    size = abs(mantissa)
    if size < 1 / SPAN:
        return ExtendedRange(mantissa * RADIX, exponent - 1 if size > 0 else -math.inf)
    if size >= SPAN:
        return ExtendedRange(mantissa / RADIX, exponent + 1)
    return ExtendedRange(mantissa, exponent)


def extended(mantissa: float, exponent: float) -> ExtendedRange:
    """`mantissa * RADIX**exponent`, for any float `mantissa`."""
    nearer = _extended(mantissa, exponent)  # a second step reaches the smallest floats
    return _extended(nearer.mantissa, nearer.exponent)


def extended_zeros(shape: Any) -> Array:
    """For Python, an array of `ExtendedRange` zeros."""
    zeros = np.zeros(shape, dtype_of(ExtendedRange))
    zeros["exponent"] = -math.inf
    return zeros


def rounded(numbers: Array) -> Array:
    """For Python, an array of `ExtendedRange` numbers as floats."""
    return np.ldexp(numbers["mantissa"], 512 * np.clip(numbers["exponent"], -4, 4).astype(np.int32))


def as_float(mantissa: float, exponent: float) -> float:
    """`mantissa * RADIX**exponent`, rounded to a float. Three factors span all floats."""
    for step in range(3):
        mantissa *= RADIX if exponent > step else 1 / RADIX if exponent < -step else 1.0
    return mantissa


@number_type
class DoubleDouble(NamedTuple):
    """`(high + low) * RADIX**exponent`, with about 104 bits (Dekker, 1971)."""

    high: float
    low: float
    exponent: float

    def __add__(self, other: Real) -> Real:
        large, small = (self, other) if self.exponent > other.exponent else (other, self)
        if not large.exponent - small.exponent <= 1:
            return large
        factor = 1.0 if large.exponent == small.exponent else 1 / RADIX
        high, error = exact_sum(large.high, small.high * factor)
        return _double(high, error + (large.low + small.low * factor), large.exponent)

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __mul__(self, other: Real) -> Real:
        high, error = exact_product(self.high, other.high)
        low = error + (self.high * other.low + self.low * other.high)
        return _double(high, low, self.exponent + other.exponent)

    def __truediv__(self, other: Real) -> Real:
        high = self.high / other.high
        product, error = exact_product(high, other.high)
        low = (self.high - product - error + self.low - high * other.low) / other.high
        return _double(high, low, self.exponent - other.exponent)

    def __gt__(self, other: Real) -> bool:
        return (self - other).high > 0

    def __neg__(self) -> Real:
        return DoubleDouble(-self.high, -self.low, self.exponent)

    def __abs__(self) -> Real:
        return -self if self.high < 0 else self

    def __bool__(self) -> bool:
        return self.high != 0

    def __float__(self) -> float:
        return as_float(self.high, self.exponent)


def _double(high: float, low: float, exponent: float) -> DoubleDouble:
    high, low = exact_sum(high, low)
    near = _extended(high, exponent)
    factor = 1.0 if near.exponent == exponent else RADIX if near.exponent < exponent else 1 / RADIX
    return DoubleDouble(near.mantissa, low * factor, near.exponent)


def exact_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and its rounding error."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def exact_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product, and its rounding error."""
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    product = a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(a: float) -> tuple[float, float]:
    """Two floats of 26 bits that sum to `a`, so that their products are exact."""
    spread = 134217729.0 * a
    high = spread - (spread - a)
    return high, a - high


@singledispatch
def number(like: Real, mantissa: float, exponent: float) -> Real:
    """`mantissa * RADIX**exponent`, as a number of the same kind as `like`."""
    return like.context.ldexp(float(mantissa), 512 * int(exponent))


@number.register
def _float_number(like: float, mantissa: float, exponent: float) -> float:
    return mantissa if exponent == 0 else as_float(mantissa, exponent)


@number.register
def _extended_number(like: ExtendedRange, mantissa: float, exponent: float) -> ExtendedRange:
    return extended(mantissa, exponent)


@number.register
def _double_number(like: DoubleDouble, mantissa: float, exponent: float) -> DoubleDouble:
    nearer = _double(mantissa, 0.0, exponent)
    return _double(nearer.high, 0.0, nearer.exponent)


@singledispatch
def magnitude(value: Real) -> float:
    """The base-2 logarithm of the size of `value`."""
    return float(value.context.mag(value))


@magnitude.register
def _float_magnitude(value: float) -> float:
    return math.log2(abs(value))


@magnitude.register
def _extended_magnitude(value: ExtendedRange) -> float:
    return math.log2(abs(value.mantissa)) + 512 * value.exponent


@magnitude.register
def _double_magnitude(value: DoubleDouble) -> float:
    return math.log2(abs(value.high)) + 512 * value.exponent
