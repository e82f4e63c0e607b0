"""The columns of a log of play: their names, and the numbers that their cells stand for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv._model.automata import from_seat
from mmenv._model.game import Game
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError

if TYPE_CHECKING:
    import pandas

ROLES = "subject", "episode", "round", "action", "other_action", "environment_state"


def other_actions(game: Game, seat: int) -> list[str]:
    """What a log calls each joint action of the others, who are listed round the table."""
    return list(map("/".join, product(*from_seat(game.actions, seat)[1:])))


class Columns:
    """The columns of `log` by their roles. `renamed` has those that are called otherwise."""

    def __init__(self, log: pandas.DataFrame, renamed: Mapping[str, Any]) -> None:
        import pandas

        if not isinstance(log, pandas.DataFrame):
            raise InputError(f"log is {shown(log)}; give a DataFrame, such as read_csv returns")
        log = log.dropna(how="all")  # a spreadsheet's blank rows
        if not len(log):
            raise InputError("log has no rows; give a row for each player and round")
        self._renamed = {checks.choice("a column's role", r, ROLES): n for r, n in renamed.items()}
        self._all = [own for _, own in log.items()]
        levels = (level for level in log.index.names if level not in (None, *log.columns))
        self._all += [log.index.get_level_values(level).to_series() for level in levels]

    def labels(self, role: str) -> tuple[Array, pandas.Index]:
        """A number for each row's label, and the labels. Several columns may make one label."""
        import pandas

        given = self._renamed.get(role, role)
        columns = [self._find(role, name) for name in (given if type(given) is list else [given])]
        codes, labels = (
            pandas.MultiIndex.from_arrays(columns) if len(columns) > 1 else columns[0]
        ).factorize(sort=True)
        return codes, labels

    def whole_numbers(self, role: str) -> Array:
        """The cells of a column as integers."""
        codes, labels = self.labels(role)
        numbers = _numbers(labels)
        if (bad := ~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers))).any():
            raise InputError(f"the log has the {role} {shown(labels[bad][0])}; give whole numbers")
        return numbers.astype(np.int64)[codes]

    def places(self, role: str, names: Sequence[str]) -> Array:
        """The place among `names` that each cell of a column stands for, by name or as an index."""
        codes, labels = self.labels(role)
        cells = labels.tolist()
        numbers = _numbers(labels)
        as_indices = np.where(np.isin(numbers, range(len(names))), numbers, -1).astype(int)
        as_names = _places_by_name(cells, numbers, names)
        is_text = all(isinstance(cell, str) for cell in cells)
        are_both = min(as_names.min(), as_indices.min()) >= 0
        if are_both and (as_names != as_indices).any() and not is_text:
            raise InputError(
                f"the log's {role} has {shown(cells)}, which could be indices, or the names "
                f"{shown(names)}; give the names, as text"
            )
        for places in (as_names, as_indices):
            if places.min() >= 0:
                return places[codes]
        unknown = np.argmin(as_names if as_names.max() >= 0 else as_indices)
        raise InputError(
            f"the log has the unknown {role} {shown(cells[unknown])}; give one of {shown(names)} "
            f"in every row, or in every row an index from 0 to {len(names) - 1}"
        )

    def _find(self, role: str, name: Hashable) -> pandas.Series:
        found = [own for own in self._all if own.name == name]
        found = found or [own for own in self._all if _folded(own.name) == _folded(name)]
        if len(found) != 1:
            has = f"{len(found)} columns" if found else "no column"
            raise InputError(
                f"the log has {has} {name!r} among {shown([own.name for own in self._all])}; "
                f"say which holds that, as in {role}='name'"
            )
        if (empty := found[0].isna()).any():
            raise InputError(
                f"the log's column {found[0].name!r} is empty in row {shown(empty.idxmax())}; fill "
                "it in, or drop that episode from there on"
            )
        return found[0]


def _folded(name: object) -> str:
    return str(name).strip().casefold().replace(" ", "_")


def _numbers(cells: Iterable[object]) -> Array:
    """NaN where a cell is no number. True is none, since it could mean either action."""
    import pandas

    return np.asarray(pandas.to_numeric([*map(_folded, cells)], errors="coerce"), float)


def _places_by_name(cells: Sequence[object], numbers: Array, names: Sequence[str]) -> Array:
    """The place of the one name that each cell is, or else -1. A file's "1.50" is read as 1.5."""
    exact = _unique_places(names)
    folded = _unique_places(map(_folded, names))
    numeric = _unique_places(_numbers(names).tolist())
    places = (
        exact.get(cell, folded.get(_folded(cell), numeric.get(number, -1)))
        for cell, number in zip(cells, numbers.tolist(), strict=True)
    )
    return np.array([*places])


def _unique_places(keys: Iterable[object]) -> dict[object, int]:
    """The place of each of `keys`, or -1 if it comes twice."""
    places: dict[object, int] = {}
    for place, key in enumerate(keys):
        places[key] = -1 if key in places else place
    return places
