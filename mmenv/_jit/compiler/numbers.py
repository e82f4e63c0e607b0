"""The classes marked `number_type`: their fields, their constructors and their operators."""

import operator
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from mmenv._jit.compiler.functions import PRIMITIVES, translated, with_parameters


class _Number(types.Type):
    def __init__(self, number_type: Any) -> None:
        self.python_type = number_type
        super().__init__(number_type.__name__)


@register_model(_Number)
class _NumberModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Number) -> None:
        fields = [(name, types.float64) for name in kind.python_type._fields]
        super().__init__(manager, kind, fields)


@cache
def type_of_number(number_type: Any) -> Any:
    """Numba's type for `number_type`, which kernels can call from now on."""
    kind = _Number(number_type)
    names = list(number_type._fields)

    def construct(typing: Any, *kinds: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return cgutils.make_anonymous_struct(builder, values)

        return kind(*[types.float64] * len(names)), emit

    PRIMITIVES[number_type] = with_parameters(construct, names)
    return kind


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Number

    def generic_resolve(self, kind: _Number, name: str) -> Any:
        return types.float64 if name in kind.python_type._fields else None


@lower_getattr_generic(_Number)
def _read(context: Any, builder: Any, kind: _Number, value: Any, name: str) -> Any:
    return builder.extract_value(value, kind.python_type._fields.index(name))


def _define(method: str, arity: int, *functions: Any) -> None:
    def callee(*kinds: Any) -> Any:
        return translated(getattr(kinds[0].python_type, method), kinds)

    def typer(a: Any, b: Any = None) -> Any:
        kinds = (a, b)[:arity]
        fits = isinstance(a, _Number) and all(kind == a for kind in kinds)
        return callee(*kinds).descriptor.restype if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return callee(*signature.args).emit_call(context, builder, values)

    for function in functions:
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *[_Number] * arity)(lower)


for _name in ("add", "sub", "mul", "truediv"):
    _define(f"__{_name}__", 2, getattr(operator, _name), getattr(operator, "i" + _name))
_define("__gt__", 2, operator.gt)
for _function in (operator.neg, abs, bool, float):
    _define(f"__{_function.__name__}__", 1, _function)
