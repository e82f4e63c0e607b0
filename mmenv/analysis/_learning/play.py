"""Measures of what the players of a run do, and of when they stop changing it."""

from __future__ import annotations

import numpy as np

from mmenv._model.arguments.names import action_numbers
from mmenv._model.arguments.requirements import market_of
from mmenv._runs.run import STABLE, FloatOrArray, Run, checked_run
from mmenv._runs.scores import frequencies_of
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress


def action_frequencies(run: Run, *, progress: Progress | bool | None = None) -> tuple[Array, ...]:
    """The long-run share of the rounds in which each action is played, at each record.

    The shares are exact for the record's strategies, and weigh the rounds as its payoffs do: they
    count errors, and in a game with a discount they are discounted from the initial state.
    Rounds in which a player is idle do not count for it, so one who is idle in all has NaN.

    Args:
        run: A single run or an ensemble.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        For each player, shape (samples, actions), after any axis for the runs. A record whose
        chain cannot be solved has NaN, and so have all if a player has no table.

    >>> import mmenv
    >>> from mmenv.agents import Fixed, TitForTat
    >>> from mmenv.analysis import action_frequencies
    >>> game = mmenv.Game.named("prisoners-dilemma")
    >>> run = mmenv.experiments.play(game, TitForTat(), Fixed(0.3), steps=1, samples=2)
    >>> action_frequencies(run)[0][-1].round(6).tolist()
    [0.3, 0.7]
    """
    return frequencies_of(checked_run(run), progress)


def mean_action(run: Run, *, progress: Progress | bool | None = None) -> Array:
    """Each player's long-run mean action at each record, such as a firm's mean price.

    It weighs the actions by their `action_frequencies`, and so leaves out a player's idle turns.

    Args:
        run: A single run or an ensemble. Its game must be a pricing game, whose exact prices
            count, or have actions whose names all read as numbers.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        Shape (samples, players), after any axis for the runs.
    """
    game = checked_run(run).game
    if (numbers := action_numbers(game)) is None:
        raise InputError(
            f"a mean action needs actions that are numbers, and those of {game} are "
            f"{shown(game.actions)}; name them by numbers with the game's actions=, or use "
            "action_frequencies"
        )
    each = zip(action_frequencies(run, progress=progress), numbers, strict=True)
    return np.stack([(shares * own).sum(axis=-1) for shares, own in each], axis=-1)


def gain(run: Run, by_firm: bool = False) -> Array:
    """How far the firms' profit has risen from its Nash value, 0, to its maximum, 1.

    The profits are each record's exact payoffs, so they include what exploration costs at that
    time. `GreedyPlay.gain` is the gain without exploration, from where a run ended. If a
    player has no table, the gain is sampled as the payoffs are.

    Args:
        run: A single run or an ensemble of a pricing game.
        by_firm: Whether to measure each firm against its own benchmarks, as `Market.gain` does,
            instead of the firms' total profit.

    Returns:
        Shape (samples,), or by firm (samples, players), after any axis for the runs.

    >>> import mmenv
    >>> from mmenv.agents import Always
    >>> from mmenv.analysis import gain
    >>> game = mmenv.Game.pricing(prices=3, margin=0)   # Nash, halfway and monopoly
    >>> run = mmenv.experiments.play(game, Always(1), Always(1), steps=1, samples=2)
    >>> gain(run).round(2).tolist()
    [0.71, 0.71]
    """
    market = market_of(checked_run(run).game)
    return np.asarray((market.gain if by_firm else market.industry_gain)(run.payoffs))


def stable_round(run: Run) -> FloatOrArray:
    """The round in which a greedy action last changed, in a run that then stayed stable.

    That is `until_stable` rounds before the run ended. It is 0 if none ever changed.

    Args:
        run: A single run or an ensemble.

    Returns:
        A float, or for an ensemble shape (runs,). It is NaN for a run that did not become stable,
        as any that was played without `until_stable`.
    """
    stable = np.asarray(checked_run(run).stop_reason) == STABLE
    last_change = (run.rounds if stable.any() else 0) - run.settings.get("until_stable", 0)
    return np.where(stable, last_change, np.nan)[()]
