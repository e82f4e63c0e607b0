"""The names of players, actions and environment states."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from fractions import Fraction
from string import ascii_lowercase
from typing import Any, Protocol

import numpy as np

from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.text import distinct, storable

Names = tuple[tuple[str, ...], ...]


def player_names(n_players: int) -> list[str]:
    """What tables and figures call the players."""
    return list("XYZ"[:n_players]) if n_players <= 3 else [f"P{i}" for i in range(n_players)]


def listed(items: Iterable[object]) -> str:
    """`items` in words: "a, b and c"."""
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def action_names(actions: Any, shape: tuple[int, ...]) -> Names:
    """Each player's names, from one sequence for all, or from one for each. None numbers them."""
    sides = [None] * len(shape) if actions is None else _sides(actions, len(shape))
    names = [
        tuple(f"{letter}{i + 1}" for i in range(n)) if side is None else tuple(map(str, side))
        for side, letter, n in zip(sides, ascii_lowercase, shape, strict=False)
    ]
    if len(sides) != len(shape) or any(
        (len(s), len(set(s))) != (n, n) for s, n in zip(names, shape, strict=True)
    ):
        wanted = [
            f"{n} for {name}" for n, name in zip(shape, player_names(len(shape)), strict=True)
        ]
        wanted[0] = wanted[0].replace("for", "different names for")
        raise InputError(f"actions is {shown(actions)}; give {listed(wanted)}")
    for side in names:
        _check_storable("actions", side)
    return tuple(names)


def action_sides(actions: Any) -> list[list[Any]]:
    """Each player's actions as they are given: one sequence for two players, or one for each."""
    sides = [[] if side is None else list(side) for side in _sides(actions, 2)]
    if len(sides) < 2 or not all(sides):
        raise InputError(
            f"actions is {shown(actions)}; give the names of two players' actions, such as "
            "['C', 'D'], or such a list for each player"
        )
    action_names(sides, tuple(map(len, sides)))
    return sides


def action_counts(actions: Any, n_players: int) -> tuple[int, ...] | None:
    """How many names `actions` has for each player, or None if it leaves a player out."""
    sides = _sides(actions, n_players)
    complete = len(sides) == n_players and all(isinstance(side, Sized) for side in sides)
    return tuple(map(len, sides)) if complete else None


def environment_state_names(names: Any, count: int) -> tuple[str, ...]:
    """The names of `count` environment states. None numbers them."""
    if names is None:
        return tuple(f"e{i}" for i in range(count))
    result = tuple(map(str, names)) if _is_sequence(names) else ()
    if (len(result), len(set(result))) != (count, count):
        raise InputError(f"environment_states is {shown(names)}; give {count:,} different names")
    _check_storable("environment_states", result)
    return result


def _check_storable(argument: str, names: Iterable[str]) -> None:
    """Refuse a name now, if a saved result could not give it back."""
    for name in names:
        if storable(name) != name:
            raise InputError(
                f"{argument} has the name {shown(name)}, with a NUL or an undecoded byte, which no "
                "result can store; remove that character"
            )


class _WithActions(Protocol):
    """What `action_numbers` reads of a `Game`, whose module imports this one."""

    actions: Names
    prices: tuple[Array, ...] | None


def action_numbers(game: _WithActions) -> tuple[Array, ...] | None:
    """The number that each action of each player stands for, or None if some action has none.

    They are the exact prices of a pricing game, and otherwise names such as "3", "0.5" or "1/3".
    """
    if game.prices:
        return game.prices
    with suppress(ValueError, ArithmeticError):
        numbers = tuple(np.array(list(map(_number, own))) for own in game.actions)
        if all(np.isfinite(own).all() for own in numbers):
            return numbers
    return None


def _number(name: str) -> float:
    name = name.replace("\N{MINUS SIGN}", "-")
    if "_" in name:  # Python would read the label "1_2" as twelve
        raise ValueError(name)
    return float(Fraction(name) if "/" in name else name)


def _is_sequence(value: Any) -> bool:
    ordered = isinstance(value, Iterable) and not isinstance(value, set | frozenset)
    return ordered and getattr(value, "ndim", 1) > 0


def _sides(actions: Any, n_players: int) -> list[Any]:
    if not _is_sequence(actions):
        return []
    by_number = isinstance(actions, Mapping) and set(actions) == set(range(n_players))
    items = list(actions)
    if by_number and _is_sequence(actions[0]):
        items = [actions[seat] for seat in range(n_players)]
    first_is_a_side = bool(items) and _is_sequence(items[0]) and not isinstance(items[0], str)
    has_a_list = any(isinstance(item, list) for item in items)  # as in ["HT", ["Wait", "Dare"]]
    if first_is_a_side or (has_a_list and len(items) == n_players) or (items and items[0] is None):
        return items if all(side is None or _is_sequence(side) for side in items) else []
    return [items] * n_players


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
