"""Passing an object's arrays to a user's method, and taking its result, in every step of a loop.

Written in Numba, the copies and the counting of their references would cost more than a short
method does. The arrays are attributes of the struct: C-ordered floats, each given by its name.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np import arrayobj

from mmenv._jit.objects.attempt import spelt
from mmenv._jit.objects.fields import fields_of


@intrinsic(prefer_literal=True)
def lent_copy(typing: Any, struct: Any, source: Any, room: Any) -> Any:
    """A copy of the array `source`. It reuses the array `room`, unless somebody has kept that."""
    if not isinstance(source, types.StringLiteral):
        return None
    source_name, room_name = spelt(source.literal_value), spelt(room.literal_value)
    kind = struct.field_dict[room_name]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fields = fields_of(context, builder, struct, values[0])
        original, old = getattr(fields, source_name), getattr(fields, room_name)
        memory = context.make_array(kind)(context, builder, old).meminfo
        # Numba's record of some memory begins with the count of the references to it.
        count = builder.load(builder.bitcast(memory, cgutils.intp_t.as_pointer()))
        with builder.if_else(builder.icmp_unsigned(">", count, count.type(1))) as (kept, free):
            with kept:
                new = arrayobj._array_copy(context, builder, kind(kind), [original])
                setattr(fields, room_name, new)
                context.nrt.decref(builder, kind, old)
            with free:
                _copy(context, builder, kind, original, old)
        context.nrt.incref(builder, kind, copy := getattr(fields, room_name))
        return copy

    return kind(struct, source, room), emit


@intrinsic(prefer_literal=True)
def fill_if_it_fits(typing: Any, struct: Any, target: Any, result: Any) -> Any:
    """Copy `result` into the array `target` if it is real and of that shape, and say if it was."""
    if not isinstance(target, types.StringLiteral):
        return None
    name = spelt(target.literal_value)
    kind = struct.field_dict[name]
    given = result.type if isinstance(result, types.Optional) else result
    could_fit = (
        isinstance(given, types.Array)
        and given.ndim == kind.ndim
        and isinstance(given.dtype, types.Float | types.Integer | types.Boolean)
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not could_fit:
            return cgutils.false_bit
        array = context.cast(builder, values[2], result, given)
        if given != kind:
            array = context.compile_internal(builder, _as_floats, kind(given), [array])
        own = getattr(fields_of(context, builder, struct, values[0]), name)
        shapes = [context.make_array(kind)(context, builder, each).shape for each in (array, own)]
        fits = cgutils.true_bit
        for lengths in zip(*(cgutils.unpack_tuple(builder, each) for each in shapes), strict=True):
            fits = builder.and_(fits, builder.icmp_signed("==", *lengths))
        with builder.if_then(fits, likely=True):
            _copy(context, builder, kind, array, own)
        if given != kind:
            context.nrt.decref(builder, kind, array)
        return fits

    return types.boolean(struct, target, result), emit


def _as_floats(array: Any) -> Any:
    return array.astype(np.float64).copy()  # the copy is C-ordered


def _copy(context: Any, builder: Any, kind: Any, source: Any, target: Any) -> None:
    source, target = (context.make_array(kind)(context, builder, each) for each in (source, target))
    cgutils.raw_memcpy(builder, target.data, source.data, source.nitems, source.itemsize)
