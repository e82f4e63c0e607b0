"""Compiling the methods of a class, for attributes of known types."""

import inspect
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.experimental import structref
from numba.extending import intrinsic, overload_attribute, overload_method

from mmenv._jit.objects import library  # noqa: F401
from mmenv._jit.objects.rewriting import OPTIONS, PRIVATE, Attempt, fields_of, put, spelt
from mmenv._support.errors import InputError

_numbers = itertools.count()
_PREAMBLES = "Failed in", "- Resolution failure"
_ADVICE = "Compiled methods may use numbers, tuples, NumPy arrays, loops and self.rng"


class Program:
    """Machine code for the `entries`, at `addresses`, and functions that make and fill its struct.

    In Python, `self.total = 0` may later hold a float, and `self.last = None` anything. So when a
    method assigns what a field cannot hold, the field's type is widened and all is tried again.
    """

    def __init__(
        self,
        name: str,
        members: Mapping[str, Any],
        substitutes: Mapping[Any, Any],
        fields: dict[str, Any],
        refused: Mapping[str, str],
        entries: Sequence[Callable[[Any], None]],
    ) -> None:
        members = {spelt(attribute): member for attribute, member in members.items()}
        fields = {spelt(attribute): kind for attribute, kind in fields.items()}
        while True:
            with Attempt(fields) as attempt:
                kind = _struct_type(name, members, substitutes, fields)
                compiled = [attempt.compiled(entry, kind) for entry in entries]
            if attempt.fields == fields:
                break
            fields = attempt.fields
        if attempt.failure:
            raise InputError(_explained(name, *attempt.failure, refused)) from None
        self._ways_in = [_way_in(entry, kind) for entry in compiled]
        self.addresses = [way.address for way in self._ways_in]

        @numba.njit
        def new() -> Any:
            struct = structref.new(kind)
            return struct, _address_of(struct)

        self.new, self.load, self.read = new, _load, _read


def _struct_type(
    name: str, members: Mapping[str, Any], substitutes: Mapping[Any, Any], fields: dict[str, Any]
) -> Any:
    """A new type, with the methods and properties among `members`."""
    setters = {
        n: substitutes.get(m.fset, m.fset) for n, m in members.items() if isinstance(m, property)
    }
    # Numba tells types apart by their names.
    family = structref.register(
        type(f"{name}_{next(_numbers)}", (types.StructRef,), {"setters": setters})
    )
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

    vars(choose)["__signature__"] = inspect.signature(function)
    return choose


def _unbound(function: Any) -> Any:
    return lambda self, *arguments: function(*arguments)


def _explained(name: str, place: Any, error: Exception, refused: Mapping[str, str]) -> str:
    lines = re.sub(r"\x1b\[\d+m", "", str(error)).replace(PRIVATE, "").splitlines()
    cause = next(
        (line.strip() for line in lines if line.strip() and not line.startswith(_PREAMBLES)), ""
    )
    if unknown := re.match(r"Unknown attribute '(\w+)' of type (\S+)", cause):
        attribute, owner = unknown.groups()
        cause = f"compiled code has no {attribute!r} here"
        if attribute in refused and name in owner:
            cause = f"self.{attribute} is a {refused[attribute]}"
    cause = re.sub(r"Function\(<(?:built-in )?(?:function|class) '?([\w.]+).*?>\)", r"\1", cause)
    cause = (
        cause.removesuffix(" found for signature:").split(": Cannot determine")[0][:160].rstrip(".")
    )
    text = "".join(place.get_lines()[place.line - 1 : place.line]).strip()
    where = f'"{place.filename}", line {place.line}' + (f", `{text}`" if text else "")
    return f"{name} cannot be compiled: {where}: {cause}. {_ADVICE}; or remove @compiled"


def _way_in(entry: Any, kind: Any) -> Any:
    """`entry` as a function of its struct's address, which returns that of an error, or 0."""

    @intrinsic
    def call(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            struct = cgutils.create_struct_proxy(kind)(context, builder)
            struct.meminfo = builder.inttoptr(values[0], struct.meminfo.type)
            context.add_linking_libs([entry.library])
            status, _ = context.call_internal_no_propagate(
                builder, entry.fndesc, entry.signature, [struct._getvalue()]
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
