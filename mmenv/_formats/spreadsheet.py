"""CSV and TSV files of payoffs.

A comma can separate cells, separate two payoffs, or be a decimal mark. So the file is read in
every way that is possible, and it is accepted only if those readings agree.
"""

import re
import warnings
from itertools import pairwise
from typing import Any

from mmenv._formats.layout import Cell, Layout, find_table
from mmenv._formats.text import as_number, plain
from mmenv._support import checks
from mmenv._support.errors import InputError

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_THOUSANDS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def read_spreadsheet(text: str, decimal: str | None) -> dict[str, Any]:
    """The arguments of `Game`. `decimal` is the decimal mark, if the caller knows it."""
    marks = ".," if decimal is None else checks.choice("decimal", decimal, ".,")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        text, delimiters = "\n" + text[declared.end() :], [declared[1]]
    else:
        body = re.sub(r'"[^"]*"', "", text).rstrip().rpartition("\n")[2]
        delimiters = [d for d in _DELIMITERS if d in body] or [d for d in _DELIMITERS if d in text]

    readings, errors = {}, []
    for delimiter in delimiters or ",":
        try:
            layout = find_table(text, delimiter)
            readings[delimiter] = (
                _arguments(layout, _payoffs(layout.cells, delimiter, marks)),
                layout,
            )
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    (arguments, layout), *others = readings.values()
    if any(other != arguments for other, _ in others):
        ways = " or by ".join(_DELIMITERS[delimiter] for delimiter in readings)
        raise InputError(
            f"line {layout.cells[0][0].line}: cells could be separated by {ways}; "
            "say which in a first line such as sep=;"
        )
    _warn_of_two_tables(layout, arguments)
    for names in (layout.row_names, layout.column_names):
        if names and names[-1].lower() in ("total", "sum", "mean", "average"):
            warnings.warn(
                f"{names[-1]!r} was read as an action; remove it if it is none", stacklevel=4
            )
    return arguments


def _payoffs(cells: list[list[Cell]], delimiter: str, marks: str) -> list[list[list[float]]]:
    """One or two numbers for each cell."""
    flat, readings, errors = [cell for row in cells for cell in row], {}, []
    commas = [cell for cell in flat if "," in cell.text]
    for mark in marks if commas else marks[0]:
        try:
            readings[mark] = _read_all(cells, mark)
        except InputError as error:
            errors.append(error)
    if not readings:
        points = any("." in cell.text for cell in flat)
        raise (
            errors[-1]
            if delimiter == ";" or (len(commas) < len(flat) and not points)
            else errors[0]
        )
    mark = next(iter(readings))
    if len(marks) == 1:
        return readings[mark]
    marked = [cell for cell in flat if mark in cell.text]
    grouped = marked and all(re.fullmatch(_THOUSANDS, plain(cell.text)) for cell in marked)
    if grouped and (mark == "," or delimiter == ";"):
        raise marked[0].error(
            f"that could be a decimal or thousands; give decimal={mark!r}, or remove the {mark!r}"
        )
    if len(readings) > 1 and delimiter != ",":
        problem = commas[0].error(
            "that could be two payoffs or one with a decimal comma; write two payoffs as (1, 2), "
            "or give decimal=',' or decimal='.'"
        )
        if delimiter == ";":
            raise problem
        warnings.warn(f"{problem}. It was read as two payoffs", stacklevel=5)
    return readings[mark]


def _read_all(cells: list[list[Cell]], mark: str) -> list[list[list[float]]]:
    count = len(_read(cells[0][0], mark))
    result = [[_read(cell, mark) for cell in row] for row in cells]
    for row, numbers in zip(cells, result, strict=True):
        for cell, payoffs in zip(row, numbers, strict=True):
            if len(payoffs) != count:
                first = "two payoffs" if count == 2 else "one payoff"
                raise cell.error(f"the first cell has {first}, so give every cell {first}")
    return result


def _read(cell: Cell, mark: str) -> list[float]:
    text = re.sub(r" ?/ ?", "/", plain(cell.text).removeprefix("'"))
    if bracketed := text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    text = re.sub(r"(?<=[+-]) ", "", text)
    parts = re.split(r" ?[,;|] ?| " if mark == "." else r" ?[;|] ?|, | ", text)
    if mark == "," and "." in text:
        raise cell.error("other cells have decimal commas; use one decimal mark throughout")
    numbers = [as_number(part.replace(",", ".")) for part in parts]
    # "-0,5" and "1 000" are single numbers in some countries, and no one's way to write two.
    bare_pair = len(parts) > 1 and not bracketed and ", " not in text
    if bare_pair and re.search(r"\d[\u00a0\u202f]\d{3}", cell.text):
        raise cell.error("write the number without a thousands separator")
    if None in numbers or (bare_pair and any(re.match(r"-0$|-?0\d", p) for p in parts)):
        raise cell.error("give a finite number such as -1, 0.25 or 1/3, or two as (3, 0)")
    if len(parts) > 2:
        raise cell.error(f"that is {len(parts)} payoffs, and mmenv plays games of two players")
    if bracketed and len(parts) == 1:
        raise cell.error("brackets are for two payoffs; write a negative number with a minus")
    return [number or 0.0 for number in numbers]


def _arguments(layout: Layout, payoffs: list[list[list[float]]]) -> dict[str, Any]:
    seats = zip("UV", range(len(payoffs[0][0])), strict=False)
    arguments: dict[str, Any] = {
        n: [[cell[i] for cell in row] for row in payoffs] for n, i in seats
    }
    if layout.row_names or layout.column_names:
        arguments["actions"] = (
            layout.row_names or [f"a{i + 1}" for i in range(len(payoffs))],
            layout.column_names or [f"b{j + 1}" for j in range(len(payoffs[0]))],
        )
    return arguments


def _warn_of_two_tables(layout: Layout, arguments: dict[str, Any]) -> None:
    lines = [row[0].line for row in layout.cells]
    gaps = [i for i, (line, after) in enumerate(pairwise(lines), 1) if after > line + 1]
    if "V" not in arguments and len(lines) >= 4 and gaps == [len(lines) / 2]:
        warnings.warn(
            f"the rows from line {lines[gaps[0]]} on were read as more actions of X; if they are "
            "Y's payoffs, put both payoffs in each cell instead",
            stacklevel=5,
        )
