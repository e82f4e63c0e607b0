"""What every layout of payoffs has: a test for its signs, and a strict parser."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from mmenv._formats.lines import Row
from mmenv._formats.sections import Table


class Signs(Enum):
    """How much a file looks like a layout, whether or not all of it fits."""

    NONE = 0
    SOME = 1
    """A plain matrix could look so too."""
    CLEAR = 2


class Arrangement(NamedTuple):
    """A file's cells of payoffs, in the order of the outcomes."""

    cells: list[Row]
    """Those of each player; or one list, whose cells have X's payoff or everyone's."""
    shape: tuple[int, ...]
    names: list[list[str] | None]
    """Each player's actions, if they are named."""


class Layout(NamedTuple):
    """A way to write a game in a grid of cells."""

    description: str
    signs: Callable[[list[Table]], Signs]
    parse: Callable[[list[Table], list[str]], Arrangement]
    """It raises `TableError` for what does not fit, and adds its doubts to the list."""
