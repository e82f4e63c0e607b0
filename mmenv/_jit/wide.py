"""A float with an unbounded exponent, for kernels: `mantissa * RADIX**exponent`.

The mantissa stays within a factor `SPAN` of 1, so most operations are one float operation and a
test. Zero has the exponent `-inf`.

`filled`, `number` and `magnitude` also work in Python on mpmath's numbers, so that the same code
can run there at any precision.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

from mmenv._jit.kernels import INLINE, inline
from mmenv._support.radix import RADIX, SPAN


class _WideType(types.Type):
    def __init__(self) -> None:
        super().__init__("Wide")


_WIDE = _WideType()


@register_model(_WideType)
class _WideModel(models.StructModel):
    def __init__(self, manager: Any, kind: _WideType) -> None:
        super().__init__(manager, kind, [("mantissa", types.float64), ("exponent", types.float64)])


make_attribute_wrapper(_WideType, "mantissa", "mantissa")
make_attribute_wrapper(_WideType, "exponent", "exponent")


@intrinsic
def _pair(typing: Any, mantissa: Any, exponent: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, values)

    return _WIDE(types.float64, types.float64), emit


@intrinsic
def _as_wide(typing: Any, array: Any) -> Any:
    """The memory of a complex array, as an array of wide numbers."""
    result = array.copy(dtype=_WIDE)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, array, values[0])
        slot = cgutils.alloca_once_value(builder, values[0])
        return builder.load(builder.bitcast(slot, context.get_value_type(result).as_pointer()))

    return result(array), emit


@inline
def wide(mantissa: float, exponent: float) -> Any:
    """The number `mantissa * RADIX**exponent`, for a mantissa within `SPAN * RADIX` of 1."""
    size = abs(mantissa)
    if size < 1 / SPAN:
        return _pair(mantissa * RADIX, exponent - 1 if size > 0 else -math.inf)
    if size >= SPAN:
        return _pair(mantissa / RADIX, exponent + 1)
    return _pair(mantissa, exponent)


def _add(a: Any, b: Any) -> Any:
    if a.exponent == b.exponent:
        return wide(a.mantissa + b.mantissa, a.exponent)
    if a.exponent < b.exponent:
        a, b = b, a
    if a.exponent - b.exponent > 1:
        return a
    return wide(a.mantissa + b.mantissa / RADIX, a.exponent)


def _define(implementation: Any, *functions: Any) -> None:
    for function in functions:

        @overload(function, jit_options=INLINE, strict=False)
        def _(*kinds: Any) -> Any:
            return implementation if all(kind == _WIDE for kind in kinds) else None


_define(_add, operator.add, operator.iadd)
_define(lambda a, b: a + -b, operator.sub, operator.isub)
_define(lambda a, b: wide(a.mantissa * b.mantissa, a.exponent + b.exponent), operator.mul)
_define(lambda a, b: wide(a.mantissa / b.mantissa, a.exponent - b.exponent), operator.truediv)
_define(lambda a, b: (a - b).mantissa > 0, operator.gt)
_define(lambda a: _pair(-a.mantissa, a.exponent), operator.neg)
_define(lambda a: _pair(abs(a.mantissa), a.exponent), abs)
_define(lambda a: a.mantissa != 0, bool)
_define(lambda a: math.ldexp(a.mantissa, 512 * int(min(max(a.exponent, -4), 4))), float)


def filled(shape: Any, value: Any) -> Any:
    """An array of `value`."""
    return np.full(shape, value, dtype=object)


def number(one: Any, mantissa: float, exponent: float = 0.0) -> Any:
    """`mantissa * RADIX**exponent`, as a number of the same kind as `one`."""
    return one.context.ldexp(float(mantissa), 512 * int(exponent))


def magnitude(value: Any) -> float:
    """The base-2 logarithm of the size of `value`."""
    return float(value.context.mag(value))


@overload(filled, strict=False)
def _filled(shape: Any, value: Any) -> Any:
    return lambda shape, value: _as_wide(np.full(shape, complex(value.mantissa, value.exponent)))


@overload(number, jit_options=INLINE, strict=False)
def _number(one: Any, mantissa: Any, exponent: Any = 0.0) -> Any:
    def convert(one: Any, mantissa: float, exponent: float = 0.0) -> Any:
        nearer = wide(mantissa, exponent)  # a second step reaches the smallest floats
        return wide(nearer.mantissa, nearer.exponent)

    return convert


@overload(magnitude, jit_options=INLINE, strict=False)
def _magnitude(value: Any) -> Any:
    return lambda value: math.log2(abs(value.mantissa)) + 512 * value.exponent
