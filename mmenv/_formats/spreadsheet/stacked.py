"""The layout with two tables, one under the other: X's payoffs and Y's."""

from itertools import pairwise

from mmenv._formats.spreadsheet.headings import seat_named
from mmenv._formats.spreadsheet.layouts import Arrangement, Evidence, Layout
from mmenv._formats.spreadsheet.lines import Row, TableError, filled, texts_of
from mmenv._formats.spreadsheet.matrices import parse_matrix
from mmenv._formats.spreadsheet.sections import Table
from mmenv._support.checks import shown


def _gaps(rows: list[Row]) -> list[int]:
    """The rows above which more lines are left out than above others."""
    steps = [below[0].line - above[0].line for above, below in pairwise(rows)]
    return [i for i, step in enumerate(steps, 1) if step > min(steps)]


def _declared_size(table: Table) -> tuple[int, int] | None:
    """The numbers of rows and columns, if a first line gives them as lrsnash's files do."""
    texts = texts_of(filled(table.rows[0]))
    if table.header or len(texts) != 2 or not all(t.isdecimal() and len(t) < 4 for t in texts):
        return None
    m, k = map(int, texts)
    return (m, k) if len(table.rows) > 2 and k == len(filled(table.rows[1])) else None


def _evidence(tables: list[Table]) -> Evidence:
    if len(tables) > 1:
        return Evidence.CLEAR
    table = tables[0]
    rows = table.rows
    if table.labelled:
        names = texts_of(table.row_names)
        half = len(rows) // 2
        repeats = half > 1 and names[:half] == names[half:] and len(set(names)) == half
        return Evidence.CLEAR if repeats and _gaps(rows) == [half] else Evidence.NONE
    if size := _declared_size(table):
        if size[1] != 2 or (len(rows) == 2 * size[0] + 1 and _gaps(rows) == [1, 1 + size[0]]):
            return Evidence.CLEAR if len(rows) > size[0] + 1 else Evidence.NONE
        if len(rows) == 2 * size[0] + 1 or rows[1][0].line > rows[0][0].line + 1:
            return Evidence.SOME
    return Evidence.SOME if _gaps(rows) else Evidence.NONE


def _halves(table: Table) -> list[Table]:
    """One table as two, if that is what its rows are."""
    rows = table.rows
    if (size := _declared_size(table)) and (len(rows) % 2 or 1 in _gaps(rows) or size[1] != 2):
        rows = [row if any(c.text for c in row[size[1] :]) else row[: size[1]] for row in rows[1:]]
        if len(rows) != 2 * size[0] or any(len(row) != size[1] for row in rows):
            raise table.rows[0][0].error(
                f"if this line is the size, give two tables of {size[0]} rows and {size[1]} columns"
            )
    half = len(rows) // 2
    gaps = _gaps(rows)
    if len(rows) % 2 or gaps not in ([], [half]):
        line = rows[gaps[0] if gaps else half][0].line
        raise TableError(f"the rows from line {line} on are not half; give Y as many as X", line)
    return [
        table._replace(rows=rows[:half], title="U"),
        table._replace(rows=rows[half:], title="V"),
    ]


def _parse(tables: list[Table], doubts: list[str]) -> Arrangement:
    tables = tables if len(tables) > 1 else _halves(tables[0])
    if len(tables) > 2:
        third = tables[2].rows[0][0]
        raise third.error(
            "a third table begins here; give X's and Y's at most, or for more players a row for "
            "each outcome"
        )
    first, second = (parse_matrix([table], doubts) for table in tables)
    if first.shape != second.shape or any(
        theirs not in (None, mine) for mine, theirs in zip(first.names, second.names, strict=True)
    ):
        raise second.cells[0][0].error(
            "the line above ends one table and begins another; give Y's the size and the names of "
            "X's, with X's actions as rows, or begin a note with #"
        )
    cells = first.cells + second.cells
    seats = tuple(seat_named(table.title) for table in tables)
    if seats in ((1, 0), (1, None)):
        cells.reverse()
    elif seats not in ((0, 1), (None, 1)):
        doubts.append(
            f"the table under {shown(tables[1].title)} was read as Y's payoffs, and the one above "
            "as X's; title them U and V to say so"
        )
    return first._replace(cells=cells)


TWO_TABLES = Layout("two tables", _evidence, _parse)
