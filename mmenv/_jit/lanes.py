"""A number type that holds one float for each of several runs, in vector registers.

A kernel is written once, as if for one run. Compiled for plain arrays it advances one run;
compiled for `LaneArray`s it advances `LANES` runs with vector instructions. Both do the same
operations in the same order, so their results are equal to the last bit.

Such a kernel cannot branch on a number, as the runs may disagree. It uses `where`, and
`if anywhere(...)` around work that changes nothing for the other runs. An index may be a vector
too: see `indexing`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numpy.typing import NDArray

LANES = 16
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)


class LaneArray(np.ndarray):
    """A float array whose last axis, of length `LANES`, is hidden from kernels."""


def zeros(shape: tuple[int, ...], lanes: int = 1, dtype: type = np.float64) -> NDArray[Any]:
    """Zeros for one run or for `LANES` runs, starting on a cache line. Lanes are always floats."""
    if lanes > 1:
        return zeros((*shape, lanes)).view(LaneArray)
    memory: NDArray[Any] = np.zeros(math.prod(shape) + 7, dtype)
    return memory[-memory.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def lanes_of(array: NDArray[Any]) -> int:
    """How many runs `array` holds."""
    return LANES if isinstance(array, LaneArray) else 1


def by_run(array: NDArray[Any]) -> NDArray[Any]:
    """A view of `array` with a run axis in front."""
    return np.moveaxis(np.asarray(array), -1, 0) if lanes_of(array) > 1 else array[None]


class Vector(types.Type):
    """Numba's type for `width` floats."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class Mask(types.Type):
    """Numba's type for a comparison of vectors."""

    def __init__(self) -> None:
        super().__init__("Mask")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Boolean) else None


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


@register_model(Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Mask) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), LANES))


def _repeated(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, width), None))


@lower_cast(types.Number, Vector)
def broadcast(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    """Emit the vector that has the number `value` for every run."""
    return _repeated(builder, context.cast(builder, value, source, types.float64), target.width)


@lower_cast(types.Boolean, Mask)
def _for_all_runs(context: Any, builder: Any, source: Any, target: Mask, value: Any) -> Any:
    return _repeated(builder, value, LANES)


@lower_cast(Vector, Vector)
def _tile(context: Any, builder: Any, source: Vector, target: Vector, value: Any) -> Any:
    places = [place % source.width for place in range(target.width)]
    return builder.shuffle_vector(value, value, ir.VectorType(_INT32, target.width)(places))


def vector_among(*kinds: Any) -> Vector | None:
    """The widest vector among types that are all vectors or numbers."""
    if all(isinstance(kind, Vector | types.Number) for kind in kinds):
        vectors = (kind for kind in kinds if isinstance(kind, Vector))
        return max(vectors, key=lambda vector: vector.width, default=None)
    return None


def cast_all(context: Any, builder: Any, kinds: Any, values: Any, target: Any) -> list[Any]:
    """Emit casts of `values`, of the types `kinds`, to `target`."""
    pairs = zip(values, kinds, strict=True)
    return [context.cast(builder, value, kind, target) for value, kind in pairs]


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    """Call LLVM's function `name` on floats or vectors."""
    kind = values[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _binary(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        vector = vector_among(a, b)
        return Mask() if vector and compares else vector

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


@intrinsic
def where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b`, for each run."""
    result = Vector(LANES) if isinstance(condition, Mask) else typing.unify_types(a, b)
    result = types.unliteral(result)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *cast_all(context, builder, (a, b), values[1:], result))

    return result(condition, a, b), emit


@intrinsic
def anywhere(typing: Any, condition: Any) -> Any:
    """Whether `condition` holds for any run."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(condition, Mask):
            return values[0]
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, as one instruction where the processor has it."""
    result = vector_among(a, b, c) or types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "fmuladd", *cast_all(context, builder, (a, b, c), values, result))

    return result(a, b, c), emit


@intrinsic
def floor(typing: Any, number: Any) -> Any:
    """`number` rounded down, as a float."""
    return number(number), lambda _, builder, __, values: _llvm(builder, "floor", *values)


@intrinsic
def unvectorised(typing: Any) -> Any:
    """Keep the compiler from widening the loop around this: on short rows that is slower."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def of_lane(typing: Any, number: Any, lane: Any) -> Any:
    """One run's part of `number`."""
    if not isinstance(number, Vector):
        return number(number, lane), lambda _, __, ___, values: values[0]
    return types.float64(number, lane), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def with_lane(typing: Any, number: Any, lane: Any, part: Any) -> Any:
    """`number` with one run's part replaced."""
    if not isinstance(number, Vector):
        return number(number, lane, number), lambda _, __, ___, values: values[2]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return number(number, lane, types.float64), emit
