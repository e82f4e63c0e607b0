"""The result of a round robin: its tables, figure and files."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas
import xarray

from mmenv._model.game import Game, require_two_players, title_of
from mmenv._runs import layout, storage
from mmenv._runs.run import FINISHED
from mmenv._support import html
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_free
from mmenv._support.statistics import decimal_places, half_width
from mmenv._support.text import for_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("payoff", "regret", "exploitability", "best_reply")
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
        return layout.game_of(self.dataset)

    @property
    def imbalance(self) -> str | None:
        """If some matches have no scores, a sentence that says so."""
        reasons = self.dataset.stop_reason
        if not (missing := int((reasons != FINISHED).sum())):
            return None
        return (
            f"{missing} of {reasons.size} matches were not finished, so the ranking is unbalanced: "
            "the agents have not all met the same opponents"
        )

    def tidy(self) -> pandas.DataFrame:
        """A row for each agent, opponent, seat, seed and step."""
        data, sides = self.dataset, []
        for seat in data.player.values:
            if "seat" in data.dims:
                # A best response to the agent is that of a lone opponent among copies of it.
                matches = data.sel(seat=seat, drop=True).rename(agent_x="agent", agent_y="opponent")
                other = matches.sel(player=seat, drop=True).rename(
                    agent="opponent", opponent="agent"
                )
            else:
                names = ("agent", "opponent") if seat == "X" else ("opponent", "agent")
                matches = data.rename(agent_x=names[0], agent_y=names[1])
                other = matches.sel(player="Y" if seat == "X" else "X", drop=True)
            side = matches[["payoff", "regret"]].sel(player=seat, drop=True)
            side["exploitability"] = matches.regret.sum("player", skipna=False)
            side["best_reply"] = other.payoff + other.regret
            sides.append(side.to_dataframe().reset_index().assign(seat=seat))
        rows = pandas.concat(sides, ignore_index=True).dropna(subset="payoff")
        rows["information"] = rows.agent.map(data.information.to_series())
        return rows[["agent", "information", "opponent", "seat", "seed", "step", *MEASURES]]

    def summary(self) -> pandas.DataFrame:
        """Each agent's means over the last fifth of its matches, best payoff first.

        The `_ci` columns are half-widths of 95% t-intervals over the seeds. Any `imbalance` is
        given as a warning.
        """
        if self.imbalance:
            warnings.warn(self.imbalance, stacklevel=2)
        return ranking(self)

    def cross_play(self) -> pandas.DataFrame:
        """The late payoff of each row's agent against each column's, over all seats."""
        names = self.dataset.agent_x.values
        means = _late(self).groupby(["agent", "opponent"]).payoff.mean()
        return means.unstack().reindex(index=names, columns=names).astype(float)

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

        return comparison_figure(self)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `comparison.nc`, `comparison.png`, `matches.csv` and `summary.csv`.

        A folder that already holds any of them is refused, unless `overwrite` is set.
        """
        from mmenv.plots import _style

        folder, summary = Path(folder), ranking(self).reset_index()
        if self.imbalance:
            summary["note"] = self.imbalance
        if not overwrite:
            check_free(*(folder / name for name in _FILES))
        storage.write(self.dataset, folder / "comparison.nc", overwrite)
        for name, table in (("matches", self.tidy()), ("summary", summary)):
            text = [column for column in ("agent", "information", "opponent") if column in table]
            table[text] = table[text].map(for_csv)
            with atomic(folder / f"{name}.csv", overwrite) as path:
                table.to_csv(path, index=False, encoding="utf-8")
        _style.save(self.figure(), folder / "comparison.png", "png", overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a `comparison.nc`."""
        return cls(storage.read(path, "comparison"))

    def _repr_html_(self) -> str:
        return html.table(f"{caption(self)}. {self.imbalance or ''}", *ranking_in_words(self))


def caption(comparison: Comparison) -> str:
    """What a ranking is of."""
    sizes, steps = comparison.dataset.sizes, int(comparison.dataset.step[-1])
    return (
        f"{title_of(comparison.game)}: means over the last fifth of {steps:,} steps, with 95% "
        f"intervals over {sizes['seed']} seeds"
    )


def ranking(comparison: Comparison) -> pandas.DataFrame:
    """`Comparison.summary`, for callers who tell of an imbalance themselves."""
    by_seed = _late(comparison).groupby(["agent", "information", "seed"])[list(MEASURES)].mean()
    groups = by_seed.groupby(["agent", "information"])
    table = groups.mean().join(groups.agg(half_width).add_suffix("_ci"))
    columns = [name + suffix for name in MEASURES for suffix in ("", "_ci")]
    return table[columns].sort_values("payoff", ascending=False).reset_index("information")


def ranking_in_words(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the `ranking`."""
    places = decimal_places(comparison.game.payoffs, 3)

    def interval(mean: float, margin: float) -> str:
        text = f"{round(mean, places) + 0.0:.{places}f}"
        return text if math.isnan(margin) else f"{text} ± {margin:.{places}f}"

    rows = [
        [name, row.information, *(interval(row[m], row[f"{m}_ci"]) for m in MEASURES)]
        for name, row in ranking(comparison).iterrows()
    ]
    return ["agent", "information", *(m.replace("_", " ") for m in MEASURES)], rows


def _late(comparison: Comparison) -> pandas.DataFrame:
    rows = comparison.tidy()
    return rows[rows.step >= 0.8 * int(comparison.dataset.step[-1])]
