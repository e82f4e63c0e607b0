"""The scores of a round robin, arranged as tables."""

import math
from functools import cached_property
from itertools import combinations, compress

import numpy as np
import pandas
import xarray

from mmenv._model.arguments.names import listed
from mmenv._model.game import Game, title_of
from mmenv._model.payoffs import offsets, scales
from mmenv._runs import layout, sampling, upper_bounds
from mmenv._runs.run import FINISHED, NOT_PLAYED
from mmenv._runs.schedule import in_last_fifth
from mmenv._support.checks import Array
from mmenv._support.statistics import (
    LEVEL,
    decimal_places,
    fewest_seeds,
    group_letters,
    half_width,
    holm,
    paired_test,
    with_places,
)
from mmenv._support.text import printable

MEASURES = ("payoff", "regret", "exploitability", "best_reply")
ROUNDING = 1e-12
"""As a share of what is earned, a difference that is only the solvers' rounding."""


class ComparisonTables:
    """The tables of a comparison's `dataset`. Each is computed once, so do not change them."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self.dataset = dataset

    @cached_property
    def game(self) -> Game:
        """The game that was played."""
        return layout.game_of(self.dataset)

    @cached_property
    def titles(self) -> dict[str, str]:
        """By measure, what to call it. It is marked if it is an upper bound in any seat."""
        titles = {
            name: upper_bounds.marked(name.replace("_", " "), name in self._bounds())
            for name in MEASURES
        }
        return titles | {"payoff": sampling.marked("payoff", self.has_samples)}

    @cached_property
    def has_samples(self) -> bool:
        """Whether the payoffs of some matches are sampled."""
        return sampling.VARIABLE in self.dataset and bool(self.dataset[sampling.VARIABLE].any())

    @cached_property
    def samples_in_words(self) -> str | None:
        """If it `has_samples`, what that means for the scores."""
        means = "Means of those are over the matches in which all players have tables."
        return f"{sampling.EXPLANATION} {means}" if self.has_samples else None

    @cached_property
    def sampled_pairs(self) -> pandas.DataFrame:
        """For each entry of `cross_play`, whether it is sampled."""
        table = self.cross_play
        if not self.has_samples:
            return table.isna() & False
        pairs = self.late_rows.groupby(["agent", "opponent"])[sampling.VARIABLE].any()
        return pairs.unstack().reindex_like(table).eq(True)

    @cached_property
    def bounded_seats(self) -> list[bool]:
        """For each player, whether its regret is only an upper bound. Older files do not say."""
        if upper_bounds.VARIABLE in self.dataset:
            return self.dataset[upper_bounds.VARIABLE].values.astype(bool).tolist()
        return upper_bounds.bounded_seats(self.game)

    def _bounds(self, seat: int | None = None) -> list[str]:
        """The measures that are only upper bounds for an agent in `seat`, or in any seat."""
        bounded = self.bounded_seats
        if seat is None:
            return list(MEASURES[1:]) if any(bounded) else []
        replying = 1 - seat if len(bounded) == 2 else seat
        found = False, bounded[seat], any(bounded), bounded[replying]
        return list(compress(MEASURES, found))

    def _with_bounds(self, table: pandas.DataFrame, seat: int | None = None) -> pandas.DataFrame:
        """`table`, with a column that lists the `_bounds` if the game has any."""
        return table.assign(upper_bounds=" ".join(self._bounds(seat))) if self._bounds() else table

    @cached_property
    def imbalance(self) -> str | None:
        """If some matches have no scores, text that says so, and why the first one stopped."""
        reasons = self.dataset.stop_reason
        if not (missing := int((reasons != FINISHED).sum())):
            return None
        text = (
            f"{missing} of {reasons.size} matches were not finished, so the ranking is unbalanced: "
            "the agents have not all met the same opponents"
        )
        stopped = np.argwhere(~np.isin(reasons.values, [FINISHED, NOT_PLAYED]))
        if not len(stopped):
            return text
        first = reasons[tuple(stopped[0])]
        one, other, seed = (first[name].item() for name in ("agent_x", "agent_y", "seed"))
        match = printable(f"{one} against {other} with seed {seed}: {first.item()}")
        return f"{text}. The first to stop was {match}"

    @cached_property
    def tidy(self) -> pandas.DataFrame:
        """A row for each agent, opponent, seat, seed and step."""
        data = self.dataset
        sides = []
        for index, seat in enumerate(data.player.values):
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
            if self.has_samples:
                side[sampling.VARIABLE] = matches[sampling.VARIABLE].astype(bool)
            rows = side.to_dataframe().reset_index().assign(seat=seat)
            sides.append(self._with_bounds(rows, index))
        rows = pandas.concat(sides, ignore_index=True).dropna(subset="payoff")
        rows["information"] = rows.agent.map(data.information.to_series())
        columns = ["agent", "information", "opponent", "seat", "seed", "step", *MEASURES]
        return rows[
            columns + [mark for mark in ("upper_bounds", sampling.VARIABLE) if mark in rows]
        ]

    @cached_property
    def late_steps(self) -> Array:
        """For each recorded step, whether it is in the last fifth of a match."""
        return in_last_fifth(self.dataset.step.values, self.has_samples)

    @cached_property
    def late_rows(self) -> pandas.DataFrame:
        """The rows of `tidy` for those steps."""
        return self.tidy[self.tidy.step.isin(self.dataset.step.values[self.late_steps])]

    @cached_property
    def _rounding(self) -> pandas.DataFrame:
        """The `late_rows`, with how far each score may be off in its place.

        That follows what is earned in the match, so an action that nobody plays has no part in it.
        """
        data = self.dataset
        offset = xarray.DataArray(offsets(self.game), dims="player")
        small = xarray.DataArray([scale.small for scale in scales(self.game)], dims="player")
        stakes = abs(data.payoff - offset) + data.regret.fillna(0) + small
        errors = ROUNDING * stakes + np.finfo(float).eps * abs(data.payoff)
        return ComparisonTables(data.assign(payoff=errors, regret=errors)).late_rows

    @cached_property
    def _is_certain(self) -> bool:
        """Whether all agents are fixed strategies, so that other seeds would give the same."""
        if (self.dataset.information != "none").any() or self.has_samples:
            return False
        payoffs = self.dataset.payoff.isel(step=self.late_steps)
        return not (payoffs.diff("seed").fillna(0) != 0).any()

    @cached_property
    def ordinary_range(self) -> float:
        """The range of the game's payoffs without its huge ones, which is a scale for figures."""
        return min(self.game.payoff_range, 2 * max(scale.small for scale in scales(self.game)))

    @cached_property
    def ranking(self) -> pandas.DataFrame:
        """Each agent's late means with their 95% intervals, best payoff first."""
        by_seed = self.late_rows.groupby(["agent", "information", "seed"])[list(MEASURES)].mean()
        groups = by_seed.groupby(["agent", "information"])
        margins = groups.agg(half_width)
        if not self._is_certain:  # seeds that agree by chance give no interval
            rounding = self._rounding.groupby(["agent", "information"])[list(MEASURES)].mean()
            is_known = groups.max() - groups.min() > rounding
            # The best reply to a fixed strategy does not depend on whom that has met.
            is_known["best_reply"] |= is_known.index.get_level_values("information") == "none"
            margins = margins.where(is_known)
        table = groups.mean().join(margins.add_suffix("_ci"))
        columns = [name + suffix for name in MEASURES for suffix in ("", "_ci")]
        table = table[columns].sort_values("payoff", ascending=False).reset_index("information")
        table = self._with_bounds(table)
        if self.has_samples:
            table[sampling.VARIABLE] = self.sampled_pairs.any(axis=1)
        return table

    @cached_property
    def cross_play(self) -> pandas.DataFrame:
        """The late payoff of each row's agent against each column's, over all seats."""
        names = self.dataset.agent_x.values
        means = self.late_rows.groupby(["agent", "opponent"]).payoff.mean()
        return means.unstack().reindex(index=names, columns=names).astype(float)

    def differences(self, measure: str) -> pandas.DataFrame:
        """The table of `Comparison.differences`, in the order of the `ranking`."""
        names = self.ranking.index
        scores, rounding = (
            rows.groupby(["seed", "opponent", "seat", "agent"])[measure].mean().unstack("agent")
            for rows in (self.late_rows, self._rounding)
        )
        seeds = pandas.factorize(scores.index.get_level_values("seed"))[0]
        values, errors = (table.reindex(columns=names).to_numpy() for table in (scores, rounding))
        tests = np.full((3, len(names), len(names)), np.nan)
        for i, j in combinations(range(len(names)), 2):
            by_match = values[:, i] - values[:, j]
            # Where the two score the same, what they score adds no error.
            by_match_errors = (errors[:, i] + errors[:, j]) * np.abs(np.sign(by_match))
            gaps, gap_errors = (_means_by_seed(each, seeds) for each in (by_match, by_match_errors))
            if gaps.size:
                tests[:, i, j] = self._tested(gaps, gap_errors, math.comb(len(names), 2))
        tests[2].flat = holm(tests[2].ravel())
        agent, other = np.nonzero(~np.eye(len(names), dtype=bool))
        mean, margin, p = tests[:, np.minimum(agent, other), np.maximum(agent, other)]
        mean = np.sign(other - agent) * mean + 0.0
        pairs = {"agent": names[agent], "other": names[other]}
        table = pandas.DataFrame(
            pairs | {"difference": mean, "low": mean - margin, "high": mean + margin, "p": p}
        )
        if measure == "payoff" and self.has_samples:
            table[sampling.VARIABLE] = True
        return table.assign(of_upper_bounds=True) if measure in self._bounds() else table

    def _tested(self, gaps: Array, errors: Array, n_pairs: int) -> tuple[float, float, float]:
        """The mean of a pair's `gaps` by seed, the half-width of its interval, and its p-value."""
        gaps = np.where(np.abs(gaps) > errors, gaps, 0)
        mean = gaps.mean()
        agree = np.ptp(gaps) <= 2 * errors.min()
        if self._is_certain and agree and gaps.size > 1:
            return mean, 0, float(mean == 0)
        if agree:
            return mean, math.nan, paired_test(np.full(gaps.size, mean), n_pairs)
        return mean, half_width(gaps), paired_test(gaps, n_pairs)

    @cached_property
    def groups(self) -> pandas.Series:
        """For each ranked agent, letters. Those whose payoffs cannot be told apart share one."""
        names = self.ranking.index
        alike = np.eye(len(names), dtype=bool)
        alike[~alike] = ~(self.differences("payoff").p.to_numpy() < LEVEL)
        return pandas.Series(group_letters(alike), names, str, "group")

    def groups_in_words(self) -> str:
        """A sentence that explains the `groups`."""
        if self.dataset.sizes["seed"] == 1:
            return "With one seed, no agents can be told apart."
        needed = fewest_seeds(math.comb(len(self.ranking), 2))
        if self.dataset.sizes["seed"] < needed and not self._is_certain:
            return (
                "These agents cannot be told apart, since so few seeds could agree by luck. It "
                f"takes at least {needed} seeds."
            )
        return (
            "Agents that share a group's letter cannot be told apart by payoff (paired t-tests "
            f"with Holm's correction, at the level {LEVEL})."
        )

    def verdict(self) -> str:
        """A sentence that names the agent with the highest payoff, and says how sure that is."""
        if self.ranking.empty:
            return "No match was finished."
        best, _, _, payoff, *_ = self.ranking_in_words()[1][0]
        if len(self.ranking) == 1:
            return f"{best} earns {payoff} a round."
        tests = self.differences("payoff").set_index("agent").loc[[best]]
        unbeaten = tests.other[~((tests.p < LEVEL) & (tests.difference > 0))]
        leads = f"{best} earns the most, {payoff} a round"
        if unbeaten.empty:
            return f"{leads}, and its lead over every other agent is significant."
        return f"{leads}, but its lead over {listed(unbeaten)} is not significant."

    def caption(self) -> str:
        """A line to put above the ranking, which names the game and says what was averaged."""
        sizes = self.dataset.sizes
        steps = int(self.dataset.step[-1])
        starts = ", from the same random starts" if "starts" in self.dataset.attrs else ""
        return (
            f"{title_of(self.game)}: means over the last fifth of {steps:,} steps, with 95% "
            f"intervals over {sizes['seed']} seeds{starts}"
        )

    def ranking_in_words(self) -> tuple[list[str], list[list[str]]]:
        """The header and rows of the `ranking`, as text."""
        places = decimal_places(
            [*self.ranking.payoff, *(own.small for own in scales(self.game))], 3
        )

        def interval(mean: float, margin: float) -> str:
            text = "-" if math.isnan(mean) else with_places(mean, places)
            return text if math.isnan(margin) else f"{text} ± {margin:.{places}f}"

        rows = [
            [
                name,
                row.group,
                row.information,
                *(interval(row[m], row[f"{m}_ci"]) for m in MEASURES),
            ]
            for name, row in self.ranking.join(self.groups).iterrows()
        ]
        return ["agent", "group", "information", *self.titles.values()], rows


def _means_by_seed(values: Array, seeds: Array) -> Array:
    """The mean of the `values` that are known, for each of the `seeds` that has any."""
    known = ~np.isnan(values)
    counts = np.bincount(seeds[known])
    return np.bincount(seeds[known], values[known])[counts > 0] / counts[counts > 0]
