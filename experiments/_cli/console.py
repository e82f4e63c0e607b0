"""What the commands print: lines and tables for a reader, or one JSON document for a program."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from rich import box
from rich.table import Table

from mmenv._model.arguments.names import player_names
from mmenv._model.display.payoffs import is_small, notes_on, payoff_rows, stages_of
from mmenv._model.display.stage_tables import stage_tables
from mmenv._model.game import Game
from mmenv._support.checks import shown
from mmenv._support.terminal import fitted, new_console

MOST_ROWS_UNASKED = 32
Words = tuple[Sequence[str], Iterable[Sequence[object]]]
"""A table's header and rows."""

_document: ContextVar[dict[str, Any] | None] = ContextVar("document", default=None)


@contextmanager
def as_json(wanted: bool) -> Iterator[None]:
    """If `wanted`, gather the data and print it at the end. Lines then go to standard error."""
    token = _document.set({} if wanted else None)
    try:
        yield
    finally:
        if document := _document.get():
            print(json.dumps(_plain(document), indent=1))
        _document.reset(token)


def say(text: object) -> None:
    """Print one line."""
    console = new_console(stderr=_document.get() is not None)
    console.print(fitted(text, console), soft_wrap=True)


def complain(kind: str, text: object) -> None:
    """Print an error, a warning or a note."""
    console = new_console(stderr=True)
    console.print(f"{kind}: {fitted(text, console)}", soft_wrap=True)


def data(name: str, value: Any, shown_as: Words | None = None) -> None:
    """With `--json`, add `value` to the document as `name`. Otherwise print any table for it."""
    if (document := _document.get()) is not None:
        document[name] = value
    elif shown_as:
        words(shown_as)


def words(content: Words) -> None:
    """Print a table that is only for a reader, and so not with `--json`."""
    if _document.get() is None:
        console = new_console()
        result = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for title in content[0]:
            result.add_column(fitted(title, console), overflow="fold")
        for row in content[1]:
            result.add_row(*(fitted(_cell(cell), console) for cell in row))
        console.print(result)


def table(name: str, records: Sequence[Mapping[str, Any]]) -> None:
    """Output `records` through `data`, as a table whose header is their keys."""
    data(name, records, in_words(records))


def in_words(records: Sequence[Mapping[str, Any]]) -> Words:
    """`records` as a table whose header is their keys."""
    header = [key.replace("_", " ") for key in records[0]] if records else []
    return header, [list(record.values()) for record in records]


def show_game(game: Game, opening: str, in_full: bool = False) -> None:
    """Print a game, with its payoffs if they are few, so that a misread file is seen at once.

    `in_full`, a game with environment states gets its tables even if they are long.
    """
    size = "×".join(map(str, game.n_actions))
    kind = "zero-sum" if game.zero_sum else "not zero-sum"
    say(f"{opening}: {size} actions, {kind}")
    if game.has_environment_states:
        _show_stages(game, in_full)
    elif not is_small(game.payoffs):
        first, *rest = zip(player_names(game.n_players), map(shown, game.actions), strict=True)
        others = "".join(", and {}'s {}".format(*own) for own in rest)
        say("{}'s actions are {}".format(*first) + others)
    else:
        words(payoff_rows(game.payoffs, game.actions))


def _show_stages(game: Game, in_full: bool) -> None:
    tables, left_out = stage_tables(stages_of(game))
    if not in_full and (left_out or sum(len(table.rows) for table in tables) > MOST_ROWS_UNASKED):
        names = shown(game.environment_states)
        say(f"Its {game.n_environment_states:,} environment states are {names}")
    elif _document.get() is None:
        for caption, header, rows in tables:
            say(f"{caption}:")
            words((header, rows))
        if left_out:
            say(f"{left_out:,} more environment states are not shown; --json has them all.")
    for sentence in notes_on(game):
        say(sentence)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value + 0:.6g}"
    return "-" if value is None else value


def _plain(value: Any) -> Any:
    """`value` as strict JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
