"""Dataclasses that kernels take by reference.

A `Struct` is packed into 64-bit words, and a kernel gets their address. An array takes a word for
the address of its data and one for each length. Any other field takes one word.
"""

import ctypes
import dataclasses
from array import array as typed_array
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple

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


class Layout:
    """The kind of each field of a struct. Equal layouts are one object.

    A kind is an `ArrayKind`, a `Layout`, or one of `bool`, `int`, `float` and `callable`.
    """

    def __init__(self, struct: type, kinds: tuple[Any, ...]) -> None:
        self.fields: dict[str, tuple[Any, int]] = {}
        """Each field's kind and first word."""
        self.general: tuple[Any, ...] = ()
        """The `constants` of a kernel that knows none."""
        self.number_types: list[Any] = []
        for (name, _), kind in zip(_fields(struct), kinds, strict=True):
            self.fields[name] = kind, len(self.general)
            self.general += (kind.general if isinstance(kind, Layout) else UNKNOWN,)
            if isinstance(kind, Layout):
                self.number_types += kind.number_types
            elif isinstance(kind, ArrayKind):
                self.general += (UNKNOWN,) * kind.ndim
                self.number_types += [NUMBER_TYPES[kind.dtype]] if kind.dtype.names else []
        kinds_in_words = (f"{name}: {kind}" for name, (kind, _) in self.fields.items())
        self.name, self._text = struct.__name__, ", ".join(kinds_in_words)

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


@dataclasses.dataclass(frozen=True, eq=False)
class Struct:
    """The base of frozen dataclasses that kernels can read.

    A field is a C-ordered array, a bool, an int, a float, a `Struct` or a `Method`.
    """

    scratch: ClassVar[bool] = False
    """Whether no call depends on what an earlier one left in the struct's arrays."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, name) for name, _ in _fields(type(self)))


def parts(struct: Struct) -> list[Any]:
    """What `struct` holds as its own."""
    return [getattr(struct, name) for name, shared in _fields(type(struct)) if not shared]


def packed(struct: Struct) -> Packed:
    """`struct` in words, which it keeps alive."""
    values = vars(struct)
    if "_packed" in values:
        return values["_packed"]
    words: list[int] = []
    kinds: list[Any] = []
    constants: list[Any] = []
    kind: Any
    for name, shared in _fields(type(struct)):
        value, constant = values[name], UNKNOWN
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError(f"{type(struct).__name__}.{name} must be C-contiguous")
            lanes = LANES if type(value) is LaneArray else 1
            shape = value.shape[:-1] if lanes > 1 else value.shape
            words += address_of(value), *shape
            kinds.append(_array_kind(value.dtype, len(shape), lanes))
            constants += UNKNOWN, *((UNKNOWN,) * len(shape) if shared else shape)
            continue
        if isinstance(value, Struct):
            word, kind, constant, _ = packed(value)  # type: ignore[assignment]
        elif callable(value):
            word, kind = value.address, callable
        elif isinstance(value, float):
            word, kind = ctypes.c_int64.from_buffer(ctypes.c_double(value)).value, float
        elif isinstance(value, bool | np.bool_):
            word, kind, constant = int(value), bool, int(value)
        else:
            word, kind = value, int
        words.append(word)
        kinds.append(kind)
        constants.append(constant)
    memory = typed_array("q", words)
    layout = _layouts.get(key := (type(struct), tuple(kinds)))
    layout = layout or _layouts.setdefault(key, Layout(*key))
    result = Packed(memory.buffer_info()[0], layout, tuple(constants), memory)
    return values.setdefault("_packed", result)  # if two threads pack it, both get the first


_layouts: dict[Any, Layout] = {}
_array_kind = cache(ArrayKind)


_fields: Any = cache(lambda kind: [(f.name, f.type is Shared) for f in dataclasses.fields(kind)])
