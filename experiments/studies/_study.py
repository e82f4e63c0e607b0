"""What an experiment returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmenv._runs.run import Run
from mmenv._support.files import PathLike, atomic, check_free
from mmenv._support.statistics import half_width, share_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = (
    "theorems",
    "figure2",
    "figure3",
    "figure4",
    "figure_a1",
    "small_steps",
    "long_orbit",
    "many_orbits",
    "anchored",
    "last_iterate",
    "unequal_memories",
    "shaping",
    "three_players",
    "collusion",
    "cooperation",
    "baselines",
    "deep_self_play",
    "zero_sum_states",
    "turn_taking",
    "noisy_prices",
    "changing_games",
    "ecology",
)


class Claim(NamedTuple):
    """A statement that a study tests.

    Attributes:
        statement: A published statement, or one of ours.
        measured: What was found, in words and numbers.
        agrees: Whether that bears the statement out.
    """

    statement: str
    measured: str
    agrees: bool | np.bool


Claim.__module__ = "mmenv.experiments.studies"


@dataclass(frozen=True)
class Study:
    """The result of one study.

    Attributes:
        figure: Its Matplotlib figure, if it has one.
        data: The runs and xarray datasets behind the figure, by name.
        claims: The claims that it tested.
        table: Its results in Markdown, if they need a table of their own.
    """

    __module__ = "mmenv.experiments.studies"

    figure: Figure | None
    data: dict[str, Any]
    claims: list[Claim]
    table: str | None = None

    def save(self, folder: PathLike, name: str) -> None:
        """Write the figure, the table and the data. If any of the files exists, nothing is written.

        Args:
            folder: Where to write them.
            name: How their names begin: `name.png`, `name.md`, and `name-key.nc` for each key of
                `data`.
        """
        from mmenv._runs import layout, storage
        from mmenv.plots import _style

        paths = {piece: Path(folder) / f"{name}-{piece}.nc" for piece in self.data}
        picture = Path(folder) / f"{name}.png"
        table = Path(folder) / f"{name}.md"
        others = [path for path, part in ((picture, self.figure), (table, self.table)) if part]
        check_free(*paths.values(), *others, remedy="choose another name")
        for piece, data in self.data.items():
            dataset = data.to_xarray() if isinstance(data, Run) else data
            labelled = dataset.assign_attrs(layout.format_attributes("study") | dataset.attrs)
            storage.write(labelled, paths[piece], overwrite=False)
        if self.figure:
            _style.save(self.figure, picture)
        if self.table:
            with atomic(table) as temporary:
                temporary.write_text(self.table, encoding="utf-8")


def claims_table(claims: Iterable[Claim]) -> str:
    """Lay claims out as a table.

    Args:
        claims: The claims of one study or several.

    Returns:
        A Markdown table with a row for each claim.
    """
    rows = [f"| {c.statement} | {c.measured} | {'yes' if c.agrees else '**no**'} |" for c in claims]
    return "\n".join(["| Claim | Measured | Agrees |", "|---|---|---|", *rows, ""])


def proportion(which: ArrayLike) -> str:
    """How many of `which` are true, with a 95% interval for their proportion."""
    count = int(np.count_nonzero(which))
    n = np.size(which)
    return (
        "{} of {} ({:.0%} to {:.0%})".format(count, n, *share_interval(count, n)) if n else "none"
    )


def mean(values: ArrayLike, places: int = 2) -> str:
    """The mean of `values`, with a 95% interval."""
    return f"{np.mean(np.asarray(values)):.{places}f} ± {half_width(values):.{places}f}"


def quiet(fraction: float) -> None:
    """Report no progress."""
