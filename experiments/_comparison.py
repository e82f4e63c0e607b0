"""The result of a round robin: its tables, figure and files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmenv._runs import storage
from mmenv._support.files import PathLike, atomic
from mmenv._support.statistics import decimal_places, half_width
from mmenv._support.text import for_csv, for_figure
from mmenv.plots import _style

MEASURES = ("payoff", "regret", "exploitability", "best_reply")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Exact scores of every match. `dataset` holds them; the methods arrange them.

    For an agent in a match, `payoff` is what it earns, `regret` what it would gain by a best
    response, `exploitability` both players' regrets summed, and `best_reply` what a best response
    to the agent would earn. A match that stopped early has no scores.
    """

    __module__ = "mmenv.experiments"

    dataset: xarray.Dataset

    def tidy(self) -> pandas.DataFrame:
        """A row for each agent, opponent, seat, seed and step."""
        data, sides = self.dataset, []
        for seat, other, names in (
            ("X", "Y", ("agent", "opponent")),
            ("Y", "X", ("opponent", "agent")),
        ):
            own, theirs = (
                data[["payoff", "regret"]].sel(player=p, drop=True) for p in (seat, other)
            )
            side = own.assign(
                exploitability=own.regret + theirs.regret, best_reply=theirs.payoff + theirs.regret
            ).rename(agent_x=names[0], agent_y=names[1])
            sides.append(side.to_dataframe().reset_index().assign(seat=seat))
        rows = pandas.concat(sides, ignore_index=True).dropna()
        rows["information"] = rows.agent.map(data.information.to_series())
        return rows[["agent", "information", "opponent", "seat", "seed", "step", *MEASURES]]

    def summary(self) -> pandas.DataFrame:
        """Each agent's means over the last fifth of its matches, best payoff first.

        The `_ci` columns are half-widths of 95% t-intervals over the seeds.
        """
        by_seed = self._late().groupby(["agent", "information", "seed"])[list(MEASURES)].mean()
        groups = by_seed.groupby(["agent", "information"])
        table = groups.mean().join(groups.agg(half_width).add_suffix("_ci"))
        columns = [name + suffix for name in MEASURES for suffix in ("", "_ci")]
        return table[columns].sort_values("payoff", ascending=False).reset_index("information")

    def cross_play(self) -> pandas.DataFrame:
        """The late payoff of each row's agent against each column's, over both seats."""
        names = self.dataset.agent_x.values
        means = self._late().groupby(["agent", "opponent"]).payoff.mean()
        return means.unstack().reindex(index=names, columns=names).astype(float)

    def figure(self) -> Figure:
        """The cross-play heat map, and learning curves with 95% bands."""
        side = max(4.4, 0.55 * self.dataset.sizes["agent_x"] + 1.5)
        figure, ((heat, *curves),) = _style.grid(1, 3, (1.2 * side, side))
        _heat_map(heat, self.cross_play())
        by_seed = self.tidy().groupby(["agent", "step", "seed"])[list(MEASURES)].mean()
        information = self.dataset.information.to_series()
        for (name, kind), colour in zip(
            information.items(), _style.colours(len(information)), strict=True
        ):
            if name not in by_seed.index.get_level_values("agent"):
                continue
            for ax, measure in zip(curves, ("payoff", "exploitability"), strict=True):
                groups = by_seed.loc[name, measure].groupby("step")
                mean, margin = groups.mean(), groups.agg(half_width)
                ax.plot(mean, color=colour, label=for_figure(f"{name} ({kind})"))
                ax.fill_between(mean.index, mean - margin, mean + margin, fc=colour, alpha=0.15)
                ax.locator_params(axis="x", nbins=4)
                ax.set(xlabel="environment steps", ylabel=f"{measure}, over all opponents")
        if len(by_seed):
            _style.legend(curves[1], "agent (information)")
        game = storage.game_of(self.dataset)
        figure.suptitle(for_figure(f"{game.name}, memory {game.memory}"))
        return figure

    def save(self, folder: PathLike) -> None:
        """Write `comparison.nc`, `comparison.png`, `matches.csv` and `summary.csv`.

        A folder that already holds a comparison is refused.
        """
        folder = Path(folder)
        storage.write(self.dataset, folder / "comparison.nc", overwrite=False)
        for name, table in (("matches", self.tidy()), ("summary", self.summary().reset_index())):
            text = [column for column in ("agent", "information", "opponent") if column in table]
            table[text] = table[text].map(for_csv)
            with atomic(folder / f"{name}.csv", overwrite=False) as path:
                table.to_csv(path, index=False, encoding="utf-8")
        _style.save(self.figure(), folder / "comparison.png")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a `comparison.nc`."""
        return cls(storage.read(path, "comparison"))

    def _late(self) -> pandas.DataFrame:
        rows = self.tidy()
        return rows[rows.step >= 0.8 * int(self.dataset.step[-1])]


def _heat_map(ax: Axes, table: pandas.DataFrame) -> None:
    image = ax.imshow(table.to_numpy(), cmap="cividis")
    names = [for_figure(name) for name in table.index]
    ax.set_xticks(range(len(names)), names, rotation=35, ha="right")
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="opponent", ylabel="agent", title="the agent's payoff, late in the match")
    places = decimal_places(table.to_numpy(), 2)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        if np.isfinite(value):
            colour = "black" if value > np.mean(image.get_clim()) else "white"
            ax.text(
                column,
                row,
                f"{round(value, places) + 0.0:.{places}f}",
                color=colour,
                ha="center",
                va="center",
                size=8,
            )
