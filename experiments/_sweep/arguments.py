"""The arguments of agents and games that a sweep varies."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mmenv._formats import text
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

RESERVED_NAMES = (
    *("game", "memory", "agents", "lr", "seed", "record", "player", "t", "stop_reason"),
    *("payoff", "kl_divergence", "regret", "name"),
)


class Arguments:
    """The spec's `agent_arguments` or `game_arguments`, as `kind` is "agent" or "game".

    Iterating gives each combination of the arguments' values. `is_taken` tells whether any agent
    or game in the spec takes an argument of a given name.
    """

    def __init__(self, kind: str, spec: Mapping[str, Any], is_taken: Callable[[str], bool]) -> None:
        key = f"{kind}_arguments"
        if not isinstance(spec[key], Mapping):
            raise InputError(f"{key} is {shown(spec[key])}; give a table of names and their values")
        self._kind = kind
        self.values = {
            name: [plain(value) for value in listed(f"{key}.{name}", values)]
            for name, values in spec[key].items()
        }
        for name in self.values:
            if not is_taken(name):
                raise InputError(
                    f"{key} has {name!r}, which no {kind} here takes or leaves open; see the "
                    "reference for their arguments"
                )

    def __len__(self) -> int:
        return math.prod(map(len, self.values.values()))

    def __iter__(self) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
        """Each combination's index, and its values by name."""
        for chosen in itertools.product(*map(enumerate, self.values.values())):
            values = zip(self.values, (value for _, value in chosen), strict=True)
            yield tuple(index for index, _ in chosen), dict(values)

    def axes(self, taken: Iterable[str]) -> dict[str, list[Any]]:
        """The dimensions and their labels. A name in use elsewhere gets the kind as a prefix."""
        taken = {*RESERVED_NAMES, *taken}
        return {
            f"{self._kind}_{name}" if name in taken else name: _labels(values)
            for name, values in self.values.items()
        }


def listed(key: str, given: Any) -> list[Any]:
    """The values of `key` as a list. A single value becomes a list of one."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not values:
        raise InputError(f"{key} is empty; give at least one")
    return values


def real(name: str, value: Any) -> Any:
    """`value`, with any text in it read as a number."""
    if isinstance(value, list):
        return [real(name, each) for each in value]
    return text.number(value, name) if isinstance(value, str) else value


def plain(value: Any) -> Any:
    """`value` in Python's own types, with any text that spells a number read as that."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    with suppress(InputError):  # a word stays a word
        return real("", value)
    return value


def _labels(values: list[Any]) -> list[Any]:
    if all(type(value) in (int, float) for value in values):
        return values
    return [v if isinstance(v, str) else json.dumps(v, default=repr) for v in values]
