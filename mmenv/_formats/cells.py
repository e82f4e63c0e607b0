"""The numbers in a table's cells.

A comma can separate two payoffs, be a decimal mark or group thousands. So the cells are read with
each mark, and a table that can be read both ways is not guessed at.
"""

import math
import re
from itertools import takewhile

from mmenv._formats.lines import Cell, Row, TableError
from mmenv._formats.text import as_number, plain

_BY_POINTS = r"[+-]?[1-9]\d{0,2}\.\d{3}"
_BY_COMMAS = r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_RATIO = re.compile(r"[+-]?(\d{1,9}) ?/ ?[+-]?(\d{1,9})")

Matrices = list[list[list[float]]]
"""X's payoffs, and Y's if the cells have pairs."""


def read_payoffs(cells: list[Row], separator: str, marks: str, doubts: list[str]) -> Matrices:
    """The payoffs in `cells`, whose decimal mark is one of `marks`."""
    flat, readings, errors = [cell for row in cells for cell in row], {}, []
    _doubt_fractions(flat, doubts)
    commas = [cell for cell in flat if "," in cell.text]
    if len(marks) > 1:
        _check_thousands(flat, commas, separator, doubts)
    for mark in marks if commas else marks[0]:
        try:
            readings[mark] = _read_all(cells, mark)
        except TableError as error:
            errors.append(error)
    if not readings:
        points = any("." in cell.text for cell in flat)
        raise errors[-1 if separator == ";" or (len(commas) < len(flat) and not points) else 0]
    if len(readings) > 1 and readings["."] != readings[","] and separator != ",":
        problem = (
            "that could be two payoffs or one with a decimal comma; write two payoffs as (1, 2), "
            "or give decimal=',' or decimal='.'"
        )
        if separator == ";":
            raise commas[0].error(problem)
        doubts.append(commas[0].says(f"{problem}. It was read as two payoffs"))
    payoffs = next(iter(readings.values()))
    if len(payoffs) > 1 and 1 in (len(cells), len(cells[0])):
        doubts.append(flat[0].says("that was read as two payoffs, of X and Y, and not as a row"))
    return payoffs


def _check_thousands(flat: Row, commas: Row, separator: str, doubts: list[str]) -> None:
    marked, mark, pattern = commas, ",", _BY_COMMAS
    if not commas and separator == ";":
        marked, mark, pattern = [cell for cell in flat if "." in cell.text], ".", _BY_POINTS
    if not (marked and all(re.fullmatch(pattern, plain(cell.text)) for cell in marked)):
        return
    if separator == "," and len(commas) == len(flat) and not any(",0" in c.text for c in flat):
        doubts.append(
            flat[0].says("that was read as two payoffs. If it has thousands, remove the ','")
        )
        return
    raise marked[0].error(
        f"that could be a decimal or thousands; give decimal={mark!r}, or remove the {mark!r}"
    )


def _doubt_fractions(flat: Row, doubts: list[str]) -> None:
    """No one writes a fraction as 3/3 or 5/1, least of all in a table that has nothing else."""
    ratios = takewhile(bool, (_RATIO.fullmatch(plain(cell.text)) for cell in flat))
    terms = [(int(ratio[1]), int(ratio[2])) for ratio in ratios if ratio]
    odd = any(b < 2 or math.gcd(a, b) > 1 for a, b in terms)
    if odd and len(terms) == len(flat) and len({b for _, b in terms}) > 1:
        doubts.append(flat[0].says("that was read as a fraction. Write two payoffs as (3, 0)"))


def _read_all(cells: list[Row], mark: str) -> Matrices:
    known: dict[str, list[float]] = {}  # large tables repeat a few numbers
    for cell in (cell for row in cells for cell in row if cell.text not in known):
        known[cell.text] = _read(cell, mark)
    result = [[known[cell.text] for cell in row] for row in cells]
    count = len(result[0][0])
    for row, numbers in zip(cells, result, strict=True):
        for cell, payoffs in zip(row, numbers, strict=True):
            if len(payoffs) != count:
                first = "two payoffs" if count == 2 else "one payoff"
                raise cell.error(f"the first cell has {first}, so give every cell {first}")
    return [[[cell[seat] for cell in row] for row in result] for seat in range(count)]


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
