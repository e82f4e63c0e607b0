"""Reading and assigning the fields of an object's struct."""

from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from mmenv._jit.objects.attempt import Attempt


@cache
def assigner(name: str) -> Any:
    """A function of a struct and a value, that does `struct.name = value`.

    It calls a property's setter. If the field is too narrow, it fails and asks for a wider one.
    """

    @intrinsic
    def store(typing: Any, struct: Any, value: Any) -> Any:
        held = struct.field_dict[name]
        wanted = Attempt.current.fields
        wide = typing.unify_pairs(wanted[name], types.unliteral(value))
        if wide is not None and _is_storable(wide):
            wanted[name] = wide
        if wide != held:
            return None

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            put(context, builder, struct, values[0], name, value, values[1])
            return context.get_dummy_value()

        return types.none(struct, value), emit

    def assign(struct: Any, value: Any) -> None:
        """Compiled code has it."""

    @overload(assign, strict=False, jit_options=Attempt.current.options)
    def choose(struct: Any, value: Any) -> Any:
        if name in getattr(struct, "setters", ()):
            return struct.setters[name]
        if name not in getattr(struct, "field_dict", ()):
            return None
        return lambda struct, value: store(struct, value)

    assign.__name__ = assign.__qualname__ = f"assignment_to_{name}"
    return assign


def _is_storable(kind: Any) -> bool:
    if isinstance(kind, types.Optional | types.BaseTuple):
        return all(map(_is_storable, [kind.type] if isinstance(kind, types.Optional) else kind))
    return isinstance(
        kind, types.Number | types.Boolean | types.Array | types.NoneType | types.UnicodeType
    )


def fields_of(context: Any, builder: Any, kind: Any, struct: Any) -> Any:
    """Emit access to the fields of a `struct`."""
    meminfo = cgutils.create_struct_proxy(kind)(context, builder, struct).meminfo
    payload = kind.get_data_type()
    data = context.nrt.meminfo_data(builder, meminfo)
    place = builder.bitcast(data, context.get_value_type(payload).as_pointer())
    return cgutils.create_struct_proxy(payload)(context, builder, ref=place)


def put(
    context: Any, builder: Any, kind: Any, struct: Any, name: str, given: Any, value: Any
) -> None:
    """Emit the storing of a `value` of the `given` type in a field."""
    fields = fields_of(context, builder, kind, struct)
    held = kind.field_dict[name]
    value = context.cast(builder, value, given, held)
    old = getattr(fields, name)
    context.nrt.incref(builder, held, value)
    context.nrt.decref(builder, held, old)
    setattr(fields, name, value)
