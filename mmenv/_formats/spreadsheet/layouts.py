"""What every layout of payoffs has: a test of whether a file has it, and a strict parser."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from mmenv._formats.spreadsheet.lines import Row
from mmenv._formats.spreadsheet.sections import Table


class Evidence(Enum):
    """How much a file looks like a layout, whether or not all of it fits."""

    NONE = 0
    SOME = 1
    """A plain matrix could look so too."""
    CLEAR = 2


class Arrangement(NamedTuple):
    """A file's cells of payoffs, in the order of the outcomes."""

    cells: list[Row]
    """A list of cells for each player, or a single list whose cells hold X's payoff or all."""
    shape: tuple[int, ...]
    names: list[list[str] | None]
    """Each player's actions, if they are named."""


class Layout(NamedTuple):
    """A way to write a game in a grid of cells."""

    description: str
    evidence: Callable[[list[Table]], Evidence]
    parse: Callable[[list[Table], list[str]], Arrangement]
    """It raises `TableError` for what does not fit, and adds its doubts to the list."""
