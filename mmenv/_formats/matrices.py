"""Tables as matrices of payoffs: by rows and columns, or with a row for each outcome."""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from mmenv._formats.layout import Table, counts
from mmenv._formats.lines import Row, TableError, seat_named
from mmenv._formats.text import check_size
from mmenv._support.checks import shown

_TOTAL = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|mean|average|all)")
_WITH_UNIT = re.compile(r"\W?[\d.]+ ?[^\W\d]")
_PAYOFF = re.compile(r"(?i).*(?:payoff|reward|utility).*|[uv]")


class Matrix(NamedTuple):
    """Cells of payoffs, each player's action names if it has any, and whose payoffs they are."""

    cells: list[Row]
    names: tuple[list[str] | None, list[str] | None]
    title: str


def matrices_in(table: Table, doubts: list[str]) -> list[Matrix]:
    """One matrix, or X's and Y's. What may have been meant otherwise is added to `doubts`."""
    if listed := _by_outcomes(table):
        return listed
    header, rows, labelled = table.header, table.rows, table.labelled
    cells = [row[labelled:] for row in rows]
    check_size(len(cells), len(cells[0]))
    for column in zip(*cells, strict=True):
        if len(column) > 1 and not any(cell.text for cell in column):
            raise column[0].error("if two tables stand side by side, put one under the other")
    row_names = _names([row[0] for row in rows]) if labelled else None
    doubts += *_numbering(table, cells), *_other_meanings(table, cells)
    return [Matrix(cells, (row_names, _names(header[labelled:]) if header else None), table.title)]


def _by_outcomes(table: Table) -> list[Matrix] | None:
    """The matrices of a table whose rows have two actions, and then one payoff or two."""
    header, rows = table.header, table.rows
    if header and table.labelled and not header[0].text and counts([row[0] for row in rows]):
        header, rows = header[1:], [row[1:] for row in rows]  # pandas's index
    if len(rows[0]) < 3 or len(rows) < 2:
        return None
    if not all(row[1].is_name for row in rows) and not (header and _are_numbered_outcomes(rows)):
        return None
    names = _actions(rows)
    if len(rows[0]) > 4:
        raise rows[0][4].error("a row for an outcome has two actions and at most two payoffs")
    check_size(*map(len, names))
    outcomes: dict[tuple[str, ...], Row] = {}
    for row in rows:
        if outcomes.setdefault((row[0].text, row[1].text), row) is not row:
            raise row[0].error(f"the outcome with {shown(row[1].text)} is listed twice; keep one")
    for outcome in product(*names):
        if outcome not in outcomes:
            raise TableError(f"there is no row for the outcome {shown(outcome)}", rows[-1][0].line)
    titles = [cell.text for cell in header] if header else [""] * 4
    order = -1 if (seat_named(titles[0]), seat_named(titles[1])) == (1, 0) else 1
    own, other = names[::order]
    return [
        Matrix(
            [[outcomes[(a, b)[::order]][column] for b in other] for a in own], (own, other), title
        )
        for column, title in list(enumerate(titles))[2 : len(rows[0])]
    ]


def _actions(rows: list[Row]) -> list[list[str]]:
    return [list(dict.fromkeys(row[side].text for row in rows)) for side in (0, 1)]


def _are_numbered_outcomes(rows: list[Row]) -> bool:
    """Whether the first two columns list each pair of some numbers, and not by accident."""
    if len(rows[0]) not in (3, 4):
        return False
    pairs, names = [(row[0].text, row[1].text) for row in rows], _actions(rows)
    if min(map(len, names)) < 2 or len(pairs) != len(names[0]) * len(names[1]):
        return False
    by_column = [(a, b) for b, a in product(*names[::-1])]
    counted = all(
        {*side} in ({str(i + s) for i in range(len(side))} for s in (0, 1)) for side in names
    )
    return pairs in (list(product(*names)), by_column) or (
        counted and len(set(pairs)) == len(pairs)
    )


def _names(cells: Row) -> list[str]:
    seen = set()
    for cell in cells:
        if not cell.text or cell.text in seen:
            raise cell.error("give each action a name of its own")
        seen.add(cell.text)
    return [cell.text for cell in cells]


def _numbering(table: Table, cells: list[Row]) -> Iterator[str]:
    """Doubts about a first row or column that counts, as pandas's default labels do."""
    top, side = cells[0], [row[0] for row in cells]
    if not table.header and len(side) > 2 and counts(top, (0,)):
        yield top[0].says("this row was read as payoffs. If it numbers the columns, remove it")
    if table.labelled or len(top) < 3 or not counts(side, (0, 1) if table.header else (0,)):
        return
    if table.header and len(top) == len(side) + 1:
        raise table.header[0].error(
            "its column could hold payoffs or the rows' numbers; leave this cell empty if it "
            "numbers the rows, or else give the rows names"
        )
    yield side[0].says("this column was read as payoffs. If it numbers the rows, remove it")


def _other_meanings(table: Table, cells: list[Row]) -> Iterator[str]:
    """Doubts about names that may be none, and about a matrix that may be two, or a list."""
    header = table.header[table.labelled :] if table.header else []
    if sum(bool(_PAYOFF.fullmatch(c.text)) for c in header) > 1 or _are_numbered_outcomes(cells):
        yield cells[0][0].says(
            "this was read as a matrix. For a row for each outcome, give all outcomes, under a "
            "header, with X's action and Y's in the first two columns"
        )
    if table.header and table.header[0].text and all(_WITH_UNIT.match(c.text) for c in header):
        yield header[0].says("this row was read as names. If it has payoffs, give plain numbers")
    for name in (*header[-1:], *table.rows[-1][: table.labelled]):
        if _TOTAL.fullmatch(name.text):
            yield f"{name.text!r} was read as an action; remove it if it is a total"
    gaps = [i for i, (a, b) in enumerate(pairwise(cells), 1) if b[0].line > a[0].line + 1]
    if len(cells) >= 4 and gaps == [len(cells) / 2] and not table.labelled:
        yield (
            f"the rows from line {cells[gaps[0]][0].line} on were read as more actions of X; if "
            "they are Y's payoffs, put a line with V above them"
        )
