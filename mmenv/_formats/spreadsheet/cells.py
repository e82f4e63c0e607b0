"""The numbers in a table's cells.

A comma can separate two payoffs, be a decimal mark or group thousands. So the cells are read with
each mark, and a table that can be read both ways is not guessed at.
"""

import math
import re
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from mmenv._formats.spreadsheet.lines import Cell, Row, TableError
from mmenv._formats.text import CURRENCIES, as_number, plain

_BY_POINTS = r"[+-]?[1-9]\d{0,2}\.\d{3}"
_BY_COMMAS = r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_RATIO = re.compile(r"[+-]?(\d{1,9}) ?/ ?[+-]?(\d{1,9})")

_CURRENCY_SIGNS = re.compile(f"[{CURRENCIES}]")

Payoffs = list[list[float]]
"""`payoffs[i][j]` is the i-th number in the j-th cell."""


class Notation(NamedTuple):
    """How a file writes its numbers, as far as that is known."""

    separator: str
    marks: str
    """The decimal marks that it may have."""
    per_cell: int | None = None
    """The number of payoffs in each cell."""


def read_payoffs(cells: Row, notation: Notation, named: bool, doubts: list[str]) -> Payoffs:
    """The payoffs in `cells`. They are `named` if the table has names for its actions."""
    separator, marks, per_cell = notation
    readings = {}
    errors = []
    cells = _without_currency(cells)
    _doubt_fractions(cells, doubts)
    commas = [cell for cell in cells if "," in cell.text]
    if len(marks) > 1 and per_cell != 2:
        _check_thousands(cells, commas, separator, doubts)
    for mark in marks if commas else marks[0]:
        try:
            readings[mark] = _read_all(cells, mark, per_cell)
        except TableError as error:
            errors.append(error)
    if not readings:
        points = any("." in cell.text for cell in cells)
        raise errors[-1 if separator == ";" or (len(commas) < len(cells) and not points) else 0]
    if len(readings) > 1 and readings["."] != readings[","] and separator != ",":
        problem = (
            "that could be two payoffs or one with a decimal comma; write two payoffs as (1, 2), "
            "or give layout='pairs' or decimal=','"
        )
        # Semicolons go with decimal commas, but a spreadsheet writes 5 for the number 5,0.
        if separator == ";" and not (named and any(cell.text.endswith(",0") for cell in commas)):
            raise commas[0].error(problem)
        doubts.append(commas[0].message(f"{problem}. It was read as two payoffs"))
    return next(iter(readings.values()))


def _without_currency(cells: Row) -> Row:
    first = None
    for cell in cells:
        for sign in _CURRENCY_SIGNS.findall(cell.text):
            if sign != (first := first or sign):
                raise cell.error(f"other payoffs are in {first}; use one currency throughout")
    if first is None:
        return cells
    sign = re.compile(rf"(?<=\d)\s?\{first}|\{first}\s?")
    return [cell._replace(text=sign.sub("", cell.text)) for cell in cells]


def _check_thousands(flat: Row, commas: Row, separator: str, doubts: list[str]) -> None:
    marked = commas
    mark = ","
    pattern = _BY_COMMAS
    if not commas and separator == ";":
        marked = [cell for cell in flat if "." in cell.text]
        mark = "."
        pattern = _BY_POINTS
    if not (marked and all(re.fullmatch(pattern, plain(cell.text)) for cell in marked)):
        return
    if separator == "," and len(commas) == len(flat) and not any(",0" in c.text for c in flat):
        doubts.append(
            flat[0].message("that was read as two payoffs. If it has thousands, remove the ','")
        )
        return
    raise marked[0].error(
        f"that could be a decimal or thousands; give decimal={mark!r}, or remove the {mark!r}"
    )


def _doubt_fractions(flat: Row, doubts: list[str]) -> None:
    """Warn if every cell is like 3/3 or 5/1, which are likelier to be pairs than fractions."""
    ratios = takewhile(bool, (_RATIO.fullmatch(plain(cell.text)) for cell in flat))
    terms = [(int(ratio[1]), int(ratio[2])) for ratio in ratios if ratio]
    odd = any(b < 2 or math.gcd(a, b) > 1 for a, b in terms)
    if odd and len(terms) == len(flat) and len({b for _, b in terms}) > 1:
        doubts.append(flat[0].message("that was read as a fraction. Write two payoffs as (3, 0)"))


def _read_all(cells: Row, mark: str, per_cell: int | None) -> Payoffs:
    known: dict[str, list[float]] = {}  # large tables repeat a few numbers
    for cell in cells:
        if cell.text not in known:
            known[cell.text] = _read(cell, mark)
    count = per_cell or len(known[cells[0].text])
    wanted = {1: "one payoff", 2: "two payoffs"}.get(count, f"{count} payoffs")
    reason = "this layout" if per_cell else "the first cell"
    for cell in cells:
        if len(known[cell.text]) != count:
            raise cell.error(f"{reason} has {wanted}, so give every cell {wanted}")
    return [[known[cell.text][seat] for cell in cells] for seat in range(count)]


def _number(text: str) -> float | None:
    number = as_number(text.removesuffix("%"))
    return float(Decimal(repr(number)) / 100) if number and text.endswith("%") else number


def _read(cell: Cell, mark: str) -> list[float]:
    if cell.text.startswith("="):
        raise cell.error(
            "that is a formula with no stored value; open the file in a spreadsheet program and "
            "save it, or write the number"
        )
    text = re.sub(r" ?/ ?", "/", plain(cell.text).removeprefix("'")).replace(" %", "%")
    if bracketed := text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    text = re.sub(r"(?<=[+-]) ", "", text)
    parts = re.split(r" ?[,;|] ?| " if mark == "." else r" ?[;|] ?|, | ", text)
    if mark == "," and "." in text:
        raise cell.error("other cells have decimal commas; use one decimal mark throughout")
    numbers = [_number(part.replace(",", ".")) for part in parts]
    # "-0,5" and "1 000" are single numbers in some countries, and no one's way to write two.
    bare_pair = len(parts) > 1 and not bracketed and ", " not in text
    if bare_pair and re.search(r"\d[\u00a0\u202f]\d{3}", cell.text):
        raise cell.error("write the number without a thousands separator")
    if None in numbers or (bare_pair and any(re.match(r"-0$|-?0\d", p) for p in parts)):
        raise cell.error("give a finite number such as -1, 0.25 or 1/3, or two as (3, 0)")
    if bracketed and len(parts) == 1:
        raise cell.error("brackets are for two payoffs; write a negative number with a minus")
    return [number or 0.0 for number in numbers]
