"""Accounting for every row of a file as a title, names or payoffs.

A table is some titles, perhaps a row of names, and then rows of payoffs, perhaps each with a name.
Notes may follow the last. What the payoffs mean is left to the layouts.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mmenv._formats.spreadsheet.headings import (
    names_a_payoff,
    names_both_players,
    player_groups,
    seat_named,
)
from mmenv._formats.spreadsheet.lines import Cell, Row, TableError, filled, texts_of
from mmenv._formats.text import as_number

_CORNER = re.compile(r"(?i)#|(?:action|strateg|index|name|row|payoff|unnamed).{0,8}")
_CAPTION = re.compile(r"(?i)table|tab\.|figure|fig\.|game|example|exercise")


class Table(NamedTuple):
    """Rows of one width, and any row of names above them, which starts in the same column."""

    title: str
    header: Row | None
    rows: list[Row]
    labelled: bool
    """Whether the first column has names."""
    upper_names: Row
    """The row above the header, from the same column on."""
    doubts: list[str]
    """Warnings about lines that were taken for titles, and may be rows."""

    @property
    def column_names(self) -> Row:
        """The header without its corner."""
        return self.header[self.labelled :] if self.header else []

    @property
    def row_names(self) -> Row:
        """The first column, if it has names."""
        return [row[0] for row in self.rows] if self.labelled else []


def find_tables(rows: list[Row], spaced: bool) -> list[Table]:
    """The tables in `rows`. If they are `spaced`, each word of a title is a cell."""
    if not rows:
        raise TableError("there are only comments and empty cells; give a table of numbers")
    sections: list[tuple[list[Row], list[Row]]] = [([], [])]
    last = next((row for row in reversed(rows) if any(cell.numeric for cell in row)), rows[-1])
    for row in rows:
        has_payoffs = any(cell.numeric for cell in row) and not _is_prose(row, last, spaced)
        if sections[-1][1] and not has_payoffs:
            sections.append(([], []))
        above, body = sections[-1]
        (body if has_payoffs else above).append(row)
    if not sections[0][1]:
        raise TableError("there is no row of payoffs; give a table of numbers")
    if not sections[-1][1]:
        _check_notes(sections.pop()[0], sections[-1][1][-1], spaced)
    return [_table(above, body, spaced) for above, body in sections]


def only_table(tables: list[Table]) -> Table:
    """The table, for a layout that has only one."""
    if len(tables) > 1:
        raise tables[1].rows[0][0].error("a second table begins here, and this layout has one")
    return tables[0]


def check_header(table: Table) -> None:
    """Refuse a header that does not have one name for each column."""
    if (header := table.header) and len(header) != len(table.rows[0]):
        raise TableError(
            f"line {header[0].line} names {len(filled(header))} columns and the table has "
            f"{len(table.rows[0]) - table.labelled}; give each column one name and a payoff in "
            "every row, and begin a note with #",
            header[0].line,
        )


def is_index(table: Table) -> bool:
    """Whether the first column numbers the rows, as pandas and R do."""
    return table.labelled and all(cell.text.isdecimal() for cell in table.row_names)


def counts(texts: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether `texts` count up from one of `starts`, as the numbers of rows or columns do."""
    return len(texts) > 1 and any(texts == [str(i + s) for i in range(len(texts))] for s in starts)


def _check_notes(notes: list[Row], last: Row, spaced: bool) -> None:
    """Lines of words under the `last` row must not be rows or tables that lack their payoffs."""
    is_apart = notes[0][0].line > last[0].line + 1
    for note in notes:
        is_one_text = spaced or len(filled(note)) == 1
        is_sentence = len(_joined(note).split()) > (len(last) if spaced else 2)
        if seat_named(_joined(note)) is not None or not (is_one_text and (is_apart or is_sentence)):
            raise filled(note)[-1].error("give payoffs, or begin a note with #")


def _is_prose(row: Row, last: Row, spaced: bool) -> bool:
    """Whether a line with a number, such as "Table 1", is a title and not a short row."""
    words = sum(cell.is_name for cell in row)
    numbers = sum(cell.numeric for cell in row)
    if not row[0].is_name or numbers >= sum(cell.numeric for cell in last):
        return False
    if _CAPTION.fullmatch(row[0].text) and numbers == 1:
        return True
    return spaced and (words > 1 or last[0].numeric or seat_named(_joined(row)) is not None)


def _table(above: list[Row], body: list[Row], spaced: bool) -> Table:
    margin = min(filled(row)[0].column for row in body) - 1
    spans = sum(bool(row[margin].text) for row in body) == 1  # as "Player 1" does in a textbook
    if spans and len(body) > 1 and all(len(r) > margin + 2 and r[margin + 1].is_name for r in body):
        margin += 1
    rows = [row[margin:] for row in body]
    width = max(map(len, body)) - margin
    header = None
    place = _place_of_names(above, rows, margin, spaced)
    if _first_row_is_names(rows, width, spaced) and (
        place is None or not rows[0][0].is_name or spaced
    ):
        header = rows[0]
        rows = rows[1:]
    elif place is not None:
        header = above[place][margin:]
        above = above[:place] + above[place + 1 :]
    rows = [
        row + [Cell("", row[0].line, margin + j + 1) for j in range(len(row), width)]
        for row in rows
    ]
    labelled = width > 1 and (rows[0][0].is_name or _has_corner(header, rows))
    if labelled and not header and any(row[0].numeric for row in rows):
        raise rows[0][0].error("give a number, or give every row a name")
    if header and labelled and len(header) == width - 1 and header[0].text:
        header = [Cell("", header[0].line, margin), *header]
    doubts = [doubt for title in above for doubt in _doubts_about(title, header, rows, spaced)]
    corner = header[0].text if header and labelled else ""
    title = _joined(above[-1]) if above and seat_named(corner) is None else corner
    return Table(title, header, rows, labelled, above[-1][margin:] if above else [], doubts)


def _first_row_is_names(rows: list[Row], width: int, spaced: bool) -> bool:
    """Whether numbers name the columns, as pandas writes by default."""
    top = rows[0]
    side = [row[0] for row in rows[1:]]
    short = len(top) == width - 1 and top[0].numeric
    numbers, corner = (top, "") if short else (top[1:], top[0].text)
    if not (side and numbers) or (top[0].numeric and not short):
        return False
    named = all(cell.is_name for cell in side)
    same = len(side) > 1 and texts_of(side) == texts_of(numbers)
    if not named and top[0].is_name and (same or "/" in corner) and all(c.numeric for c in side):
        return True
    if names_both_players(corner) and not any("/" in cell.text for cell in side):
        return True
    if "\\" in corner or (named and not corner and (spaced or not short)):
        return True
    if counts(texts_of(numbers)) and counts(texts_of(side)):
        return True
    regular = same or (counts(texts_of(numbers)) and len(side) > 1 and named)
    return regular and (not corner or bool(_CORNER.fullmatch(corner)))


def _place_of_names(above: list[Row], rows: list[Row], margin: int, spaced: bool) -> int | None:
    """Which of the rows `above` names the columns."""
    width = max(map(len, rows))
    named = rows[0][0].is_name or counts([row[0].text for row in rows])
    if spaced:  # pandas puts the index's name on a line of its own, under the columns'
        last = range(len(above) - 1, max(len(above) - 3, -1), -1)
        fits = (i for i in last if 1 < len(above[i]) in (width, width - named))
        fits = (i for i in fits if all(cell.is_name for cell in above[i] if cell.text))
        return next((i for i in fits if seat_named(_joined(above[i])) is None), None)
    if above and len(filled(above[-1])) > 1:
        return len(above) - 1
    heads_one = above and width == 2 and rows[0][0].is_name and len(above[-1]) == margin + 2
    return len(above) - 1 if heads_one else None


def _has_corner(header: Row | None, rows: list[Row]) -> bool:
    """Whether the header shows that the first column has names, although they are numbers."""
    if not header:
        return False
    corner = header[0]
    numbered = counts([row[0].text for row in rows])
    if len(header) != len(rows[0]):
        return numbered
    if names_both_players(corner.text) and _ascend([row[0] for row in rows]):
        return True
    if not corner.text or "\\" in corner.text or (corner.is_name and header[1].numeric):
        return True
    return numbered and bool(_CORNER.fullmatch(corner.text))


def _doubts_about(title: Row, header: Row | None, rows: list[Row], spaced: bool) -> Iterator[str]:
    """Do not pass silently over a line that may be a row of the table."""
    last_two = re.split(r"[\s,;|]+", _joined(title))[-2:]
    if len(last_two) == 2 and None not in map(as_number, last_two):
        advice = "if it has payoffs, give it the others' separator; begin a title with #"
        if len(rows) == 1:  # then the separator is likelier to be wrong
            raise filled(title)[0].error(advice)
        yield filled(title)[0].message(f"it was read as a title, but {advice}")
    names = texts_of(filled(title))
    is_indented = len(names) > 1 if spaced else not title[0].text
    if (
        not header
        and is_indented
        and len(names) == len(rows[0]) - 1
        and _ascend([r[0] for r in rows])
    ):
        yield rows[0][0].message("this column was read as payoffs. If it names the rows, use words")
    if (
        not header
        and len(names) > 2
        and (len(player_groups(names)) > 1 or all(map(names_a_payoff, names[-2:])))
    ):
        yield filled(title)[0].message(
            "it was read as a title; if it is names, give each column one"
        )
    if header and not spaced and len(filled(title)) > 1 and len(title) == header[-1].column:
        problem = f"line {title[0].line} already names the columns"
        if any(map(str.isdigit, header[-1].text[:2])):
            raise header[-1].error(f"{problem}, so give a number")
        yield header[-1].message(f"it was read as a name, although {problem}")


def _ascend(cells: Row) -> bool:
    """Whether these are rising numbers, as the names of prices or quantities are."""
    numbers = [number for cell in cells if (number := as_number(cell.text)) is not None]
    return len(numbers) == len(cells) > 1 and numbers == sorted(set(numbers))


def _joined(row: Row) -> str:
    return " ".join(cell.text for cell in filled(row))
