"""What a job measures in its runs.

A measure's result has the first one to four of `DIMENSIONS`, so its number of axes says its kind.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmenv import analysis
from mmenv._model.arguments.names import action_numbers
from mmenv._model.game import Game
from mmenv._runs.measurable import has_equilibrium
from mmenv._runs.run import Run
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

DIMENSIONS = ("run", "t", "player", "action")
BY_RUN, BY_RECORD, BY_PLAYER, BY_ACTION = range(1, 5)
KINDS = {BY_RUN: "one number", BY_RECORD: "one for each record", BY_PLAYER: "a table by player"}

REGRETS = "regret", "exploitability"
"""The measures that are only upper bounds where a best response sees more than the player."""
OF_PAYOFFS = "payoff", "gain"
"""The measures that are sampled where a player has no table."""

OwnMeasure = Callable[[Run], Any]
"""A user's function of a single run."""


class Measure(NamedTuple):
    """A built-in measure.

    Attributes:
        title: What figures and pages call it.
        kind: The number of axes of its result.
        of: Its value for an ensemble.
        suits: Whether it makes sense for a game.
        needs: What it asks of a game, in words.
        summed: Whether a figure shows its sum over the players, unless one player is asked for.
        needs_tables: Whether it is missing where a player has no table.
    """

    title: str
    kind: int
    of: Callable[[Run], Array]
    suits: Callable[[Game], object] = lambda game: True
    needs: str = ""
    summed: bool = False
    needs_tables: bool = True


def _action_frequencies(runs: Run) -> Array:
    """All players' in one array, with NaN for the actions that a player lacks."""
    game = runs.game
    shares = np.full((*runs.log_x.shape[:2], game.n_players, max(game.n_actions)), np.nan)
    for seat, own in enumerate(analysis.action_frequencies(runs, progress=False)):
        shares[..., seat, : own.shape[-1]] = own
    return shares


def _gain(runs: Run) -> Array:
    runs.score(progress=False)
    return analysis.gain(runs)


def _cycle_gain(runs: Run) -> Array:
    if runs.last_state is None:  # no learner of action values, and so no greedy play
        return np.full(len(runs.log_x), np.nan)
    return np.array([analysis.GreedyPlay(runs[i]).gain for i in range(len(runs.log_x))])


def _has_market(game: Game) -> bool:
    return game.market is not None


MEASURES = {
    "payoff": Measure(
        "payoff", BY_PLAYER, lambda runs: runs.score(progress=False), needs_tables=False
    ),
    "kl_divergence": Measure(
        "KL divergence",
        BY_PLAYER,
        lambda runs: analysis.kl_divergence(runs),
        has_equilibrium,
        summed=True,
    ),
    "regret": Measure(
        "regret", BY_PLAYER, lambda runs: analysis.regrets(runs, progress=False), summed=True
    ),
    "exploitability": Measure(
        "exploitability",
        BY_RECORD,
        lambda runs: analysis.regrets(runs, progress=False).sum(axis=-1),
    ),
    "action_frequencies": Measure("frequency", BY_ACTION, _action_frequencies),
    "mean_action": Measure(
        "mean action",
        BY_PLAYER,
        lambda runs: analysis.mean_action(runs, progress=False),
        action_numbers,
        "actions that are numbers",
    ),
    "gain": Measure("gain", BY_RECORD, _gain, _has_market, "a pricing game", needs_tables=False),
    "cycle_gain": Measure("gain on the cycle", BY_RUN, _cycle_gain, _has_market, "a pricing game"),
    "stable_round": Measure(
        "round of stability", BY_RUN, lambda runs: analysis.stable_round(runs), needs_tables=False
    ),
}


def stored_name(name: str) -> str:
    """A measure's name in a job's file, where a user's own must not replace a part of the runs."""
    return name if name in MEASURES else f"own_{name}"


def measure(name: str, own: OwnMeasure | None, runs: Run) -> tuple[Array, str | None]:
    """The built-in measure `name` of an ensemble, or the user's `own`; and its first error.

    An error costs only what it touched, which is NaN.
    """
    if own is not None:
        return _each_run(own, runs)
    shape = *runs.log_x.shape[:2], runs.game.n_players, max(runs.game.n_actions)
    failure = None
    is_missing = runs.without_table and MEASURES[name].needs_tables
    try:
        # With automata, the game of the runs is not the one that was given.
        if MEASURES[name].suits(runs.game) and not is_missing:
            return MEASURES[name].of(runs), None
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    return np.full(shape[: MEASURES[name].kind], np.nan), failure


def _each_run(own: OwnMeasure, runs: Run) -> tuple[Array, str | None]:
    shape = *runs.log_x.shape[:2], runs.game.n_players
    values = None
    failure = None
    for i, seed in enumerate(np.ravel(runs.seed if runs.seed is not None else range(shape[0]))):
        try:
            result = _checked(own(run := runs[i]), run)
            if np.isnan(result).all():  # of any shape, it says that there is nothing to measure
                continue
            if values is None:
                values = np.full(shape[: result.ndim + 1], np.nan)
            if result.ndim + 1 != values.ndim:
                raise InputError(
                    f"its result is {KINDS[result.ndim + 1]}, and for another run it was "
                    f"{KINDS[values.ndim]}; return the same kind for all"
                )
            # As in an ensemble's own arrays, a run that stopped early repeats its last record.
            records = np.minimum(np.arange(shape[1]), len(run.t) - 1)
            values[i] = result[records] if result.ndim else result
        except (Exception, SystemExit) as error:
            which = f"run {i}" if runs.seed is None else f"seed {seed}"
            failure = failure or f"{type(error).__name__} for {which}: {error}"
    return np.full(shape[0], np.nan) if values is None else values, failure


def _checked(result: Any, run: Run) -> Array:
    values = checks.floats("its result", result)
    shape = len(run.t), run.game.n_players
    if values.shape != shape[: values.ndim]:
        raise InputError(
            f"its result has shape {values.shape}; return one number, one for each record "
            f"{shape[:1]}, or one for each record and player {shape}"
        )
    return values
