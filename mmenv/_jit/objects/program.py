"""Compiling the methods of a class, for attributes of known types."""

import inspect
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
from numba import types
from numba.core import cgutils, errors
from numba.experimental import structref
from numba.extending import intrinsic, overload_attribute, overload_method

from mmenv._jit.objects.advice import explained
from mmenv._jit.objects.attempt import Attempt, Attribute, spelt
from mmenv._jit.objects.counting import link_without_atomics
from mmenv._jit.objects.fields import fields_of, put
from mmenv._jit.objects.pipeline import OPTIONS
from mmenv._jit.objects.uses import Uses
from mmenv._support.errors import InputError

_numbers = itertools.count()


class Program:
    """Machine code for the `entries`, at `addresses`, and functions that make and fill its struct.

    The struct has a field for each of the attributes in `names`.

    In Python, `self.total = 0` may later hold a float, and `self.last = None` anything. So when a
    method assigns what a field cannot hold, the field's type is widened and all is tried again.
    """

    def __init__(
        self,
        uses: Uses,
        attributes: Mapping[str, Attribute],
        entries: Sequence[Callable[[Any], None]],
    ) -> None:
        refused = {name: a.type for name, a in attributes.items() if isinstance(a.type, str)}
        self.names = [name for name in attributes if name not in refused]
        fields = {spelt(name): attributes[name].type for name in self.names}
        members = {spelt(n): member for n, member in uses.members.items() if n not in attributes}
        while True:
            Attempt.current = attempt = Attempt(uses, attributes, fields, OPTIONS)
            with warnings.catch_warnings(action="ignore", category=errors.NumbaWarning):
                kind = _struct_type(uses.kind.__name__, members, uses.substitutes, fields)
                compiled = [attempt.compiled(entry, kind) for entry in entries]
            if attempt.fields == fields:
                break
            fields = attempt.fields
        if attempt.failures:
            refused |= {
                name: type(member).__name__
                for name, member in uses.members.items()
                if name not in attributes
            }
            raise InputError(explained(uses.kind.__name__, attempt, refused)) from None
        self._ways_in = [_way_in(entry, kind) for entry in compiled]
        self.addresses = [way.address for way in self._ways_in]

        @numba.njit
        def new() -> Any:
            struct = structref.new(kind)
            return struct, _address_of(struct)

        self.new = new
        self.load = _load
        self.read = _read


class _Struct(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        self.name = type(self).__name__  # Numba tells types apart by it, and quotes it in errors


def _struct_type(
    name: str, members: Mapping[str, Any], substitutes: Mapping[Any, Any], fields: dict[str, Any]
) -> Any:
    """A new type, with the methods and properties among `members`."""
    setters = {
        n: substitutes.get(m.fset, m.fset) for n, m in members.items() if isinstance(m, property)
    }
    family = structref.register(type(f"{name}_{next(_numbers)}", (_Struct,), {"setters": setters}))
    structref.define_boxing(family, structref.StructRefProxy)
    for attribute, member in members.items():
        function = member.fget if isinstance(member, property) else member
        function = _unbound(function.__func__) if isinstance(function, staticmethod) else function
        if hasattr(function, "__code__") and not attribute.startswith("__"):
            define = overload_attribute if isinstance(member, property) else overload_method
            chosen = substitutes.get(function, function)
            define(family, attribute, strict=False, jit_options=OPTIONS)(_giving(chosen))
    return family(list(fields.items()))


def _giving(function: Any) -> Any:
    def choose(*arguments: Any, **keywords: Any) -> Any:
        return function

    choose.__name__ = choose.__qualname__ = function.__name__
    vars(choose)["__signature__"] = inspect.signature(function)
    return choose


def _unbound(function: Any) -> Any:
    def method(self: Any, *arguments: Any) -> Any:
        return function(*arguments)

    method.__name__ = function.__name__
    return method


def _way_in(entry: Any, kind: Any) -> Any:
    """`entry` as a function of its struct's address, which returns that of an error, or 0."""

    @intrinsic
    def call(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            struct = cgutils.create_struct_proxy(kind)(context, builder)
            struct.meminfo = builder.inttoptr(values[0], struct.meminfo.type)
            descriptor = link_without_atomics(context.active_code_library, entry)
            status, _ = context.call_internal_no_propagate(
                builder, descriptor, entry.signature, [struct._getvalue()]
            )
            error = builder.ptrtoint(status.excinfoptr, values[0].type)
            return builder.select(status.is_error, error, values[0].type(0))

        return types.intp(address), emit

    return numba.cfunc(types.intp(types.intp))(lambda address: call(address))


@intrinsic
def _address_of(typing: Any, struct: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        meminfo = cgutils.create_struct_proxy(struct)(context, builder, values[0]).meminfo
        return builder.ptrtoint(meminfo, context.get_value_type(types.intp))

    return types.intp(struct), emit


@intrinsic
def _fill(typing: Any, struct: Any, given: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = cgutils.unpack_tuple(builder, values[1], len(given))
        for name, kind, item in zip(struct.field_dict, given, items, strict=True):
            put(context, builder, struct, values[0], name, kind, item)
        return context.get_dummy_value()

    return types.none(struct, given), emit


@intrinsic
def _contents(typing: Any, struct: Any) -> Any:
    result = types.Tuple(list(struct.field_dict.values()))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fields = fields_of(context, builder, struct, values[0])
        items = context.make_tuple(builder, result, [getattr(fields, n) for n in struct.field_dict])
        context.nrt.incref(builder, result, items)
        return items

    return result(struct), emit


_load = numba.njit(lambda struct, values: _fill(struct, values))
_read = numba.njit(lambda struct: _contents(struct))
