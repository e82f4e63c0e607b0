"""The names of actions, and the labels of states that are made of them."""

import json
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv._support.text import distinct

Names = tuple[tuple[str, ...], tuple[str, ...]]


def action_names(actions: Any, shape: tuple[int, ...]) -> Names:
    """Each player's names, from one sequence for both, or from a pair. None numbers them."""
    sides = [None, None] if actions is None else _sides(actions)
    names = [
        tuple(f"{letter}{i + 1}" for i in range(n)) if side is None else tuple(map(str, side))
        for side, letter, n in zip(sides, "ab", shape, strict=False)
    ]
    if len(sides) != 2 or any(
        (len(s), len(set(s))) != (n, n) for s, n in zip(names, shape, strict=True)
    ):
        raise InputError(
            f"actions is {shown(actions)}; give {shape[0]} different names for X "
            f"and {shape[1]} for Y"
        )
    return names[0], names[1]


def _sides(actions: Any) -> list[Any]:
    def is_sequence(value: Any) -> bool:
        ordered = isinstance(value, Iterable) and not isinstance(value, set | frozenset)
        return ordered and getattr(value, "ndim", 1) > 0

    if not is_sequence(actions):
        return []
    by_number = isinstance(actions, Mapping) and set(actions) == {0, 1}
    items = [actions[0], actions[1]] if by_number and is_sequence(actions[0]) else list(actions)
    if items and (items[0] is None or (is_sequence(items[0]) and not isinstance(items[0], str))):
        return items if all(side is None or is_sequence(side) for side in items) else []
    return [items, items]


def from_frames(U: Any, V: Any) -> tuple[Any, Any]:
    """V, in the order of U's labels if both are DataFrames, and the names that they give."""
    labels = [_labels(frame) for frame in (U, V)]
    names = [mine or theirs for mine, theirs in zip(*labels, strict=True)]
    for axis, (mine, theirs) in enumerate(zip(*labels, strict=True)):
        if not (mine and theirs) or mine == theirs or len(mine) != len(theirs):
            continue
        if Counter(mine) == Counter(theirs) == Counter(set(mine)):
            V = V.take([theirs.index(name) for name in mine], axis=axis)
        else:
            warnings.warn(
                f"U's {('rows', 'columns')[axis]} are {shown(mine)} and V's {shown(theirs)}; they "
                "were matched by position. In both, a row must be an action of X",
                stacklevel=3,
            )
    return V, [side and distinct(side) for side in names]


def _labels(frame: Any) -> list[list[str] | None]:
    """A DataFrame's labels, apart from the numbers that pandas gives by default."""
    if not (hasattr(frame, "columns") and hasattr(frame, "index")):
        return [None, None]
    axes = frame.index, frame.columns
    default = [
        type(axis).__name__ == "RangeIndex" and list(axis) == list(range(len(axis)))
        for axis in axes
    ]
    return [
        None if plain else list(map(str, axis)) for axis, plain in zip(axes, default, strict=True)
    ]


def round_labels(names: Names, memory: int) -> list[str]:
    """A label for each joint action, such that any `memory` of them in a row read back one way."""
    if all(len(name) == 1 for side in names for name in side):
        return [a + b for a, b in product(*names)]
    labels, text = [f"{a}/{b}" for a, b in product(*names)], "".join(names[0] + names[1])
    clear = len(set(labels)) == len(labels)
    if memory > 1 and " " in text:  # then it must also be clear where one round ends
        joins = {f"{b} {a}" for a, b in product(*names)}
        clear &= "/" not in text and len(joins) == len(labels)
    return labels if clear else [f"{_quoted(a)}/{_quoted(b)}" for a, b in product(*names)]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False) if set(name) & set('/ "') else name


def index_of_label(label: str, rounds: Sequence[str], memory: int) -> int | None:
    """The state whose label this is, or None."""
    readings = {0: 0}  # from where the rounds so far end in the text, to their index
    for _ in range(memory):
        readings = {
            start + len(text) + 1: index * len(rounds) + joint
            for start, index in readings.items()
            for joint, text in enumerate(rounds)
            if f"{label} ".startswith(f"{text} ", start)
        }
    return readings.get(len(label) + 1) if memory or label != "any" else 0
