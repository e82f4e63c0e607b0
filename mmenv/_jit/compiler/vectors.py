"""The instructions behind `lanes.py`: vectors of floats, and masks of their comparisons."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from mmenv._jit import lanes, rows
from mmenv._jit.compiler.functions import primitive

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
BIAS = 1023.0
"""What a float keeps for the exponent 0."""


class Vector(types.Type):
    """Numba's type for `width` floats of the type `entry`."""

    def __init__(self, width: int, entry: Any = types.float64) -> None:
        self.width = width
        self.entry = entry
        super().__init__(f"Vector{width}_{entry}")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class Mask(types.Type):
    """Numba's type for a comparison of two of that `vector`."""

    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        super().__init__(f"Mask_{vector}")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Boolean) else None


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        entry = manager.lookup(kind.entry).get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, kind.width))


@register_model(Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Mask) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.vector.width))


def _repeated(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


@lower_cast(types.Number, Vector)
def _broadcast(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    return _repeated(builder, context.cast(builder, value, source, target.entry), target.width)


type_callable(bool)(
    lambda _: lambda value: types.boolean if isinstance(value, Vector | Mask) else None
)


@lower_builtin(bool, Vector)
@lower_builtin(bool, Mask)
def _refuse_to_branch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    raise TypeError(
        f"{context.fndesc.qualname} branches on a number that differs between the runs in "
        "its lanes; use where or anywhere"
    )


@lower_cast(types.Boolean, Mask)
def _for_all_runs(context: Any, builder: Any, source: Any, target: Mask, value: Any) -> Any:
    return _repeated(builder, value, target.vector.width)


def vector_among(*kinds: Any) -> Vector | None:
    """The vector among types that are all vectors or numbers."""
    if all(isinstance(kind, Vector | types.Number) for kind in kinds):
        return next((kind for kind in kinds if isinstance(kind, Vector)), None)
    return None


def cast_all(context: Any, builder: Any, kinds: Any, values: Any, target: Any) -> list[Any]:
    """Emit casts of `values`, of the types `kinds`, to `target`."""
    pairs = zip(values, kinds, strict=True)
    return [context.cast(builder, value, kind, target) for value, kind in pairs]


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    """Call LLVM's function `name` on floats or vectors."""
    kind = values[0].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else "f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _binary(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        vector = vector_among(a, b)
        return Mask(vector) if vector and compares else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = vector_among(*signature.args)
        return emit(builder, *cast_all(context, builder, signature.args, values, vector))

    type_callable(function)(lambda context: typer)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(lower)


def _closed(function: Any, kind: type, arity: int, emit: Callable[..., Any]) -> None:
    """Define `function` from one or two values of `kind` to another."""

    def typer(a: Any, b: Any = None) -> Any:
        return a if all(isinstance(given, kind) for given in (a, b)[:arity]) else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[kind] * arity)(lambda _, builder, __, values: emit(builder, *values))


def _define_operators() -> None:
    builder = ir.IRBuilder
    for name, emit in (
        ("add", builder.fadd),
        ("sub", builder.fsub),
        ("mul", builder.fmul),
        ("truediv", builder.fdiv),
        ("floordiv", lambda b, p, q: _llvm(b, "floor", b.fdiv(p, q))),
    ):
        _binary(getattr(operator, name), emit)
        _binary(getattr(operator, "i" + name), emit)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _binary(getattr(operator, name), lambda b, p, q, s=sign: b.fcmp_ordered(s, p, q), True)
    _binary(operator.ne, lambda b, p, q: b.fcmp_unordered("!=", p, q), True)
    _closed(operator.and_, Mask, 2, builder.and_)
    _closed(operator.or_, Mask, 2, builder.or_)
    _closed(operator.neg, Vector, 1, builder.fneg)
    for function, name in (
        (abs, "fabs"),
        (math.exp, "exp"),
        (math.log, "log"),
        (math.sqrt, "sqrt"),
    ):
        _closed(function, Vector, 1, lambda b, value, name=name: _llvm(b, name, value))


_define_operators()


@primitive(lanes.where)
def _where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    result = condition.vector if isinstance(condition, Mask) else typing.unify_types(a, b)
    result = types.unliteral(result)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *cast_all(context, builder, (a, b), values[1:], result))

    return result(condition, a, b), emit


@primitive(lanes.anywhere)
def _anywhere(typing: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(condition, Mask):
            return values[0]
        bits = builder.bitcast(values[0], ir.IntType(condition.vector.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


@primitive(lanes.multiply_add)
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    result = vector_among(a, b, c) or types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "fmuladd", *cast_all(context, builder, (a, b, c), values, result))

    return result(a, b, c), emit


@primitive(rows.dot)
def _dot(typing: Any, a: Vector, b: Vector) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = builder.fmul(*values, flags=["contract"])
        while (half := terms.type.count // 2) > 0:
            places = (ir.VectorType(INT32, half)(list(range(i, i + half))) for i in (0, half))
            halves = [builder.shuffle_vector(terms, terms, each) for each in places]
            terms = builder.fadd(*halves, flags=["contract"])
        return builder.extract_element(terms, INT32(0))

    return a.entry(a, b), emit


def _define_extreme(function: Any, name: str) -> None:
    @primitive(function)
    def extreme(typing: Any, a: Any, b: Any) -> Any:
        result = vector_among(a, b) or types.float64

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            call = _llvm(builder, name, *cast_all(context, builder, (a, b), values, result))
            call.fastmath.add("nnan"), call.fastmath.add("nsz")
            return call

        return result(a, b), emit


_define_extreme(lanes.larger, "maxnum")
_define_extreme(lanes.smaller, "minnum")


@primitive(lanes.floor)
def _floor(typing: Any, number: Any) -> Any:
    return number(number), lambda _, builder, __, values: _llvm(builder, "floor", *values)


def _like(value: Any, entry: Any) -> Any:
    """LLVM's type for as many of `entry` as `value` has floats."""
    return (
        ir.VectorType(entry, value.type.count) if isinstance(value.type, ir.VectorType) else entry
    )


@primitive(lanes.power_of_two)
def _power_of_two(typing: Any, exponent: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, word = values[0].type, _like(values[0], INT64)
        # From 2⁵² on, a float's last bits count in ones. They move to where its exponent is kept.
        biased = builder.bitcast(builder.fadd(values[0], real(2.0**52 + BIAS)), word)
        return builder.bitcast(builder.shl(biased, word(52)), real)

    return exponent(exponent), emit


@primitive(lanes.binary_exponent)
def _binary_exponent(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, word = values[0].type, _like(values[0], INT64)
        biased = builder.lshr(builder.bitcast(values[0], word), word(52))
        biased = builder.sitofp(builder.trunc(biased, _like(values[0], INT32)), real)
        return builder.fsub(biased, real(BIAS))

    return number(number), emit


@primitive(lanes.whole)
def _whole(typing: Any, number: Any) -> Any:
    if isinstance(number, Vector):
        return number(number), lambda _, builder, __, values: _llvm(builder, "floor", *values)
    return types.int64(number), lambda _, builder, __, v: builder.fptosi(v[0], ir.IntType(64))


@primitive(lanes.of_lane)
def _of_lane(typing: Any, number: Any, lane: Any) -> Any:
    if not isinstance(number, Vector):
        return number(number, lane), lambda _, __, ___, values: values[0]
    return types.float64(number, lane), lambda _, builder, __, v: builder.extract_element(*v)


@primitive(lanes.with_lane)
def _with_lane(typing: Any, number: Any, lane: Any, part: Any) -> Any:
    if not isinstance(number, Vector):
        return number(number, lane, number), lambda _, __, ___, values: values[2]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return number(number, lane, types.float64), emit
