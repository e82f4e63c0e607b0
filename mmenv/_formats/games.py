"""A game file as the arguments of `Game`."""

import warnings
from pathlib import Path
from typing import Any

from mmenv._formats import stochastic, structured
from mmenv._formats.nfg import read_nfg
from mmenv._formats.spreadsheet.reader import LAYOUTS, read_text_table
from mmenv._formats.spreadsheet.workbook import read_workbook
from mmenv._formats.text import MOST_BYTES_OF_DOCUMENTS, check_size, number, read_text
from mmenv._support import checks
from mmenv._support.errors import InputError

ENDINGS = (".nfg", ".csv", ".tsv", ".txt", ".md", ".dat", ".xlsx", ".json", ".toml")
KEYS = (
    *("U", "V", "payoffs", "memory", "recall", "actions", "name", "errors", "discount", "initial"),
    *("opening", "horizon", *stochastic.KEYS),
)


def read_game(
    path: Path, encoding: str | None, decimal: str | None, layout: str | None
) -> dict[str, Any]:
    """The arguments in the file at `path`, whose ending says what it is."""
    ending = checks.choice("the file's ending", path.suffix.lower(), ENDINGS)
    marks = ".," if decimal is None else checks.choice("decimal", decimal, ".,")
    if layout is not None:
        checks.choice("layout", layout, LAYOUTS)
        if ending in (".nfg", ".json", ".toml"):
            raise InputError(
                f"layout is for tables, and a {ending} file has only one; leave it out"
            )
    doubts: list[str] = []
    if ending == ".nfg":
        arguments = read_nfg(read_text(path, encoding))
    elif ending in (".json", ".toml"):
        text = read_text(path, encoding, MOST_BYTES_OF_DOCUMENTS)
        arguments = _from_document(structured.parse(text, ending[1:].upper()), doubts)
    elif ending == ".xlsx":
        arguments, doubts = read_workbook(path, marks, layout)
    else:
        arguments, doubts = read_text_table(read_text(path, encoding), marks, layout)
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=3)
    return {"name": path.stem, **arguments}


def _from_document(document: Any, doubts: list[str]) -> dict[str, Any]:
    given = structured.known_keys({"U": document} if isinstance(document, list) else document, KEYS)
    given = {key: value for key, value in given.items() if value is not None}
    if "transitions" in given:
        given = stochastic.read_stochastic(given, doubts)
    elif key := next((key for key in stochastic.KEYS if key in given), None):
        raise InputError(f"there is {key}, but no transitions; give those too")
    elif "payoffs" in given:
        if "U" in given or "V" in given:
            raise InputError("there are payoffs, and also U or V; keep one of the two")
        given["payoffs"] = _array(given["payoffs"])
    elif "U" not in given:
        raise InputError("there is no U; give X's payoffs as a list of rows, or all as payoffs")
    elif isinstance((cells := _cells("U", given["U"]))[0][0], list):
        if "V" in given:
            raise InputError("U has pairs of payoffs, and V is given too; keep one of the two")
        given["U"], given["V"] = (_matrix("U", cells, seat) for seat in (0, 1))
    else:
        given |= {key: _matrix(key, _cells(key, given[key])) for key in "UV" if key in given}
    if "opening" in given:
        given["opening"] = structured.truth(given["opening"])
    for key in ("errors", "discount", "memory", "horizon"):
        if isinstance(value := given.get(key), list):
            given[key] = [number(each, key) for each in value]
        elif value is not None:
            given[key] = number(value, key)
    if isinstance(given.get("initial"), list):
        given["initial"] = [number(each, "initial") for each in given["initial"]]
    return given


def _array(payoffs: Any) -> Any:
    """The numbers in lists that have a level for the players, and then one for each player."""
    shape = structured.shape_of(payoffs)
    if len(shape) < 3 or shape[0] != len(shape) - 1:
        raise InputError(
            f"payoffs has shape {checks.shown(tuple(shape))}; give a list with a table for each "
            "player, in which there is a level of lists for each player's actions"
        )
    check_size(*shape[1:])
    return structured.numbers_in(payoffs, shape, "payoffs")


def _cells(key: str, rows: Any) -> list[list[Any]]:
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) and row for row in rows)):
        raise InputError(f"{key} is {checks.shown(rows)}; give a list of rows, each a list")
    check_size(len(rows), max(map(len, rows)))
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {i} of {key} has {len(row)} cells and row 1 has {len(rows[0])}; "
                "give every row the same length"
            )
    return rows


def _matrix(key: str, rows: list[list[Any]], seat: int | None = None) -> list[list[float]]:
    """The numbers in `rows`, or with `seat` one player's from pairs."""

    def payoff(cell: Any, place: str) -> float:
        if seat is None:
            return number(cell, place)
        if not isinstance(cell, list) or len(cell) != 2:
            raise InputError(
                f"{place} is {checks.shown(cell)}; give the payoffs of two players, or for more "
                "use the key payoffs"
            )
        return number(cell[seat], place)

    return [
        [payoff(cell, f"row {i}, column {j} of {key}") for j, cell in enumerate(row, 1)]
        for i, row in enumerate(rows, 1)
    ]
