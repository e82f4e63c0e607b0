"""Copies of the part of a user's agent that compiled code can change.

That is some attributes, which hold numbers, text, arrays, generators and tuples of those. Whatever
else the agent has, such as an open file, the copy shares with it.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from mmenv._support.checks import Array

Agent = TypeVar("Agent")


def copy_of(
    agent: Agent, names: Sequence[str], change: Callable[[Any], Any] | None = None
) -> Agent:
    """`agent` with its own attributes `names`. Any `change` is applied to their floats.

    Unlike `deepcopy`, it keeps each array's layout, and views stay views of the same array.
    """
    made: dict[int, Any] = {}

    def copied(value: Any) -> Any:
        if isinstance(value, tuple):
            return _tuple_like(value, map(copied, value))
        if not isinstance(value, np.ndarray | np.random.Generator):
            return type(value)(change(value)) if change and _is_float(value) else value
        if id(value) not in made:
            made[id(value)] = (
                array(value) if isinstance(value, np.ndarray) else copy.deepcopy(value)
            )
        return made[id(value)]

    def array(value: Array) -> Array:
        base = value.base
        if type(base) is np.ndarray and base.flags.forc and value.size:
            offset = value.ctypes.data - base.ctypes.data
            memory = copied(base).ravel("K")
            result: Array = np.ndarray(value.shape, value.dtype, memory, offset, value.strides)
        else:
            result = value.copy("K")
            if change and _is_float(value):
                result[...] = change(value)
        result.flags.writeable &= value.flags.writeable
        return result

    twin = object.__new__(type(agent))
    vars(twin).update(vars(agent))
    vars(twin).update(
        {name: copied(getattr(agent, name)) for name in names if hasattr(agent, name)}
    )
    return twin


def floats_in(agent: object, names: Sequence[str]) -> list[Any]:
    """The floats and arrays of floats in these attributes."""
    values = [getattr(agent, name, None) for name in names]
    for value in values:  # the list grows
        if isinstance(value, tuple):
            values += value
    return list(filter(_is_float, values))


def rounding_in(agent: object, names: Sequence[str]) -> float:
    """The machine epsilon of the least precise floats in these attributes."""
    floats = 0.0, *floats_in(agent, names)
    return float(max(np.finfo(np.result_type(each)).eps for each in floats))


def take_floats(agent: object, source: object, names: Sequence[str]) -> None:
    """Give `agent` the floats of a `source` with the same shapes. Its own types and views stay."""

    def taken(own: Any, theirs: Any) -> Any:
        if isinstance(own, tuple):
            return _tuple_like(own, map(taken, own, theirs))
        if not _is_float(own):
            return own
        if not isinstance(own, np.ndarray):
            return type(own)(theirs)
        if own.flags.writeable:
            own[...] = theirs
        return own

    for name in vars(agent).keys() & names:
        vars(agent)[name] = taken(vars(agent)[name], getattr(source, name, None))


def _is_float(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "f"
    return isinstance(value, float | np.floating)


def _tuple_like(pattern: tuple[Any, ...], items: Iterator[Any]) -> tuple[Any, ...]:
    return getattr(pattern, "_make", tuple)(items)
