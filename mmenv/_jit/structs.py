"""Dataclasses that kernels take by reference, and methods that they call by address.

A `Struct` keeps the addresses and shapes of its arrays in a block of 64-bit words. A kernel gets a
pointer to the block and reads `struct.field` from it. A field that holds a `Method` is opaque to
the kernel that `invoke`s it. So the run loop is compiled once for all learners, and a method may
as well be a Python function.
"""

import ctypes
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

from mmenv._jit.kernels import CallbackError, Kernel, digest, pending
from mmenv._jit.lanes import LANES, LaneArray, Vector

_WORD = ir.IntType(64)
_CALLBACK_FAILED = -1  # Numba's status for an exception raised by Python
_METHOD = types.UniTuple(types.uint64, 2)


class Method(NamedTuple):
    """A kernel or a Python function, with the struct that it is called on."""

    function: Callable[[Any], Any]
    struct: "Struct"

    def __call__(self) -> None:
        self.function(self.struct)


@dataclasses.dataclass(frozen=True, eq=False)
class Struct:
    """The base of frozen dataclasses that kernels can read.

    A field is a C-ordered array, an int, a float, a `Struct` or a `Method`. A bare function
    is a method of the struct that holds it.
    """

    def __post_init__(self) -> None:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        kind = _describe(self, _type)
        words = np.zeros(kind.size, np.int64)
        vars(self).update(_numba_type_=kind, _words=words, _address=words.ctypes.data)
        words[:] = [id(self), *(word for value in fields.values() for word in self._pack(value))]

    def _pack(self, value: Any) -> list[int]:
        if isinstance(value, np.ndarray):
            return [value.ctypes.data, *value.shape[: _type(value).ndim]]
        if isinstance(value, Struct):
            return [vars(value)["_address"]]
        if callable(value):
            function, struct = value if isinstance(value, Method) else (value, self)
            if isinstance(function, Kernel):
                return [function.address(_type(struct)), *self._pack(struct)]
            return [
                ctypes.cast(_callback(function), ctypes.c_void_p).value or 0,
                *self._pack(struct),
            ]
        return [int(np.float64(value).view(np.int64)) if isinstance(value, float) else value]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))


class Sized(Struct):
    """`struct` under a type that has its short array lengths as constants.

    A kernel compiled for it has unrolled loops, but it is compiled anew for each set of lengths.
    """

    LONGEST = 96

    def __init__(self, struct: Struct) -> None:
        vars(self).update(vars(struct), _struct=struct, _numba_type_=_sized_type(struct))

    def __reduce__(self) -> tuple[Any, ...]:
        return Sized, (vars(self)["_struct"],)


def _sized_type(value: Any) -> Any:
    if isinstance(value, Struct):
        return _describe(vars(value).get("_struct", value), _sized_type, Sized.LONGEST)
    return _type(value)


def _describe(struct: Struct, type_of: Callable[[Any], Any], longest: int = 0) -> Any:
    """The type of `struct`, in which array lengths up to `longest` are constants."""
    fields = []
    for field in dataclasses.fields(struct):
        value = getattr(struct, field.name)
        shape = value.shape if longest and isinstance(value, np.ndarray) else ()
        fields.append((field.name, type_of(value), tuple(n * (n <= longest) for n in shape)))
    return _struct_type(type(struct).__name__, tuple(fields))


class _StructType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any, tuple[int, ...]], ...]) -> None:
        self.fields = {}
        self.size = 1  # word 0 identifies the Python object
        for field, kind, lengths in fields:
            self.fields[field] = kind, self.size, lengths
            self.size += 2 if kind == _METHOD else 1 + getattr(kind, "ndim", 0)
        super().__init__(f"{name}({', '.join(f'{f}: {k}{n or str()}' for f, k, n in fields)})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name.partition("(")[0] + digest(self.name), ()


_struct_type = functools.cache(_StructType)


@functools.cache
def _array_type(dtype: Any, ndim: int, lanes: bool) -> Any:
    if lanes:
        return types.Array(Vector(LANES), ndim - 1, "C", aligned=False)
    return types.Array(getattr(types, dtype.name), ndim, "C")


def _type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("the arrays in a Struct must be C-contiguous")
        return _array_type(value.dtype, value.ndim, isinstance(value, LaneArray))
    if isinstance(value, Struct):
        return vars(value)["_numba_type_"]
    if callable(value):
        return _METHOD
    return types.float64 if isinstance(value, float) else types.int64


@functools.cache
def _callback(function: Callable[[Any], Any]) -> Any:
    """`function` behind Numba's calling convention."""

    def call(result: int, exception: int, words: Any) -> int:
        try:
            function(words[0])
        except BaseException as error:
            pending.error = error
            return _CALLBACK_FAILED
        return 0

    pointer = ctypes.c_void_p
    return ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, ctypes.POINTER(ctypes.py_object))(call)


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_StructType)
def _unbox(kind: _StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][0] if name in struct.fields else None


@lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, struct: _StructType, words: Any, name: str) -> Any:
    kind, start, lengths = struct.fields[name]

    def word(offset: int) -> Any:
        loaded = builder.load(builder.gep(words, [_WORD(start + offset)]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        known = lengths[: kind.ndim] or (0,) * kind.ndim
        shape = [_WORD(n) if n else word(1 + axis) for axis, n in enumerate(known)]
        strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(word(0), array.data.type)
        populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()
    if isinstance(kind, _StructType):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    if kind == _METHOD:
        return cgutils.pack_array(builder, [word(0), word(1)])
    return builder.bitcast(word(0), context.get_value_type(kind))


@intrinsic
def invoke(typing: Any, method: Any) -> Any:
    """Call a method field from a kernel."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code, struct = cgutils.unpack_tuple(builder, values[0])
        convention, arguments = context.call_conv, [types.voidptr]
        kind = convention.get_function_type(types.none, arguments)
        function = builder.inttoptr(code, kind.as_pointer())
        pointer = builder.inttoptr(struct, cgutils.voidptr_t)
        status, _ = convention.call_function(builder, function, types.none, arguments, [pointer])
        with cgutils.if_unlikely(builder, status.is_error):
            with builder.if_then(status.is_python_exc):
                convention.return_user_exc(builder, CallbackError)
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(method), emit
