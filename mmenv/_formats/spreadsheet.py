"""Tables of payoffs, as text or in a workbook, as the arguments of `Game`."""

from typing import Any, NamedTuple

from mmenv._formats.cells import read_payoffs
from mmenv._formats.layout import find_tables
from mmenv._formats.lines import SEPARATORS, Row, TableError, seat_named, splittings
from mmenv._formats.matrices import Matrix, matrices_in
from mmenv._support.checks import shown
from mmenv._support.errors import InputError


class Reading(NamedTuple):
    """A game's arguments, and the ways in which the file may have meant another."""

    arguments: dict[str, Any]
    doubts: list[str]


def read_text_table(text: str, marks: str) -> Reading:
    """The table in `text`, whose decimal mark is one of `marks`.

    If several separators are as likely, and more than one gives a table, those must agree.
    """
    readings: dict[str, Reading] = {}
    errors = []
    for separator, rows in splittings(text).items():
        if readings and " " in (separator, *readings):
            break
        try:
            readings[separator] = read_rows(rows, separator, marks)
        except TableError as error:
            errors.append(error)
    if not readings:
        raise InputError(str(max(errors, key=lambda error: error.line)))
    first, *others = readings.values()
    if any(other.arguments != first.arguments for other in others):
        ways = " or by ".join(SEPARATORS[separator] for separator in readings)
        raise InputError(
            f"cells could be separated by {ways}; say which in a first line such as sep=;"
        )
    return first


def read_rows(rows: list[Row], separator: str, marks: str) -> Reading:
    """The game in `rows`: one matrix, or X's and Y's."""
    doubts: list[str] = []
    tables = find_tables(rows, separator == " ", doubts)
    matrices = [matrix for table in tables for matrix in matrices_in(table, doubts)]
    if len(matrices) > 1:
        matrices = _by_seat(matrices, doubts if len(tables) > 1 else [])
    cells = [row for matrix in matrices for row in matrix.cells]
    payoffs, m = read_payoffs(cells, separator, marks, doubts), len(matrices[0].cells)
    if len(matrices) > 1:
        if len(payoffs) > 1:
            raise cells[0][0].error("there are two tables, so give one payoff in each cell")
        payoffs = [payoffs[0][:m], payoffs[0][m:]]
    arguments = {**dict(zip("UV", payoffs, strict=False)), "actions": matrices[0].names}
    return Reading(arguments, list(dict.fromkeys(doubts)))


def _by_seat(matrices: list[Matrix], doubts: list[str]) -> list[Matrix]:
    if len(matrices) > 2:
        raise matrices[2].cells[0][0].error("a third table begins here; give X's and Y's at most")
    first, second = matrices
    shapes = [(len(matrix.cells), len(matrix.cells[0])) for matrix in matrices]
    if shapes[0] != shapes[1] or any(
        b not in (None, a) for a, b in zip(first.names, second.names, strict=True)
    ):
        raise second.cells[0][0].error(
            "the line above ends one table and begins another; give Y's the size and the names of "
            "X's, with X's actions as rows, or begin a note with #"
        )
    seats = seat_named(first.title), seat_named(second.title)
    if seats in ((1, 0), (1, None)):
        return [second._replace(names=first.names), first]
    if seats not in ((0, 1), (None, 1)):
        doubts.append(
            f"the table under {shown(second.title)} was read as Y's payoffs, and the one above as "
            "X's; title them U and V to say so"
        )
    return matrices
