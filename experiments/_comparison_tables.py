"""The scores of a round robin, arranged as tables."""

import math
from functools import cached_property

import pandas
import xarray

from mmenv._model.game import Game, title_of
from mmenv._runs import layout
from mmenv._runs.run import FINISHED
from mmenv._support.checks import Array
from mmenv._support.statistics import decimal_places, half_width

MEASURES = ("payoff", "regret", "exploitability", "best_reply")


class ComparisonTables:
    """The tables of a comparison's `dataset`. Each is computed once, so do not change them."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self.dataset = dataset

    @cached_property
    def game(self) -> Game:
        """The game that was played."""
        return layout.game_of(self.dataset)

    @cached_property
    def imbalance(self) -> str | None:
        """If some matches have no scores, a sentence that says so."""
        reasons = self.dataset.stop_reason
        if not (missing := int((reasons != FINISHED).sum())):
            return None
        return (
            f"{missing} of {reasons.size} matches were not finished, so the ranking is unbalanced: "
            "the agents have not all met the same opponents"
        )

    @cached_property
    def tidy(self) -> pandas.DataFrame:
        """A row for each agent, opponent, seat, seed and step."""
        data = self.dataset
        sides = []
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

    @cached_property
    def late_steps(self) -> Array:
        """For each recorded step, whether it is in the last fifth of a match."""
        steps = self.dataset.step.values
        return steps >= 0.8 * steps[-1]

    @cached_property
    def _late_rows(self) -> pandas.DataFrame:
        return self.tidy[self.tidy.step.isin(self.dataset.step.values[self.late_steps])]

    @cached_property
    def ranking(self) -> pandas.DataFrame:
        """Each agent's late means with their 95% intervals, best payoff first."""
        by_seed = self._late_rows.groupby(["agent", "information", "seed"])[list(MEASURES)].mean()
        groups = by_seed.groupby(["agent", "information"])
        table = groups.mean().join(groups.agg(half_width).add_suffix("_ci"))
        columns = [name + suffix for name in MEASURES for suffix in ("", "_ci")]
        return table[columns].sort_values("payoff", ascending=False).reset_index("information")

    @cached_property
    def cross_play(self) -> pandas.DataFrame:
        """The late payoff of each row's agent against each column's, over all seats."""
        names = self.dataset.agent_x.values
        means = self._late_rows.groupby(["agent", "opponent"]).payoff.mean()
        return means.unstack().reindex(index=names, columns=names).astype(float)

    def caption(self) -> str:
        """A line to put above the ranking, which names the game and says what was averaged."""
        sizes = self.dataset.sizes
        steps = int(self.dataset.step[-1])
        return (
            f"{title_of(self.game)}: means over the last fifth of {steps:,} steps, with 95% "
            f"intervals over {sizes['seed']} seeds"
        )

    def ranking_in_words(self) -> tuple[list[str], list[list[str]]]:
        """The header and rows of the `ranking`, as text."""
        places = decimal_places(self.game.payoffs, 3)

        def interval(mean: float, margin: float) -> str:
            text = f"{round(mean, places) + 0.0:.{places}f}"
            return text if math.isnan(margin) else f"{text} ± {margin:.{places}f}"

        rows = [
            [name, row.information, *(interval(row[m], row[f"{m}_ci"]) for m in MEASURES)]
            for name, row in self.ranking.iterrows()
        ]
        return ["agent", "information", *(m.replace("_", " ") for m in MEASURES)], rows
