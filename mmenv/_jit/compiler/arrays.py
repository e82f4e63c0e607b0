"""The arrays of kernels: an address and a shape.

They have indexing by integers, `len`, `shape`, `size` and `flat`, and no more. That makes them far
quicker to compile than NumPy's. An index may be a vector, so that each run has its own entry.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir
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

from mmenv._jit import lanes, rows
from mmenv._jit.compiler.functions import primitive
from mmenv._jit.compiler.numbers import type_of_number
from mmenv._jit.compiler.vectors import DOUBLE, INT32, Vector, cast_all, vector_among
from mmenv._jit.fingerprint import checks_indices
from mmenv._jit.lanes import LANES
from mmenv._jit.numbers import NUMBER_TYPES
from mmenv._jit.structs import ArrayKind

POINTER = ir.PointerType()
WORD = ir.IntType(64)


class _Address(types.Type):
    pass


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, POINTER)


class View(types.Type):
    """Numba's type for a kernel's array of `stored` numbers. All integers are read as 64 bits."""

    ADDRESS = _Address("Address")

    def __init__(self, stored: Any, ndim: int) -> None:
        self.stored = stored
        self.ndim = ndim
        self.entry = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"View{ndim}_{stored}")


def view_type(kind: ArrayKind) -> View:
    """Numba's type for arrays of this `kind`."""
    if kind.dtype in NUMBER_TYPES:
        return View(type_of_number(NUMBER_TYPES[kind.dtype]), kind.ndim)
    return View(Vector(LANES) if kind.lanes > 1 else getattr(types, kind.dtype.name), kind.ndim)


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        lengths = [(f"length{axis}", types.int64) for axis in range(kind.ndim)]
        super().__init__(manager, kind, [("data", View.ADDRESS), *lengths])


def make_view(builder: Any, data: Any, shape: list[Any]) -> Any:
    """Emit an array."""
    return cgutils.make_anonymous_struct(builder, [data, *shape])


def _product(builder: Any, factors: list[Any]) -> Any:
    return reduce(lambda a, b: builder.mul(a, b, flags=["nsw"]), factors)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:
        shape = types.UniTuple(types.int64, view.ndim)
        flat = View(view.stored, 1)
        return {"shape": shape, "size": types.int64, "flat": flat}.get(name)


@lower_getattr_generic(View)
def _attribute(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    data, *shape = cgutils.unpack_tuple(builder, value)
    if name == "shape":
        return cgutils.pack_array(builder, shape)
    size = _product(builder, shape)
    return size if name == "size" else make_view(builder, data, [size])


type_callable(len)(lambda _: lambda view: types.int64 if isinstance(view, View) else None)
lower_builtin(len, View)(lambda _, builder, __, values: builder.extract_value(values[0], 1))


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _item_type(view: Any, index: Any) -> Any:
    if not isinstance(view, View) or (left := view.ndim - len(_parts(index))) < 0:
        return None
    if vector_among(*_parts(index)):
        return None if left else Vector(LANES)
    if all(isinstance(part, types.Integer | types.Boolean) for part in _parts(index)):
        return View(view.stored, left) if left else view.entry
    return None


type_callable(operator.getitem)(lambda _: _item_type)
type_callable(operator.setitem)(
    lambda _: lambda view, index, value: types.none if _item_type(view, index) else None
)


def _places(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[list[Any], list[Any]]:
    """The address that an index leads to, or one for each run, and the lengths that are left."""
    view = kinds[0]
    parts = _parts(kinds[1])
    data, *shape = cgutils.unpack_tuple(builder, values[0])
    several = isinstance(kinds[1], types.BaseTuple)
    index = cgutils.unpack_tuple(builder, values[1]) if several else [values[1]]
    common = vector_among(*parts) or types.int64
    index = cast_all(context, builder, parts, index, common)
    if checks_indices():
        _check(context, builder, index, shape)
    left = shape[len(index) :]
    stored = context.get_data_type(view.stored)
    if common == types.int64:
        flat = index[0]
        for length, position in zip(shape[1:], index[1:], strict=False):
            flat = builder.add(_product(builder, [flat, length]), position, flags=["nsw"])
        flat = _product(builder, [flat, *left])
        return [builder.gep(data, [flat], inbounds=True, source_etype=stored)], left
    flat = index[0]
    for length, position in zip(shape[1:], index[1:], strict=True):
        length = context.cast(builder, length, types.int64, common)
        flat = builder.fadd(builder.fmul(flat, length), position)
    flat = builder.fptosi(flat, ir.VectorType(INT32, LANES))
    addresses = []
    for lane in range(LANES):
        row = builder.gep(data, [builder.extract_element(flat, INT32(lane))], source_etype=stored)
        own = WORD(lane if isinstance(view.stored, Vector) else 0)
        addresses.append(builder.gep(row, [own], source_etype=DOUBLE))
    return addresses, left


def _check(context: Any, builder: Any, index: list[Any], shape: list[Any]) -> None:
    for position, length in zip(index, shape, strict=False):
        each = [position]
        if isinstance(position.type, ir.VectorType):
            whole = builder.fptosi(position, ir.VectorType(WORD, LANES))
            each = [builder.extract_element(whole, INT32(lane)) for lane in range(LANES)]
        outside = reduce(builder.or_, [builder.icmp_unsigned(">=", one, length) for one in each])
        with cgutils.if_unlikely(builder, outside):
            message = f"an index is out of range in {builder.module.name}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))


def _alignment(view: View) -> int:
    return min(getattr(view.stored, "bitwidth", 64) // 8, 8)


def _load(builder: Any, view: View, address: Any, kind: Any) -> Any:
    return builder.load(address, align=_alignment(view), typ=kind)


def _store(builder: Any, view: View, address: Any, value: Any) -> None:
    builder.store(value, address, align=_alignment(view))


@lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view = signature.args[0]
    addresses, left = _places(context, builder, signature.args, values)
    if left:
        return make_view(builder, addresses[0], left)
    if len(addresses) == 1:
        loaded = _load(builder, view, addresses[0], context.get_data_type(view.stored))
        return context.cast(builder, loaded, view.stored, view.entry)
    result = ir.Constant(ir.VectorType(DOUBLE, LANES), None)
    stored = types.float64 if isinstance(view.stored, Vector) else view.stored
    for lane, address in enumerate(addresses):
        part = _load(builder, view, address, context.get_data_type(stored))
        part = context.cast(builder, part, stored, types.float64)
        result = builder.insert_element(result, part, INT32(lane))
    return result


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view = signature.args[0]
    addresses, _ = _places(context, builder, signature.args, values)
    if vector_among(*_parts(signature.args[1]), signature.args[2]) and not isinstance(
        view.stored, Vector
    ):
        raise TypeError(
            f"{context.fndesc.qualname} writes for each run to an array that all runs share; "
            "make the array with zeros(shape, lanes_of(...))"
        )
    wanted = view.stored if len(addresses) == 1 else Vector(LANES)
    value = context.cast(builder, values[2], signature.args[2], wanted)
    for lane, address in enumerate(addresses):
        part = value if len(addresses) == 1 else builder.extract_element(value, INT32(lane))
        _store(builder, view, address, part)
    return context.get_dummy_value()


def _define_loader(function: Any, width: int) -> None:
    @primitive(function)
    def load(typing: Any, row: View, start: Any) -> Any:
        vector = row.stored if isinstance(row.stored, Vector) else Vector(width, row.stored)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            (address,), _ = _places(context, builder, signature.args, values)
            return _load(builder, row, address, context.get_value_type(vector))

        return vector(row, types.int64), emit


_define_loader(rows.load_strip, rows.WIDTH)
_define_loader(rows.load_four, 4)
_define_loader(rows.load_block, rows.BLOCK)


@primitive(rows.strip_length)
def _strip_length(typing: Any, row: View) -> Any:
    return types.int64(row), lambda *_: WORD(1 if isinstance(row.stored, Vector) else rows.WIDTH)


@primitive(rows.store)
def _store_vector(typing: Any, row: View, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (address,), _ = _places(context, builder, signature.args, values)
        _store(builder, row, address, values[2])
        return context.get_dummy_value()

    return types.none(row, types.int64, vector), emit


@primitive(lanes.lanes_of)
def _lanes_of(typing: Any, array: View) -> Any:
    return types.int64(array), lambda *_: WORD(LANES if isinstance(array.stored, Vector) else 1)


@primitive(rows.lane_view)
def _lane_view(typing: Any, array: View, lane: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, *shape = cgutils.unpack_tuple(builder, values[0])
        if isinstance(array.stored, Vector):
            data = builder.gep(data, [values[1]], source_etype=DOUBLE)
            shape.append(WORD(LANES))
        return make_view(builder, data, [_product(builder, shape)])

    stored = types.float64 if isinstance(array.stored, Vector) else array.stored
    return View(stored, 1)(array, types.int64), emit
