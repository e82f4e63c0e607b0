"""Operators for which Python's numbers do not behave as the processor's."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload


def negative_power(base: Any, exponent: Any) -> Any:
    """`base ** exponent`, which for two ints is a float, where Numba's would be 0."""


@overload(negative_power, strict=False)
def _negative_power(base: Any, exponent: Any) -> Any:
    if isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return lambda base, exponent: (
            float(nonzero(base) if exponent < 0 else base) ** float(exponent)
        )
    return lambda base, exponent: base**exponent


@intrinsic
def nonzero(typing: Any, divisor: Any) -> Any:
    """`divisor`, unless it is 0. Python's numbers raise then, where NumPy's give inf or NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(divisor, types.Integer | types.Float | types.Boolean):
            with builder.if_then(cgutils.is_scalar_zero(builder, values[0]), likely=False):
                context.call_conv.return_user_exc(builder, ZeroDivisionError, ("division by zero",))
        context.nrt.incref(builder, divisor, values[0])
        return values[0]

    return divisor(divisor), emit
