"""Finding a payoff table among a spreadsheet's title, labels and empty rows."""

import csv
import io
import re
from typing import NamedTuple

from mmenv._formats.text import MOST_ACTIONS, check_size, plain
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

_NUMERIC = re.compile(r"\W*\d[\W\deE_]*|[\W\d]*?(?:nan|inf|infinity|∞)\W*|#.*[!?]|#n/a", re.I)


class Cell(NamedTuple):
    """A cell's text and where it stands."""

    text: str
    line: int
    column: int

    def error(self, problem: str) -> InputError:
        """An error that names this place."""
        what = shown(self.text) if self.text else "empty"
        return InputError(f"line {self.line}, column {self.column} is {what}; {problem}")


class Layout(NamedTuple):
    """The payoff cells, and each player's action names if it has any."""

    cells: list[list[Cell]]
    row_names: list[str] | None
    column_names: list[str] | None


def find_table(text: str, delimiter: str) -> Layout:
    """The table in `text`, if its cells are separated by `delimiter`."""
    rows = _rows(text, delimiter)
    first = next((i for i, row in enumerate(rows) if _has_payoffs(row)), None)
    if first is None:
        raise InputError("there is no row of payoffs; give a table of numbers")
    above, rows = rows[:first], rows[first:]
    margin = min(next(i for i, cell in enumerate(row) if cell.text) for row in rows)
    width = max(map(len, rows)) - margin
    check_size(max(len(rows) - 1, 1), max(width - 1, 1))
    rows = [_padded(row, margin, width) for row in rows]

    header = None
    if _is_numbered_header(rows):
        header, rows = rows[0], rows[1:]
    elif above and (
        sum(bool(cell.text) for cell in above[-1]) > 1 or _heads_one_column(above[-1], rows)
    ):
        header = above[-1][margin:]
    labelled = width > 1 and (
        _is_label(rows[0][0]) or bool(header and len(header) == width and _has_corner(header, rows))
    )
    if labelled and not header and len(rows) > 1 and any(_is_numeric(row[0]) for row in rows):
        raise rows[0][0].error("give a number, or give every row a name")
    cells = [row[labelled:] for row in rows]
    check_size(len(cells), len(cells[0]))
    if header:
        header = header[1:] if labelled and len(header) > len(cells[0]) else header
        if len(header) != len(cells[0]):
            raise InputError(
                f"line {header[0].line} names {len(header)} columns and the table has "
                f"{len(cells[0])}; give each column one name and a payoff in every row"
            )
    return Layout(
        cells,
        _names([row[0] for row in rows]) if labelled else None,
        _names(header) if header else None,
    )


def _rows(text: str, delimiter: str) -> list[list[Cell]]:
    """The rows that are not empty, without their last empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[Cell]] = []
    try:
        for fields in reader:
            while fields and not plain(fields[-1]):
                fields.pop()
            if max(len(rows), len(fields)) > 4 * MOST_ACTIONS:  # far more than titles explain
                check_size(len(rows) + 1, len(fields))
            if fields:
                rows.append([Cell(f.strip(), reader.line_num, j) for j, f in enumerate(fields, 1)])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    if not rows:
        raise InputError("every cell is empty; give a table of numbers")
    return rows


def _is_numeric(cell: Cell) -> bool:
    """Whether the cell is meant as payoffs, even if it is no valid number."""
    return len(cell.text) < 500 and bool(_NUMERIC.fullmatch(plain(cell.text)))


def _is_label(cell: Cell) -> bool:
    return bool(cell.text) and not _is_numeric(cell)


def _has_payoffs(row: list[Cell]) -> bool:
    is_comment = row[0].text.startswith("#") and not _is_numeric(row[0])
    return not is_comment and any(map(_is_numeric, row))


def _padded(row: list[Cell], margin: int, width: int) -> list[Cell]:
    missing = (Cell("", row[0].line, j + 1) for j in range(len(row), margin + width))
    return [*row, *missing][margin:]


def _counts(cells: list[Cell]) -> bool:
    texts = [cell.text for cell in cells]
    return any(texts == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _is_numbered_header(rows: list[list[Cell]]) -> bool:
    """Whether the first row is numbers that name columns, as pandas writes by default."""
    (corner, *numbers), names = rows[0], [row[0] for row in rows[1:]]
    if _is_numeric(corner) or not (numbers and names):
        return False
    if all(map(_is_label, names)):
        return not corner.text
    return len(numbers) > 1 and len(names) > 1 and _counts(numbers) and _counts(names)


def _heads_one_column(row: list[Cell], rows: list[list[Cell]]) -> bool:
    """Whether a lone word is the name of the only column, beside row names, and not a title."""
    return len(rows[0]) == 2 and _is_label(rows[0][0]) and len(row) == rows[0][1].column


def _has_corner(header: list[Cell], rows: list[list[Cell]]) -> bool:
    """Whether the header's first cell stands over row names, although those are numbers."""
    corner, names = header[0], [row[0] for row in rows]
    if not corner.text or "\\" in corner.text or (_is_numeric(header[1]) and _is_label(corner)):
        return True
    if len(rows) > 1 and len(header) == len(rows) + 1 and _counts(names):
        raise corner.error(
            "its column could hold payoffs or the rows' numbers; leave this cell empty if it "
            "numbers the rows, or else give the rows names"
        )
    return False


def _names(cells: list[Cell]) -> list[str]:
    seen = set()
    for cell in cells:
        if not cell.text or cell.text in seen:
            raise cell.error("give each action a name of its own")
        seen.add(cell.text)
    return [cell.text for cell in cells]
