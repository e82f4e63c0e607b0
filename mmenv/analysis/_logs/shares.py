"""The shares of candidate strategies among the subjects of a log."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mmenv._model.arguments.names import listed
from mmenv._model.arguments.strategies import Strategy, as_automaton
from mmenv._model.automata import AutomatonArrays
from mmenv._model.game import Game, checked_game
from mmenv._model.states import seat_index
from mmenv._support import checks, html
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.analysis._logs.likelihoods import log_likelihoods
from mmenv.analysis._logs.log import first_history, read_log
from mmenv.analysis._logs.mixtures import best_fit, standard_errors

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class StrategyShares:
    """The result of `strategy_shares`.

    The standard errors come from the observed information. An estimate at the edge of its range,
    such as a share of 0, has none, and neither has one that the log does not determine.

    Attributes:
        shares: The share of the subjects that follows each candidate, by its name.
        standard_errors: Those of the shares, or NaN.
        error_rate: The probability that a subject plays another action than its strategy means.
        error_rate_standard_error: That of the error rate, or NaN.
        log_likelihood: The natural logarithm of the likelihood, at these estimates.
        posteriors: For each subject and candidate, the probability that it follows that one.
    """

    __module__ = "mmenv.analysis"

    shares: pandas.Series
    standard_errors: pandas.Series
    error_rate: float
    error_rate_standard_error: float
    log_likelihood: float
    posteriors: pandas.DataFrame

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._table()}"

    def _repr_html_(self) -> str:
        return html.paragraph(self._caption()) + self._table().to_html()

    def _table(self) -> pandas.DataFrame:
        return self.shares.to_frame().join(self.standard_errors).round(4)

    def _caption(self) -> str:
        return (
            f"{len(self.posteriors):,} subjects, error rate {self.error_rate:.4f} (standard error "
            f"{self.error_rate_standard_error:.4f}), log-likelihood {self.log_likelihood:.3f}"
        )


def strategy_shares(
    game: Game,
    log: pandas.DataFrame,
    strategies: Mapping[str, Strategy],
    *,
    seat: int = 0,
    **columns: str | list[str],
) -> StrategyShares:
    """Estimate which share of the subjects follows each candidate, by maximum likelihood.

    This is the strategy frequency estimation of Dal Bó and Fréchette (2011). Each subject keeps one
    candidate, and restarts it in each episode. It reads the actions that were really played. With
    one probability for all, a subject plays another action than it means, drawn uniformly. That is
    estimated too, so the game's `errors` are not used.

    Args:
        game: The game that was played. Unless it has one `initial` history, a named strategy such
            as `TitForTat()` makes its own first moves. If a table has no rows for those, the first
            rounds of each episode count only as history, and a warning says so.
        log: As for `estimate`.
        strategies: The candidates by name: fixed agents, automata or tables.
        seat: The seat that all the subjects are read as having, and that any tables are for.
        columns: As for `estimate`.

    Returns:
        The shares and the error rate, with standard errors and the log-likelihood.

    >>> from mmenv import Game
    >>> from mmenv.agents import Always, TitForTat
    >>> from mmenv.analysis import strategy_shares
    >>> from mmenv.experiments import rollout
    >>> game = Game.named("prisoners-dilemma", opening=True, horizon=20, errors=0.1)
    >>> log = rollout(game, TitForTat(), Always("D"), episodes=100).log
    >>> candidates = {"kind": Always("C"), "nasty": Always("D"), "fair": TitForTat()}
    >>> strategy_shares(game, log, candidates).shares.round(2).to_dict()
    {'kind': 0.0, 'nasty': 0.5, 'fair': 0.5}
    """
    import pandas

    seat = seat_index(checked_game(game), seat)
    if not (isinstance(strategies, Mapping) and strategies):
        raise InputError(f"strategies is {checks.shown(strategies)}; give a dict of them by name")
    if game.n_actions[seat] == 1:
        raise InputError(f"seat {seat} of {game} has one action, and so one strategy; give another")
    played = read_log(game, seat, log, columns)
    candidates = {name: _candidate(game, seat, own, name) for name, own in strategies.items()}
    blind = [
        name
        for name, (read_in, automaton) in candidates.items()
        if automaton.reads_rows and first_history(read_in) is None
    ]
    counted = played.ages >= (game.memory[seat] if blind else 0)
    if not counted.all():
        warnings.warn(
            f"the first moves of {listed(blind)} are unknown, so {(~counted).sum():,} choices at "
            "the starts of episodes count only as history; give tables rows for an opening",
            stacklevel=2,
        )
    each = [log_likelihoods(g, seat, own, played, counted) for g, own in candidates.values()]
    names = pandas.Index(list(strategies), name="strategy", tupleize_cols=False)

    # Candidates that act alike wherever the log goes are fitted as one, and split its share.
    # At this arbitrary error rate, different likelihoods will not agree by chance.
    signatures = [own(1 / np.pi**2).round(9).tobytes() for own in each]
    twins = np.array([signatures.index(own) for own in signatures])
    firsts, twins, sizes = np.unique(twins, return_inverse=True, return_counts=True)

    def by_subject(error_rate: float) -> Array:
        return np.transpose([each[i](error_rate) for i in firsts])

    fit = best_fit(by_subject, 1 - 1 / game.n_actions[seat])
    of_shares, of_error_rate = standard_errors(by_subject, fit, 1 - 1 / game.n_actions[seat])
    for group in np.flatnonzero((sizes > 1) & (fit.shares > 0)):
        of_shares[group] = np.nan
        warnings.warn(
            f"the log cannot tell {listed(names[twins == group])} apart, so only the sum of their "
            "shares is known, and it is split evenly",
            stacklevel=2,
        )
    return StrategyShares(
        shares=pandas.Series((fit.shares / sizes)[twins], names, name="share"),
        standard_errors=pandas.Series(of_shares[twins], names, name="standard_error"),
        error_rate=fit.error_rate,
        error_rate_standard_error=of_error_rate,
        log_likelihood=fit.log_likelihood,
        posteriors=pandas.DataFrame((fit.posteriors / sizes)[:, twins], played.names, names),
    )


def _candidate(
    game: Game, seat: int, strategy: Strategy, name: str
) -> tuple[Game, AutomatonArrays]:
    """The game in which `strategy` has first moves, if there is one, and what it is there."""
    if first_history(game) is None:
        with suppress(InputError):
            opened = game.replace(opening=True, initial=None)
            return opened, as_automaton(opened, seat, strategy, repr(name))
    return game, as_automaton(game, seat, strategy, repr(name))
