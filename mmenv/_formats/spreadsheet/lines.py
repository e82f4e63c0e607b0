"""The lines of a table as rows of cells, for each separator that the file may have."""

import csv
import io
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from mmenv._formats.spreadsheet.headings import seat_named
from mmenv._formats.text import CURRENCIES, MOST_ACTIONS, as_number, line_of, plain
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
MOST_ROWS = 100**2 + 100  # a row for each outcome, and titles

_NUMERIC = re.compile(r"\W*\d[\W\deE_]*|[\W\d]*?(?:nan|inf|infinity|∞|n/a)\W*|#\S*[!?]", re.I)
_COMMENT = re.compile(r"^ *#(?![,;\t|]|N/A|\S*[!?](?:[,;\t]|$)).*|(?<=[\d)]) +#(?: .*)?$", re.M)
_RULE = re.compile(r"(?=.*[-=:─━═]{2})[-=:+| ─-╿]+|```\w*")
_NOTE = re.compile(r"(?i)\W?(?:sources?|notes?|n\.?b\.?|legend):")
_FRAMED = re.compile(r"^ *(?:\d+\. )?\|( [^|\n]*)\| *$", re.M)  # as Stata lists
_CLOSES = re.compile(r"[^(\[]*[)\]] *")
_BARE_PAIR = re.compile(r"(?<!\S)(?<!, )[^\s,(\[]{1,40}, [^\s,)\]]{1,40}(?!\S)")


class Cell(NamedTuple):
    """A cell's text and where it stands."""

    text: str
    line: int
    column: int
    numeric: bool = False
    """Whether it is meant as payoffs, even if it is no valid number."""

    @property
    def is_name(self) -> bool:
        """Whether it has words."""
        return bool(self.text) and not self.numeric

    def message(self, problem: str) -> str:
        """`problem`, after this cell's line, column and text."""
        what = shown(self.text) if self.text else "empty"
        return f"line {self.line}, column {self.column} is {what}; {problem}"

    def error(self, problem: str) -> "TableError":
        """An error that names this place."""
        return TableError(self.message(problem), self.line)


Row = list[Cell]


class TableError(InputError):
    """An error with the `line` that reading reached, by which the best of several is chosen."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def texts_of(cells: Iterable[Cell]) -> list[str]:
    """What the cells say."""
    return [cell.text for cell in cells]


def filled(row: Row) -> Row:
    """The cells that are not empty."""
    return [cell for cell in row if cell.text]


def check_length(n_lines: int) -> None:
    """Refuse more lines than any layout has."""
    if n_lines > MOST_ROWS:
        raise InputError(f"there are more than {MOST_ROWS:,} lines; give at most 10,000 outcomes")


def new_row(texts: list[str], line: int, names: bool = False) -> Row:
    """The cells of a line, without trailing empty ones. A line that is a note gives no cells.

    With `names`, no cell counts as numeric.
    """
    for column, text in enumerate(texts[4 * MOST_ACTIONS :], 4 * MOST_ACTIONS + 1):
        if text:  # further off than names explain
            problem = f"a table has from 1 to {MOST_ACTIONS} columns, so put any note under it"
            raise InputError(Cell(text, line, column).message(problem))
    kinds = [_kind(text) for text in texts[: 4 * MOST_ACTIONS]]
    while kinds and not kinds[-1][0]:
        kinds.pop()
    written = [(text, numeric) for text, numeric in kinds if text]
    if written and _NOTE.match(written[0][0]) and not all(numeric for _, numeric in written[-2:]):
        return []
    if len(kinds) > 1 and kinds[-1][0] == kinds[-2][0] == "NA":
        kinds = [(text, numeric or text == "NA") for text, numeric in kinds]  # R's missing values
    return [
        Cell(text, line, j, numeric and not names) for j, (text, numeric) in enumerate(kinds, 1)
    ]


@lru_cache(maxsize=4096)
def _kind(text: str) -> tuple[str, bool]:
    """A cell's text, and whether it is numeric."""
    bare = plain(text)
    return text.strip() if bare else "", len(bare) < 500 and bool(_NUMERIC.fullmatch(bare))


def rows_by_separator(text: str) -> dict[str, list[Row]]:
    """The rows under the separators that split the most lines of payoffs, likeliest first.

    Spaces also stand within names and pairs, so another separator comes first if it splits as many.
    """
    if latex := re.search(r"^.*(\\begin\{|&.*\\\\)", text, re.M):
        line = line_of(text, latex.start())
        raise InputError(f"line {line} is LaTeX, which is not read; save the table as CSV")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text, re.I)
    text, header = _without_rules(_without_comments(text[declared.end() if declared else 0 :]))
    text = _FRAMED.sub(lambda line: line[1] if "  " in line[1].strip() else line[0], text)
    text = re.sub(r"\[(\d+),\]", r"a\1", re.sub(r"\[,(\d+)\]", r"b\1", text))  # R's lack of names
    offered = [declared[1]] if declared else [s for s in SEPARATORS if s in text] or [","]
    rows = {separator: _split(text, separator, header) for separator in offered}
    votes = {separator: sum(map(_is_split_payoffs, rows[separator])) for separator in offered}
    most = max((count for separator, count in votes.items() if separator != " "), default=0)
    order = [separator for separator in offered if separator != " " and votes[separator] == most]
    if not order or (votes.get(" ", 0) >= max(most, 1) and not votes.get("\t")):
        order.insert(0 if votes[" "] > most else len(order), " ")
    return {separator: rows[separator] for separator in order}


def _without_comments(text: str) -> str:
    """Two lines of comment that name the two players are kept, as the titles of their tables."""
    comments = (found[0] for found in _COMMENT.finditer(text))
    seats = {c: seat for c in comments if c[0] == "#" and (seat := seat_named(c)) is not None}
    titles = (
        {c: "UV"[seat] for c, seat in seats.items()} if sorted(seats.values()) == [0, 1] else {}
    )
    if titles and re.search(r"\d", _COMMENT.sub("", text[slice(*map(text.index, titles))])):
        return _COMMENT.sub(lambda found: titles.get(found[0], ""), text)
    return _COMMENT.sub("", text)


def _without_rules(text: str) -> tuple[str, int | None]:
    """`text` without the lines drawn in it, and the number of the line that they mark as names."""
    lines = re.sub("[│┃║]", "|", text).split("\n")
    check_length(len(lines) - lines.count(""))
    rules = [i for i, line in enumerate(lines) if _RULE.fullmatch(line.strip())]
    for i in rules:
        lines[i] = ""
    inner = [i for i in rules if 0 < i < len(lines) - 1 and lines[i - 1] and lines[i + 1]]
    underlines_names = len(inner) == 1 and not _ends_table(lines, inner[0])
    return "\n".join(lines), inner[0] if underlines_names else None


def _ends_table(lines: list[str], rule: int) -> bool:
    return rule > 1 and bool(re.search(r"\d\W*$", lines[rule - 2]))


def _split(text: str, separator: str, header: int | None) -> list[Row]:
    if separator == " ":
        text = "\n".join(map(_with_bracketed_pairs, text.split("\n")))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for fields in reader:
            texts: list[str] = []
            closing = max(
                (i for i, field in enumerate(fields) if _CLOSES.fullmatch(field)), default=0
            )
            for i, field in enumerate(fields):
                if (
                    texts
                    and texts[-1].startswith(("(", "["))
                    and re.fullmatch(r"[(\[][^)\]]{0,200}", texts[-1])
                    and (
                        field.rstrip().endswith((")", "]"))
                        or as_number(field) is not None
                        or i < closing
                    )
                ):
                    texts[-1] += f"{separator.strip(' ')} {field}"  # within brackets
                elif separator == " " and texts and field in ("%", *CURRENCIES):
                    texts[-1] += field
                else:
                    texts.append(field.strip().strip("*`") if separator == "|" else field)
            if row := new_row(texts, reader.line_num, reader.line_num == header):
                rows.append(row)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    return rows


def _with_bracketed_pairs(line: str) -> str:
    """In "C  3, 3  0, 5" the space after a comma is within a cell."""
    bracketed, count = _BARE_PAIR.subn(r"(\g<0>)", line)
    return bracketed if 1 < count == line.count(",") else line


def _is_split_payoffs(row: Row) -> bool:
    cells = filled(row)
    dangling = any(cell.text[-1] in ",;|" for cell in cells)
    return len(cells) > 1 and cells[-1].numeric and not dangling
