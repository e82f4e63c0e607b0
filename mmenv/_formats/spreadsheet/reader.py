"""Tables of payoffs, as text or in a workbook, as the arguments of `Game`.

A file is read as one matrix only if it shows no evidence of a richer layout. With clear evidence
of one, it must fit that layout. With weaker evidence it is read as a matrix, with a warning.
"""

from typing import Any, NamedTuple

import numpy as np

from mmenv._formats.spreadsheet.cells import Notation, read_payoffs
from mmenv._formats.spreadsheet.columns import COLUMNS
from mmenv._formats.spreadsheet.layouts import Arrangement, Evidence
from mmenv._formats.spreadsheet.lines import SEPARATORS, Row, TableError, rows_by_separator
from mmenv._formats.spreadsheet.matrices import parse_matrix
from mmenv._formats.spreadsheet.outcomes import OUTCOMES, could_be_a_matrix
from mmenv._formats.spreadsheet.sections import Table, find_tables
from mmenv._formats.spreadsheet.stacked import TWO_TABLES
from mmenv._support.errors import InputError

_ONE_MATRIX = {"zero-sum": 1, "pairs": 2}
"""The layouts that are one matrix, with the number of payoffs in a cell."""
_RICHER = {"two-tables": TWO_TABLES, "columns": COLUMNS, "outcomes": OUTCOMES}
LAYOUTS = *_ONE_MATRIX, *_RICHER


class Reading(NamedTuple):
    """A game's arguments, and the ways in which the file may have meant another."""

    arguments: dict[str, Any]
    doubts: list[str]


def read_text_table(text: str, marks: str, layout: str | None) -> Reading:
    """The table in `text`, whose decimal mark is one of `marks`.

    If several separators are as likely, and more than one gives a table, those must agree. If none
    does, the error is that of the one which splits the most lines, and then reads furthest.
    """
    readings: dict[str, Reading] = {}
    errors: dict[tuple[int, int], TableError] = {}
    for separator, rows in rows_by_separator(text).items():
        if readings and " " in (separator, *readings):
            break
        try:
            readings[separator] = read_rows(rows, separator, marks, layout)
        except TableError as error:
            lines_split = sum(len(row) > 1 for row in rows)
            errors.setdefault((lines_split, error.line), error)
    if not readings:
        raise InputError(str(errors[max(errors)]))
    first, *others = readings.values()
    if any(other.arguments != first.arguments for other in others):
        ways = " or by ".join(SEPARATORS[separator] for separator in readings)
        raise InputError(
            f"cells could be separated by {ways}; say which in a first line such as sep=;"
        )
    return first


def read_rows(rows: list[Row], separator: str, marks: str, layout: str | None) -> Reading:
    """The game in `rows`, in the given `layout` or else in the one that they are known by."""
    doubts: list[str] = []
    tables = find_tables(rows, separator == " ")
    if layout in _RICHER:
        arranged = _RICHER[layout].parse(tables, doubts)
    elif layout:
        arranged = parse_matrix(tables, doubts)
    else:
        arranged = _recognised(tables, doubts)
    notation = Notation(separator, marks, _ONE_MATRIX.get(layout or ""))
    arguments = _arguments(arranged, notation, doubts) | {"actions": arranged.names}
    return Reading(arguments, list(dict.fromkeys(doubts)))


def _recognised(tables: list[Table], doubts: list[str]) -> Arrangement:
    evidence = {name: layout.evidence(tables) for name, layout in _RICHER.items()}
    clear = [name for name in evidence if evidence[name] is Evidence.CLEAR]
    if len(clear) > 1:
        ways = " or ".join(f"{_RICHER[name].description} (layout={name!r})" for name in clear)
        raise TableError(f"the table could have {ways}; say which", tables[-1].rows[-1][0].line)
    if clear == ["outcomes"] and could_be_a_matrix(tables):
        doubts.append(
            "this was read as a row for each outcome, but could be a matrix; give "
            "layout='outcomes' or layout='zero-sum'"
        )
    if clear:
        return _RICHER[clear[0]].parse(tables, doubts)
    arranged = parse_matrix(tables, doubts)
    for name, layout in _RICHER.items():
        if evidence[name] is not Evidence.SOME:
            continue
        try:
            other = layout.parse(tables, [])
        except TableError as error:
            doubts.append(
                "this was read as one matrix, as layout='zero-sum' or 'pairs' would ask. If it is "
                f"to have {layout.description}, then {error}"
            )
        else:
            start = (
                f", with Y's from line {other.cells[1][0].line} on" if name == "two-tables" else ""
            )
            doubts.append(
                f"this was read as one matrix, but could have {layout.description}{start}; give "
                f"layout={name!r}, or else 'zero-sum' or 'pairs'"
            )
    return arranged


def _arguments(arranged: Arrangement, notation: Notation, doubts: list[str]) -> dict[str, Any]:
    cells = [cell for own in arranged.cells for cell in own]
    shape = arranged.shape
    payoffs = read_payoffs(cells, notation, all(arranged.names), doubts)
    if len(payoffs) > 1 and len(arranged.cells) > 1:
        raise cells[0].error("each player has cells of its own, so give one payoff in each")
    if len(shape) == 2 and len(payoffs) > 2:
        raise cells[-1].error(
            f"that is {len(payoffs)} payoffs, and rows and columns are the actions of two players; "
            "for more, give a row for each outcome, with each player's action and payoff"
        )
    tables = np.reshape(payoffs, (-1, *shape)).tolist()
    if len(shape) > 2 and len(tables) != len(shape):
        raise cells[0].error(
            f"there are actions of {len(shape)} players, so give a payoff for each"
        )
    if len(payoffs) > 1 and 1 in shape and not notation.per_cell:
        doubts.append(
            cells[0].message("that was read as two payoffs, of X and Y, and not as a row")
        )
    return {"payoffs": tables} if len(shape) > 2 else dict(zip("UV", tables, strict=False))
