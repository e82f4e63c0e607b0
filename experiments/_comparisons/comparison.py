"""The result of a round robin: its tables, figure and files."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas
import xarray

from mmenv._model.arguments.requirements import require_two_players
from mmenv._model.game import Game
from mmenv._runs import sampling, storage
from mmenv._support import checks, html
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_free, warn_of_ending
from mmenv._support.text import aligned, for_csv, printable
from mmenv.experiments._comparisons.comparison_tables import MEASURES, ComparisonTables
from mmenv.experiments._comparisons.paper_table import PaperTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = "comparison.nc", "comparison.png", "matches.csv", "summary.csv"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores of every match. `dataset` holds them; the methods arrange them.

    `print` shows the verdict: the ranking, and which agents the tests cannot tell apart. The
    `to_latex()` of `summary`, `differences` and `cross_play` is ready for a paper with booktabs.

    For an agent in a match, `payoff` is what it earns, `regret` what it would gain by a best
    response, `exploitability` all players' regrets summed, and `best_reply` what a best response
    to the agent would earn. A match that stopped early has no scores.

    If a player does not see the whole state, or the game has a horizon, the last three are only
    upper bounds. The tables then have a column `upper_bounds`, which lists them.

    Scores are exact, unless a player of the match has no table. Its payoffs are then the mean
    rewards between records, and the other three are NaN, which means over matches pass over. The
    dataset and the tables then have `payoff_is_sampled`.

    Attributes:
        dataset: Every player's `payoff` and `regret` along (seed, agent_x, agent_y, step, player),
            `regret_is_upper_bound` by player, each match's `stop_reason`, and the game. With more
            than two players a dimension `seat` follows `agent_y`: `agent_x` takes that seat, and
            `agent_y` all the others.
    """

    __module__ = "mmenv.experiments"

    dataset: xarray.Dataset

    @property
    def game(self) -> Game:
        """The game that was played."""
        return self._tables().game

    @property
    def imbalance(self) -> str | None:
        """If some matches have no scores, text that says so, and why the first one stopped."""
        return self._tables().imbalance

    def tidy(self) -> pandas.DataFrame:
        """All the scores as one long table.

        Returns:
            A row for each agent, opponent, seat, seed and step of the finished matches. The columns
            are those five, the agent's `information`, and the four measures.
        """
        return self._tables().tidy

    def summary(self) -> pandas.DataFrame:
        """Rank the agents by their means over the last fifth of their matches.

        Any `imbalance` is given as a warning.

        Returns:
            A row for each agent, best payoff first, with its `information` and the four measures.
            The `_ci` columns are half-widths of 95% t-intervals over the seeds. Whether two of
            them overlap is no test: `differences` has that. If all seeds give the same mean, the
            half-width is NaN, unless all agents are fixed strategies.
        """
        return PaperTable(self._tables_or_warn().ranking)

    def differences(self, measure: str = "payoff") -> pandas.DataFrame:
        """Test for each pair of agents whether one scores higher, by a paired t-test.

        Each seed gives one difference: of the two agents' means over the last fifth of their
        matches. If some matches are missing there is a warning, and a pair is compared only on the
        opponents, seats and seeds that both finished.

        Args:
            measure: "payoff", "regret", "exploitability" or "best_reply".

        Returns:
            A row for each `agent` and each `other`, in the order of `summary`. `difference` is the
            agent's mean less the other's, and `low` and `high` bound its 95% t-interval. `p` has
            Holm's correction for the number of pairs, and the interval has none. With one seed
            those three are NaN. Among fixed strategies `p` is 0, or 1 if there is no difference.
            With any learner, seeds can agree by luck: a difference that is the same for all has no
            interval and the `p` of the sign test, and very few seeds give no small `p`. If the
            measure is an upper bound, a column `of_upper_bounds` says so.

        >>> from mmenv import Game
        >>> from mmenv.experiments import compare
        >>> game = Game.named("prisoners-dilemma")
        >>> result = compare(game, ["always-cooperate", "always-defect"], 10, 2, workers=1)
        >>> result.differences()
                      agent             other  difference  low  high    p
        0     always-defect  always-cooperate         1.5  1.5   1.5  0.0
        1  always-cooperate     always-defect        -1.5 -1.5  -1.5  0.0
        """
        measure = checks.choice("measure", measure, MEASURES)
        return PaperTable(self._tables_or_warn().differences(measure))

    def groups(self) -> pandas.Series:
        """Say which agents the tests of `differences` cannot tell apart by payoff.

        Returns:
            Letters for each agent, in the order of `summary`. Two agents share a letter exactly if
            their corrected p-value is not below 0.05. So those with an "a" may each be the best.
        """
        return self._tables_or_warn().groups

    def cross_play(self) -> pandas.DataFrame:
        """What each agent earns against each opponent.

        Returns:
            A table of shape (agents, agents): the mean payoff of the row's agent against the
            column's, over all seats and seeds and the last fifth of the steps. It is NaN for a pair
            that finished no match. If some entries are sampled, its `attrs["payoff_is_sampled"]`
            lists their pairs of names.
        """
        tables = self._tables()
        table = PaperTable(tables.cross_play)
        if tables.has_samples:
            sampled = tables.sampled_pairs.stack()
            table.attrs[sampling.VARIABLE] = sampled.index[sampled].tolist()
        return table

    def evolutionary_shares(self, population: int = 100, selection: float = 1.0) -> pandas.Series:
        """Rank the agents as `analysis.evolutionary_shares` does, from their `cross_play` payoffs.

        The game must have two players, and every pair of agents must have finished a match.

        Args:
            population: The number of individuals.
            selection: The strength of selection. At 0, payoffs do not matter.

        Returns:
            The stationary distribution over the agents, largest first: the fraction of the time
            for which the whole population plays as each.
        """
        from mmenv.analysis._populations.evolution import shares_under

        require_two_players(self.game, "the evolutionary ranking")
        if (table := self.cross_play()).isna().any(axis=None):
            raise InputError("some agents have not met, and evolution needs every pair; resume it")
        shares = shares_under(table.to_numpy(), population, selection)
        return pandas.Series(shares, table.index, name="share").sort_values(ascending=False)

    def figure(self) -> Figure:
        """Draw the comparison.

        Returns:
            A Matplotlib figure with the cross-play heat map, and learning curves with 95% bands.
            Agents that `differences` cannot tell apart by payoff share a letter beside the map.
        """
        from mmenv.experiments._comparisons.comparison_figure import comparison_figure

        return comparison_figure(self._tables())

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `comparison.nc`, `comparison.png`, `matches.csv` and `summary.csv`.

        Args:
            folder: Where to write them. It is made if it is missing.
            overwrite: Whether to replace such files. Otherwise, if any exists, nothing is written
                and `FileExistsError` is raised.
        """
        warn_of_ending(folder)
        save_comparison(self._tables(), Path(folder), overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved comparison.

        Args:
            path: The `comparison.nc` that `save` wrote.

        Returns:
            The comparison.
        """
        return cls(storage.read(path, "comparison"))

    def __str__(self) -> str:
        """The verdict, as `mmenv compare` prints it."""
        tables = self._tables()
        ranking = aligned(*tables.ranking_in_words())
        return "\n".join([printable(tables.caption()), ranking, *_remarks(tables)])

    def _repr_html_(self) -> str:
        tables = self._tables()
        caption = f"{tables.caption()}. {' '.join(_remarks(tables))}"
        return html.table(caption, *tables.ranking_in_words())

    def _tables(self) -> ComparisonTables:
        """New tables for each call, since a user may change them or the dataset."""
        return ComparisonTables(self.dataset)

    def _tables_or_warn(self) -> ComparisonTables:
        tables = self._tables()
        if tables.imbalance:
            warnings.warn(tables.imbalance, stacklevel=3)
        return tables


def _remarks(tables: ComparisonTables) -> list[str]:
    remarks = tables.groups_in_words(), tables.samples_in_words, tables.imbalance
    return list(filter(None, remarks))


def save_comparison(tables: ComparisonTables, folder: Path, overwrite: bool) -> None:
    """Write the files of `Comparison.save`, for a caller that has other uses for the `tables`."""
    from mmenv.experiments._comparisons.comparison_figure import comparison_figure
    from mmenv.plots import _style

    summary = tables.ranking.reset_index()
    if tables.imbalance:
        summary["note"] = tables.imbalance
    summary["group"] = tables.groups.to_numpy()
    if not overwrite:
        check_free(*(folder / name for name in _FILES))
    storage.write(tables.dataset, folder / "comparison.nc", overwrite)
    for name, table in (("matches", tables.tidy.copy()), ("summary", summary)):
        text = [column for column in ("agent", "information", "opponent") if column in table]
        table[text] = table[text].map(for_csv)
        with atomic(folder / f"{name}.csv", overwrite) as path:
            table.to_csv(path, index=False, encoding="utf-8")
    _style.save(comparison_figure(tables), folder / "comparison.png", "png", overwrite)
