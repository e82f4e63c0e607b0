"""The exact round robin of fixed strategies."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas

from mmenv._model.arguments.strategies import Strategy, as_automaton, automaton_in
from mmenv._model.game import Game, checked_game, title_of
from mmenv._model.payoffs import scales
from mmenv._support import checks, html
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_free, warn_of_ending
from mmenv._support.progress import Progress, part, reporting
from mmenv._support.text import aligned, for_csv, printable
from mmenv.agents._axelrod.agent import FromAxelrod
from mmenv.analysis import payoff_matrix
from mmenv.experiments._comparisons.paper_table import PaperTable
from mmenv.experiments._specs import named_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = "ranking.csv", "payoffs.csv", "tournament.png"


@dataclass(frozen=True, eq=False, repr=False)
class Tournament:
    """The exact result of `tournament`. `print` shows the ranking.

    Attributes:
        game: The game that was played.
        payoffs: What the row's strategy earns a round against the column's, as the mean over the
            seats. Both are in the order of the entrants.
        self_play: Whether a strategy's match against itself counts in the ranking.
    """

    __module__ = "mmenv.experiments"

    game: Game
    payoffs: pandas.DataFrame
    self_play: bool

    def ranking(self) -> pandas.DataFrame:
        """Rank the strategies by their mean payoff over their opponents.

        Returns:
            A row for each strategy, best first, with its `rank` and its `payoff`. Those whose
            payoffs differ only by rounding share a rank.
        """
        counted = self.self_play | ~np.eye(len(self.payoffs), dtype=bool)
        means = self.payoffs.where(counted).mean(axis=1)
        values = means.to_numpy()
        small = max(scale.small for scale in scales(self.game))
        ahead = values - values[:, None] > 1e-12 * (np.abs(values) + small)
        table = PaperTable({"rank": 1 + ahead.sum(axis=1), "payoff": means})
        return table.sort_values("rank", kind="stable")

    def figure(self) -> Figure:
        """Draw the tournament.

        Returns:
            A Matplotlib figure with the map of the payoffs and each strategy's mean, best first.
        """
        from mmenv.experiments._comparisons.comparison_figure import tournament_figure

        return tournament_figure(self.payoffs, self.ranking().payoff, self.game)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `ranking.csv`, `payoffs.csv` and `tournament.png`.

        Args:
            folder: Where to write them. It is made if it is missing.
            overwrite: Whether to replace such files. Otherwise, if any exists, nothing is written
                and `FileExistsError` is raised.
        """
        from mmenv.plots import _style

        warn_of_ending(folder)
        *tables, picture = paths = [Path(folder, name) for name in _FILES]
        if not overwrite:
            check_free(*paths)
        for table, path in zip((self.ranking(), self.payoffs), tables, strict=True):
            with atomic(path, overwrite) as temporary:
                table.rename(index=for_csv, columns=for_csv).to_csv(temporary, encoding="utf-8")
        _style.save(self.figure(), picture, "png", overwrite)

    def __repr__(self) -> str:
        return f"<Tournament: {len(self.payoffs):,} strategies, {self.game}>"

    def __str__(self) -> str:
        """The ranking, as `mmenv tournament` prints it."""
        return f"{printable(caption_of(self))}\n{aligned(*self._in_words())}"

    def _repr_html_(self) -> str:
        return html.table(caption_of(self), *self._in_words())

    def _in_words(self) -> tuple[list[str], list[list[str]]]:
        rows = self.ranking().itertuples()
        words = [[str(rank), name, f"{payoff:.6g}"] for name, rank, payoff in rows]
        return ["rank", "strategy", "payoff"], words


def caption_of(result: Tournament) -> str:
    """What the ranking of a tournament shows."""
    whom = "all, itself included" if result.self_play else "the others"
    return f"{title_of(result.game)}: each strategy's exact payoff a round against {whom}"


def tournament(
    game: Game,
    strategies: Sequence[Strategy | str] | Mapping[str, Strategy | str],
    *,
    self_play: bool = False,
    progress: Progress | bool | None = None,
) -> Tournament:
    """Score every fixed strategy against every other in every seat, exactly. No round is played.

    With more than two players, a strategy in one seat meets copies of its opponent in all the
    others. For agents that learn there is `compare`.

    Args:
        game: The game. Axelrod's has `horizon=200` and `opening=True`, and its noise is `errors`.
        strategies: Fixed agents, or their names as on the command line. A dict's keys are the
            labels. A plain table has X's action first in any seat, so give `Fixed(table,
            own_first=True)` for one that is to play alike in all.
        self_play: Whether a strategy's match against itself counts in the ranking. In Axelrod's
            library it does not.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The payoffs, with methods that rank, draw and save them.

    >>> from mmenv import Game
    >>> from mmenv.experiments import tournament
    >>> game = Game.named("prisoners-dilemma", horizon=10, opening=True)
    >>> tournament(game, ["always-cooperate", "always-defect", "grim"]).ranking().payoff.to_dict()
    {'always-defect': 3.2, 'grim': 1.95, 'always-cooperate': 1.5}
    """
    checked_game(game)
    labels, entrants = zip(*named_from(strategies).items(), strict=True)
    if not checks.flag("self_play", self_play) and len(entrants) == 1:
        raise InputError("strategies has only one, which would have no opponent; give more")
    _warn_of_lost_openings(game, entrants)
    with reporting(progress, "the tournament", unasked=True) as report:
        payoffs = _mean_over_seats(game, entrants, report)
    rows, columns = (pandas.Index(labels, name=name) for name in ("strategy", "opponent"))
    return Tournament(game, pandas.DataFrame(payoffs, rows, columns), bool(self_play))


def _mean_over_seats(game: Game, entrants: Sequence[Strategy], report: Progress) -> Array:
    """What each entrant earns against each, of which copies take all the other seats."""
    n = game.n_players
    if n == 2:
        both = payoff_matrix(game, entrants, entrants, progress=report)
        return (both[..., 0] + both[..., 1].T) / 2
    payoffs = np.zeros((len(entrants), len(entrants)))
    for done, (column, seat) in enumerate(np.ndindex(len(entrants), n)):
        batches = [entrants if i == seat else [entrants[column]] for i in range(n)]
        share = part(report, done, len(entrants) * n)
        payoffs[:, column] += payoff_matrix(game, batches, progress=share)[..., seat].ravel()
    return payoffs / n


def _warn_of_lost_openings(game: Game, entrants: Sequence[Strategy]) -> None:
    if game.opening or game.initial is not None or not game.memory[0]:
        return
    for own in entrants:
        is_table = isinstance(own, FromAxelrod) and not automaton_in(game, 0, own, "")
        if is_table and as_automaton(game, 0, own, "").reads_rows:
            warnings.warn(
                f"{own!r} is a table in this game, so it starts after a random history and not "
                "with its own first move, as in Axelrod; give the game opening=True or memory=0",
                stacklevel=3,
            )
            return
