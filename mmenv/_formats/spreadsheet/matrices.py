"""One matrix, whose rows are X's actions and whose columns are Y's."""

import re
from collections.abc import Iterator

from mmenv._formats.spreadsheet.layouts import Arrangement
from mmenv._formats.spreadsheet.lines import Row, texts_of
from mmenv._formats.spreadsheet.sections import Table, check_header, counts, only_table
from mmenv._formats.text import check_size
from mmenv._support.checks import shown

_TOTAL = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|mean|average|all|welfare)")
_WITH_UNIT = re.compile(r"\W?[\d.]+ ?[^\W\d]")


def parse_matrix(tables: list[Table], doubts: list[str]) -> Arrangement:
    """The cells of the only table. What may have been meant otherwise is added to `doubts`."""
    table = only_table(tables)
    cells = payoff_cells(table)
    check_header(table)
    rows = distinct_names(table.row_names)
    columns = distinct_names(table.column_names)
    doubts += *table.doubts, *_numbering(table, cells), *doubts_about_names(table)
    flat = [cell for row in cells for cell in row]
    return Arrangement([flat], (len(cells), len(cells[0])), [rows, columns])


def payoff_cells(table: Table) -> list[Row]:
    """The rows without their names."""
    cells = [row[table.labelled :] for row in table.rows]
    for column in zip(*cells, strict=True):
        if len(column) > 1 and not any(cell.text for cell in column):
            raise column[0].error(
                "if two tables stand side by side, put one under the other, and if there is a note "
                "beside the table, put it below"
            )
    check_size(len(cells), len(cells[0]))
    return cells


def distinct_names(cells: Row) -> list[str] | None:
    """The texts of `cells`, if they can name actions. None stands for no names."""
    seen = set()
    for cell in cells:
        if not cell.text or cell.text in seen:
            raise cell.error("give each action a name of its own")
        seen.add(cell.text)
    return texts_of(cells) or None


def _numbering(table: Table, cells: list[Row]) -> Iterator[str]:
    """Doubts about a first row or column that counts, as pandas's default labels do."""
    top = cells[0]
    side = [row[0] for row in cells]
    if not table.header and len(side) > 2 and counts(texts_of(top), (0,)):
        yield top[0].message("this row was read as payoffs. If it numbers the columns, remove it")
    if (
        table.labelled
        or len(top) < 3
        or not counts(texts_of(side), (0, 1) if table.header else (0,))
    ):
        return
    if table.header and len(top) == len(side) + 1:
        raise table.header[0].error(
            "its column could hold payoffs or the rows' numbers; leave this cell empty if it "
            "numbers the rows, or else give the rows names"
        )
    yield side[0].message("this column was read as payoffs. If it numbers the rows, remove it")


def doubts_about_names(table: Table) -> Iterator[str]:
    """Doubts about names that may be payoffs, totals or the corner of a header."""
    header = table.column_names
    side = table.row_names
    if (
        header
        and table.header
        and table.header[0].text
        and all(_WITH_UNIT.match(c.text) for c in header)
    ):
        yield header[0].message("this row was read as names. If it has payoffs, give plain numbers")
    for name in (*header[-1:], *side[-1:]):
        if _TOTAL.fullmatch(name.text):
            yield f"{shown(name.text)} was read as an action; remove it if it is a total"
    if not header and len(side) > 2 and [cell for cell in side if "/" in cell.text] == side[:1]:
        yield side[0].message(
            "this row was read as payoffs. If it names the columns, empty this cell"
        )
