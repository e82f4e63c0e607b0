"""Dataclasses that kernels take by reference.

A `Struct` is packed into 64-bit words, and a kernel gets their address. An array takes a word for
the address of its data and one for each length. A tuple takes the words of its items, and any
other field takes one.
"""

import ctypes
import dataclasses
from array import array as typed_array
from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import Annotated, Any, ClassVar, NamedTuple, dataclass_transform, get_type_hints

import numpy as np

from mmenv._jit.lanes import LANES, LaneArray, address_of
from mmenv._jit.numbers import NUMBER_TYPES
from mmenv._support.checks import Array

Shared = Annotated[Array, "shared"]
"""An array that belongs to the job, not to the struct. No sized kernel takes its lengths for
constants, and it is not among the struct's `parts`."""

UNKNOWN = -1


class ArrayKind(NamedTuple):
    """What a kernel must know of an array. If it has several `lanes`, that axis is not counted."""

    dtype: np.dtype[Any]
    ndim: int
    lanes: int


class Several(NamedTuple):
    """A tuple of items of one kind. A kernel is compiled for its length."""

    kind: Any
    length: int

    def __repr__(self) -> str:
        return f"{self.length} of {self.kind}"


def general_constants(kind: Any) -> tuple[Any, ...]:
    """The `constants` of a field of this `kind`, in a kernel that knows none."""
    if isinstance(kind, Several):
        return general_constants(kind.kind) * kind.length
    if isinstance(kind, Layout):
        return (kind.general,)
    return (UNKNOWN,) * (1 + kind.ndim if isinstance(kind, ArrayKind) else 1)


class Layout:
    """The kind of each field of a struct. Equal layouts are one object.

    A kind is an `ArrayKind`, a `Layout`, `Several`, or `bool`, `int`, `float` or `callable`.
    """

    def __init__(self, struct: type, kinds: tuple[Any, ...]) -> None:
        self.fields: dict[str, tuple[Any, int]] = {}
        """Each field's kind and first word."""
        self.general: tuple[Any, ...] = ()
        """The `constants` of a kernel that knows none."""
        self.number_types: list[Any] = []
        for (name, _), kind in zip(_fields(struct), kinds, strict=True):
            self.fields[name] = kind, len(self.general)
            self.general += general_constants(kind)
            item = kind.kind if isinstance(kind, Several) else kind
            if isinstance(item, Layout):
                self.number_types += item.number_types
            elif isinstance(item, ArrayKind) and item.dtype.names:
                self.number_types.append(NUMBER_TYPES[item.dtype])
        kinds_in_words = (f"{name}: {kind}" for name, (kind, _) in self.fields.items())
        self.struct = struct
        self.name = struct.__name__
        self._text = ", ".join(kinds_in_words)

    def __str__(self) -> str:
        return f"{self.name}({self._text})"


class Packed(NamedTuple):
    """A struct as a kernel gets it."""

    address: int
    layout: Layout
    constants: tuple[Any, ...]
    """For each word, what a sized kernel takes it to be: a length, a flag, a struct's own
    `constants`, or `UNKNOWN`."""
    words: Any


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """The base of what kernels can read. Each subclass becomes a frozen dataclass.

    A field is a C-ordered array, a bool, an int, a float, a `Struct` or a `BoundKernel`; or a
    tuple of one of those.
    """

    scratch: ClassVar[bool] = False
    """Whether no call depends on what an earlier one left in the struct's arrays."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, name) for name, _ in _fields(type(self)))


def for_each(function: Callable[[Any, int, Any], Any], subject: Any, items: tuple[Any, ...]) -> Any:
    """`function(subject, index, item)` for each of `items`, and the sum of any results.

    Unlike in a loop, each call is compiled by itself, so a sized kernel knows each item's shape.
    """
    results = [function(subject, index, item) for index, item in enumerate(items)]
    return None if results[0] is None else sum(results)


def parts(struct: Struct) -> list[Any]:
    """What `struct` holds as its own."""
    own = (getattr(struct, name) for name, shared in _fields(type(struct)) if not shared)
    return [*chain.from_iterable(part if type(part) is tuple else (part,) for part in own)]


def packed(struct: Struct) -> Packed:
    """`struct` in words, which it keeps alive."""
    values = vars(struct)
    if "_packed" in values:
        return values["_packed"]
    words: list[int] = []
    constants: list[Any] = []
    fields = _fields(type(struct))
    kinds = [_pack(values[name], shared, words, constants) for name, shared in fields]
    memory = typed_array("q", words)
    layout = _layouts.get(key := (type(struct), tuple(kinds)))
    layout = layout or _layouts.setdefault(key, Layout(*key))
    result = Packed(memory.buffer_info()[0], layout, tuple(constants), memory)
    return values.setdefault("_packed", result)  # if two threads pack it, both get the first


def _pack(value: Any, shared: bool, words: list[int], constants: list[Any]) -> Any:
    """Add the `words` and `constants` of a field, and return its kind."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("the arrays of a struct must be C-contiguous")
        lanes = LANES if type(value) is LaneArray else 1
        shape = value.shape[:-1] if lanes > 1 else value.shape
        words += address_of(value), *shape
        constants += UNKNOWN, *((UNKNOWN,) * len(shape) if shared else shape)
        return _array_kind(value.dtype, len(shape), lanes)
    if type(value) is tuple:
        kinds = {_pack(item, shared, words, constants) for item in value}
        if len(kinds) != 1:
            raise TypeError("the items of a tuple in a struct must be of one kind")
        return _several(kinds.pop(), len(value))
    kind: Any
    constant: Any = UNKNOWN
    if isinstance(value, Struct):
        word, kind, constant, _ = packed(value)
    elif callable(value):
        word = value.address
        kind = callable
    elif isinstance(value, float):
        word = ctypes.c_int64.from_buffer(ctypes.c_double(value)).value
        kind = float
    elif isinstance(value, bool | np.bool_):
        word = int(value)
        kind = bool
        constant = int(value)
    else:
        word = value
        kind = int
    words.append(word)
    constants.append(constant)
    return kind


_layouts: dict[Any, Layout] = {}
_array_kind = cache(ArrayKind)
_several = cache(Several)


def _read_fields(struct: Any) -> list[tuple[str, bool]]:
    """Each field's name, and whether it is shared."""
    shared = Shared, tuple[Shared, ...]
    kinds = get_type_hints(struct, include_extras=True)  # a module may keep its annotations as text
    return [(field.name, kinds[field.name] in shared) for field in dataclasses.fields(struct)]


_fields: Any = cache(_read_fields)


def invoke(bound: Callable[[], None]) -> None:
    """From a kernel, call a `BoundKernel` that its struct holds."""
    bound()
