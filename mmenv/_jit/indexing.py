"""`array[index]` where the index differs by run: each run reads or writes its own entry."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from mmenv._jit.kernels import INLINE
from mmenv._jit.lanes import LANES, Vector, broadcast, cast_all, vector_among

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def _varies_by_run(array: Any, index: Any) -> bool:
    """Whether these types are an array and an index with a vector in it."""
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return isinstance(array, types.Array) and vector_among(*parts) is not None


def _pointers(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """For each run, the address of its own entry of `array[index]`."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    several = isinstance(kinds[1], types.BaseTuple)
    index = cgutils.unpack_tuple(builder, values[1]) if several else [values[1]]
    index = cast_all(context, builder, kinds[1] if several else [kinds[1]], index, Vector(LANES))
    flat = index[0]
    for size, position in zip(
        cgutils.unpack_tuple(builder, array.shape)[1:], index[1:], strict=True
    ):
        size = broadcast(context, builder, types.intp, Vector(LANES), size)
        flat = builder.fadd(builder.fmul(flat, size), position)
    flat = builder.fptosi(flat, ir.VectorType(_INT64, LANES))
    data = builder.bitcast(array.data, _DOUBLE.as_pointer())
    pointers = []
    for lane in range(LANES):
        offset = builder.extract_element(flat, _INT32(lane))
        if isinstance(kinds[0].dtype, Vector):
            offset = builder.add(builder.mul(offset, _INT64(LANES)), _INT64(lane))
        pointers.append(builder.gep(data, [offset]))
    return pointers


@intrinsic
def _gather(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(ir.VectorType(_DOUBLE, LANES), None)
        for lane, pointer in enumerate(_pointers(context, builder, signature.args, values)):
            result = builder.insert_element(result, builder.load(pointer), _INT32(lane))
        return result

    return Vector(LANES)(array, index), emit


@intrinsic
def _scatter(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.cast(builder, values[2], value, Vector(LANES))
        for lane, pointer in enumerate(_pointers(context, builder, signature.args, values)):
            builder.store(builder.extract_element(vector, _INT32(lane)), pointer)

    return types.none(array, index, value), emit


@overload(operator.getitem, jit_options=INLINE, strict=False)
def _get(array: Any, index: Any) -> Any:
    return (lambda array, index: _gather(array, index)) if _varies_by_run(array, index) else None


@overload(operator.setitem, jit_options=INLINE, strict=False)
def _set(array: Any, index: Any, value: Any) -> Any:
    if _varies_by_run(array, index):
        return lambda array, index, value: _scatter(array, index, value)
    return None
