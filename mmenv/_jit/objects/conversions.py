"""Arguments that Python or NumPy would convert, and that Numba refuses as they are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import errors
from numba.extending import intrinsic, overload, register_jitable


def _converter(choose: Callable[[Any], Any]) -> Any:
    """A function that passes its argument on as it is, or through `choose(its type)`."""

    @intrinsic(prefer_literal=True)
    def convert(typing: Any, given: Any) -> Any:
        function = choose(given)
        callee = function and typing.resolve_value_type(function)
        call = function and typing.resolve_function_type(callee, (given,), {})

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if function:
                return context.get_function(callee, call)(builder, values)
            context.nrt.incref(builder, given, values[0])
            return values[0]

        return (call.return_type if function else given)(given), emit

    return convert


_list_to_array = register_jitable(lambda items: new_array(items))
_boolean_to_int = register_jitable(lambda truth: int(truth))
_mask_to_indices = register_jitable(lambda mask: np.nonzero(mask))


@_converter
def as_array(kind: Any) -> Any:
    """A list or tuple becomes an array."""
    return _list_to_array if isinstance(kind, types.List | types.BaseTuple) else None


@_converter
def as_index(kind: Any) -> Any:
    """Numba indexes with no list, and with a mask only if that has one dimension."""
    if isinstance(kind, types.Array) and kind.ndim > 1 and kind.dtype == types.boolean:
        return _mask_to_indices
    return _list_to_array if isinstance(kind, types.List) else None


@_converter
def as_number(kind: Any) -> Any:
    """A boolean becomes an int, since Numba's `float` takes none."""
    return _boolean_to_int if isinstance(kind, types.Boolean) else None


@_converter
def unless_struct(kind: Any) -> None:
    """The object itself is refused, since all its fields are there from the start."""
    if isinstance(kind, types.StructRef):
        raise errors.TypingError("hasattr and getattr cannot tell what is set")


def is_none(kind: Any) -> bool:
    """Whether an argument of this type is None, or left out."""
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def new_array(object: Any, dtype: Any = None) -> Any:
    """`np.array`, also of an array or a list of arrays."""


@overload(new_array, strict=False)
def _new_array_of(object: Any, dtype: Any = None) -> Any:
    if isinstance(object, types.Array):
        if is_none(dtype):
            return lambda object, dtype=None: object.copy()
        return lambda object, dtype=None: object.astype(dtype)
    if isinstance(object, types.Sequence) and isinstance(object.dtype, types.Array):
        return lambda object, dtype=None: new_array(_stacked(object), dtype)
    if is_none(dtype):
        return lambda object, dtype=None: np.array(object)
    return lambda object, dtype=None: np.array(object, dtype)


@register_jitable
def _stacked(rows: Any) -> Any:
    result = np.empty((len(rows), *rows[0].shape), rows[0].dtype)
    for i, row in enumerate(rows):
        if row.shape != rows[0].shape:
            raise ValueError("the rows of an array must have one shape")
        result[i] = row
    return result
