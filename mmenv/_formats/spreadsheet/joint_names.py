"""Tables in which one cell names a whole outcome, such as "CD", "C/D" or "(Hawk, Dove)".

They are rewritten with a column for each player's action, which `outcomes.py` reads. A matrix may
have such names too, as where X's action is a plan for two turns. Only the header tells them apart.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mmenv._formats.spreadsheet.headings import names_a_payoff, names_outcomes
from mmenv._formats.spreadsheet.layouts import Evidence
from mmenv._formats.spreadsheet.lines import Cell, Row, texts_of
from mmenv._formats.spreadsheet.sections import Table, is_index
from mmenv._formats.text import as_number, plain

_PLAYER = re.compile(r"(?i)(?:player|agent|firm)s?[ _]?\w{0,3}")
_WORD_BETWEEN = r"\s(?i:vs?\.?|versus|and|x)\s|(?<=\b[A-Z])(?:x|vs?)(?=[A-Z]\b)"
_NOTHING_BETWEEN = r"(?<=.)(?=[A-Z])", r"(?<=.)(?=.)"  # as in HawkDove, and in cd

Outcomes = list[tuple[str, ...]]


class Unpacked(NamedTuple):
    """A table with a column for each player's action, and how surely the file meant that."""

    table: Table
    evidence: Evidence


def unpacked(table: Table) -> Unpacked | None:
    """`table` with its outcomes' names split, if those head its rows or else its columns."""
    if table.header and len(table.header) != len(table.rows[0]):
        return None
    found = _by_rows(table)
    if not found and table.header and table.labelled:
        header, *rows = map(list, zip(table.header, *table.rows, strict=True))
        found = _by_rows(table._replace(header=header, rows=rows))
    return found


def _by_rows(table: Table) -> Unpacked | None:
    header = table.header or [cell._replace(text="") for cell in table.rows[0]]
    start = int(is_index(table) and not names_outcomes(header[0].text))
    header, *rows = (row[start:] for row in (header, *table.rows))
    words = [j for j in range(len(header)) if all(row[j].is_name for row in rows)]
    titled = [j for j, title in enumerate(header) if names_outcomes(title.text)]
    places = words or titled
    if len(places) != 1 or len(header) < 2:
        return None
    place = places[0]
    corner = header.pop(place)
    names = [row.pop(place) for row in rows]
    if not all(cell.numeric or not cell.text for row in rows for cell in row):
        return None
    # There is a column of payoffs for each player, or one for all. A stray one gets an error later.
    outcomes = _split(texts_of(names), len(header))
    if not outcomes and (len(header) == 1 or names_outcomes(corner.text)):
        outcomes = _split(texts_of(names), None)
    if not outcomes:
        return None
    evidence = _evidence(corner, header, rows, outcomes)
    if not share_listed(outcomes) > 0.5 and evidence is not Evidence.CLEAR:
        return None

    # As in "alice/bob", the corner may say whose action comes first.
    players = next(_splits([corner.text], len(outcomes[0])), [()])[0]
    if not set(players) <= set(texts_of(header)) or not players:
        players = ("",) * len(outcomes[0])
    titles = [corner._replace(text=player) for player in players] + header
    rows = [
        [name._replace(text=action, numeric=False) for action in outcome] + row
        for name, outcome, row in zip(names, outcomes, rows, strict=True)
    ]
    return Unpacked(
        table._replace(header=table.header and titles, rows=rows, labelled=False), evidence
    )


def _evidence(corner: Cell, titles: Row, payoffs: list[Row], outcomes: Outcomes) -> Evidence:
    if names_outcomes(corner.text):
        return Evidence.CLEAR
    if share_listed(outcomes) > 0.5 and all(
        names_a_payoff(title) or _PLAYER.fullmatch(title) for title in texts_of(titles)
    ):
        return Evidence.CLEAR
    has_single_payoffs = any(as_number(cell.text) is not None for row in payoffs for cell in row)
    return Evidence.SOME if has_single_payoffs and share_listed(outcomes) == 1 else Evidence.NONE


def _split(names: Sequence[str], n_players: int | None) -> Outcomes | None:
    """Each name's actions, by the mark under which the list of outcomes is most complete."""
    return max(filter(share_listed, _splits(names, n_players)), key=share_listed, default=None)


def _splits(names: Sequence[str], n_players: int | None) -> Iterator[Outcomes]:
    """The ways in which one mark cuts every name into equally many actions, likeliest first."""
    names = [re.sub(r"^[(\[{<](.*)[)\]}>]$", r"\1", plain(name)) for name in names]
    signs = dict.fromkeys(re.findall(r"[^\w\s'\"]+|_+", names[0]) + re.findall(r"\W", names[0]))
    marks = _WORD_BETWEEN, *map(re.escape, sorted(signs, key=str.isspace))
    if all(map(str.isalnum, names)):
        marks += _NOTHING_BETWEEN
    for mark in marks:
        outcomes = [tuple(part.strip(" '\"") for part in re.split(mark, name)) for name in names]
        count = n_players or len(outcomes[0])
        if count > 1 and all(len(outcome) == count and all(outcome) for outcome in outcomes):
            yield outcomes


def share_listed(outcomes: Outcomes) -> float:
    """The share of all joint actions that `outcomes` has, or 0 if a player has no choice."""
    sizes = [len(set(own)) for own in zip(*outcomes, strict=True)]
    return len(set(outcomes)) / math.prod(sizes) if min(sizes) > 1 else 0
