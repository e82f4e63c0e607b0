"""Reading a struct's fields, going through its tuples, and invoking its bound kernels."""

import operator
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from mmenv._jit import structs
from mmenv._jit.compiler.arrays import POINTER, WORD, View, make_view, view_type
from mmenv._jit.compiler.functions import primitive
from mmenv._jit.entry import INVOKE
from mmenv._jit.fingerprint import digest
from mmenv._jit.structs import UNKNOWN, ArrayKind, Layout, Several, general_constants

# Numba cannot keep a bare opaque pointer in a variable.
_BOUND_KERNEL = types.UniTuple(View.ADDRESS, 1)
_RAISED = ir.IntType(32)(1)  # Numba's status for an exception


class _StructType(types.Type):
    """In LLVM it is two addresses: of the words, and of the constants."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.python_type = layout.struct
        super().__init__(layout.name + digest(str(layout)))


struct_type = cache(_StructType)


@register_model(_StructType)
class _StructModel(models.StructModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, [("words", View.ADDRESS), ("constants", View.ADDRESS)])


def _type_of(kind: Any) -> Any:
    if isinstance(kind, ArrayKind):
        return view_type(kind)
    if isinstance(kind, Layout):
        return struct_type(kind)
    if isinstance(kind, Several):
        return types.UniTuple(_type_of(kind.kind), kind.length)
    return {bool: types.boolean, int: types.int64, float: types.float64}.get(kind, _BOUND_KERNEL)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        fields = struct.layout.fields
        return _type_of(fields[name][0]) if name in fields else None


@lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    return _field(context, builder, value, *struct.layout.fields[name])


def _field(context: Any, builder: Any, struct: Any, kind: Any, first: int) -> Any:
    if isinstance(kind, Several):
        places = (first + i * len(general_constants(kind.kind)) for i in range(kind.length))
        items = [_field(context, builder, struct, kind.kind, place) for place in places]
        return context.make_tuple(builder, _type_of(kind), items)
    words, constants = cgutils.unpack_tuple(builder, struct, 2)

    def load(table: Any, place: int, wanted: Any) -> Any:
        address = builder.gep(table, [WORD(place)], inbounds=True, source_etype=WORD)
        loaded = builder.load(address, typ=wanted)
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    def constant_or_word(place: int) -> Any:
        constant = load(constants, place, WORD)
        word = load(words, place, WORD)
        word.set_metadata("range", builder.module.add_metadata([WORD(0), WORD(2**48)]))
        return builder.select(builder.icmp_signed("==", constant, WORD(UNKNOWN)), word, constant)

    if isinstance(kind, ArrayKind):
        shape = [constant_or_word(first + 1 + axis) for axis in range(kind.ndim)]
        return make_view(builder, load(words, first, POINTER), shape)
    if isinstance(kind, Layout):
        inner = load(words, first, POINTER), load(constants, first, POINTER)
        return cgutils.make_anonymous_struct(builder, inner)
    if kind is callable:
        return context.make_tuple(builder, _BOUND_KERNEL, [load(words, first, POINTER)])
    if kind is bool:
        return builder.icmp_signed("!=", constant_or_word(first), WORD(0))
    return load(words, first, context.get_value_type(_type_of(kind)))


@primitive(structs.invoke)
def _invoke(typing: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(POINTER, [POINTER])
        function = cgutils.get_or_insert_function(builder.module, kind, INVOKE)
        error = builder.call(function, [builder.extract_value(values[0], 0)])
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", error, POINTER(None))):
            # By Numba's convention, a function's second argument is the place for its error.
            builder.store(error, builder.function.args[1])
            builder.ret(_RAISED)
        return context.get_dummy_value()

    return (types.none(bound), emit) if bound == _BOUND_KERNEL else None


@primitive(structs.for_each)
def _for_each(typing: Any, function: Any, subject: Any, items: Any) -> Any:
    call = typing.resolve_function_type(function, (subject, types.int64, items.dtype), {})
    result = types.unliteral(call.return_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = context.get_function(function, call)
        total = None
        for index, item in enumerate(cgutils.unpack_tuple(builder, values[2], len(items))):
            value = callee(builder, (values[1], WORD(index), item))
            if index and result != types.none:
                add = context.get_function(operator.add, result(result, result))
                value = add(builder, (total, value))
            total = value
        return total

    return result(function, subject, items), emit
