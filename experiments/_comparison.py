"""The result of a round robin: its tables, figure and files."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas
import xarray

from mmenv._model.game import Game, require_two_players
from mmenv._runs import storage
from mmenv._support import html
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_free
from mmenv._support.text import for_csv
from mmenv.experiments._comparison_tables import ComparisonTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = "comparison.nc", "comparison.png", "matches.csv", "summary.csv"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Exact scores of every match. `dataset` holds them; the methods arrange them.

    For an agent in a match, `payoff` is what it earns, `regret` what it would gain by a best
    response, `exploitability` all players' regrets summed, and `best_reply` what a best response
    to the agent would earn. A match that stopped early has no scores.
    """

    __module__ = "mmenv.experiments"

    dataset: xarray.Dataset

    @property
    def game(self) -> Game:
        """The game that was played."""
        return self._tables().game

    @property
    def imbalance(self) -> str | None:
        """If some matches have no scores, a sentence that says so."""
        return self._tables().imbalance

    def tidy(self) -> pandas.DataFrame:
        """A row for each agent, opponent, seat, seed and step."""
        return self._tables().tidy

    def summary(self) -> pandas.DataFrame:
        """Each agent's means over the last fifth of its matches, best payoff first.

        The `_ci` columns are half-widths of 95% t-intervals over the seeds. Any `imbalance` is
        given as a warning.
        """
        tables = self._tables()
        if tables.imbalance:
            warnings.warn(tables.imbalance, stacklevel=2)
        return tables.ranking

    def cross_play(self) -> pandas.DataFrame:
        """The late payoff of each row's agent against each column's, over all seats."""
        return self._tables().cross_play

    def evolutionary_shares(self, population: int = 100, selection: float = 1.0) -> pandas.Series:
        """The agents ranked by `analysis.evolutionary_shares`, from their `cross_play` payoffs."""
        from mmenv.analysis._evolution import shares_under

        require_two_players(self.game, "the evolutionary ranking")
        if (table := self.cross_play()).isna().any(axis=None):
            raise InputError("some agents have not met, and evolution needs every pair; resume it")
        shares = shares_under(table.to_numpy(), population, selection)
        return pandas.Series(shares, table.index, name="share").sort_values(ascending=False)

    def figure(self) -> "Figure":
        """The cross-play heat map, and learning curves with 95% bands."""
        from mmenv.experiments._comparison_figure import comparison_figure

        return comparison_figure(self._tables())

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `comparison.nc`, `comparison.png`, `matches.csv` and `summary.csv`.

        A folder that already holds any of them is refused, unless `overwrite` is set.
        """
        save_comparison(self._tables(), Path(folder), overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a `comparison.nc`."""
        return cls(storage.read(path, "comparison"))

    def _repr_html_(self) -> str:
        tables = self._tables()
        caption = f"{tables.caption()}. {tables.imbalance or ''}"
        return html.table(caption, *tables.ranking_in_words())

    def _tables(self) -> ComparisonTables:
        """New tables for each call, since a user may change them or the dataset."""
        return ComparisonTables(self.dataset)


def save_comparison(tables: ComparisonTables, folder: Path, overwrite: bool) -> None:
    """Write the files of `Comparison.save`, for a caller that has other uses for the `tables`."""
    from mmenv.experiments._comparison_figure import comparison_figure
    from mmenv.plots import _style

    summary = tables.ranking.reset_index()
    if tables.imbalance:
        summary["note"] = tables.imbalance
    if not overwrite:
        check_free(*(folder / name for name in _FILES))
    storage.write(tables.dataset, folder / "comparison.nc", overwrite)
    for name, table in (("matches", tables.tidy.copy()), ("summary", summary)):
        text = [column for column in ("agent", "information", "opponent") if column in table]
        table[text] = table[text].map(for_csv)
        with atomic(folder / f"{name}.csv", overwrite) as path:
            table.to_csv(path, index=False, encoding="utf-8")
    _style.save(comparison_figure(tables), folder / "comparison.png", "png", overwrite)
