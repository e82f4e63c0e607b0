"""Plots of the measures that sum up a whole strategy: what is played, and what it gains."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mmenv import analysis
from mmenv._model.arguments.names import player_names
from mmenv._model.game import Game
from mmenv._runs import sampling
from mmenv._runs.run import Run, checked_run, require_tables
from mmenv._support.checks import Array
from mmenv._support.statistics import median_and_band
from mmenv._support.text import for_figure
from mmenv.plots import _style, _time
from mmenv.plots._greedy_map import action_word, greedy_word, limit_cycle
from mmenv.plots._players import by_player, chosen_seat, player_name
from mmenv.plots._size import MOST_ACTIONS
from mmenv.plots._text import abbreviated, find_fonts

_BENCHMARKS = {"Nash": "--", "monopoly": ":"}
_GREY = "#555555"
_STABLE = _style.COLOURS[8]  # which none of the first players has


def action_frequencies(
    run: Run,
    ax: Axes | None = None,
    *,
    seat: int = 0,
    player: int | str | None = None,
    in_steps: bool = False,
) -> Axes:
    """Draw a player's `analysis.action_frequencies` over time.

    Up to four actions get a line each, and more get a row each in a heat map.

    Args:
        run: A run, or an ensemble, of which the mean is drawn.
        ax: The axes to draw on. By default, those of a new figure.
        seat: The player's seat, from 0.
        player: The player by name, such as "Y", or by seat. Give this or `seat`.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.

    Returns:
        The axes.
    """
    game = checked_run(run).game
    require_tables(run, "a plot of exact frequencies")
    seat = chosen_seat(game, seat, player)
    t = _time.played_times(run) / _time.unit(run, in_steps)
    frequencies = analysis.action_frequencies(run)[seat][..., : len(t), :]
    if run.n_runs:  # medians would not sum to 1
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all are NaN
            frequencies = np.nanmean(frequencies, axis=0)
    name = player_name(game, seat)
    actions = game.actions[seat]
    label = "mean frequency" if run.n_runs else "frequency"
    ax = _style.axes_or_new(ax)
    if len(actions) <= MOST_ACTIONS:
        colours = _style.next_colours(ax, len(actions))
        lines = zip(abbreviated(actions, 16), frequencies.T, colours, strict=True)
        for action, values, colour in lines:
            _style.curve(ax, t, values, color=colour, label=for_figure(action))
        ax.set(ylabel=f"{label} of {name}'s {action_word(game)}s", ylim=(-0.02, 1.02))
        _style.legend(ax)
    else:
        edges = _time.cell_edges(t), np.arange(len(actions) + 1) - 0.5
        mesh = ax.pcolormesh(*edges, frequencies.T, cmap=_style.SHARES, rasterized=True)
        mesh.set_clim(0, np.nanmax(frequencies, initial=0) or 1)
        _style.colour_bar(ax, mesh).set_ylabel(label)
        _style.name_ticks(ax.yaxis, actions)
        ax.set_ylabel(f"{name}'s {action_word(game)}")
    _time.label_axis(ax, run, in_steps)
    find_fonts(ax)
    return ax


def mean_action(run: Run, ax: Axes | None = None, *, in_steps: bool = False) -> Axes:
    """Draw each player's `analysis.mean_action` over time, in a game whose actions are numbers.

    In a pricing game, level lines mark the Nash prices and the monopoly prices.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.

    Returns:
        The axes.
    """
    game = checked_run(run).game
    require_tables(run, "a plot of exact mean actions")
    ax = by_player(run, analysis.mean_action(run), f"mean {action_word(game)}", ax, in_steps)
    colours = [line.get_color() for line in ax.lines[-game.n_players :]]
    for name, prices in benchmark_prices(game).items():
        if len(prices) == 1:
            _mark_level(ax, prices[0], _GREY, name, name)
            continue
        for price, colour, firm in zip(prices, colours, player_names(len(prices)), strict=True):
            _mark_level(ax, price, colour, name, f"{name}, {firm}")
    _style.legend(ax)
    return ax


def gain(run: Run, ax: Axes | None = None, *, in_steps: bool = False) -> Axes:
    """Draw the `analysis.gain` of a pricing game over time.

    Level lines mark the Nash profit, 0, and the monopoly profit, 1. An upright line marks
    `analysis.stable_round`, and for a single run a dot marks the gain on the limit cycle.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.

    Returns:
        The axes.
    """
    gains = analysis.gain(run)
    ax = _style.axes_or_new(ax)
    _time.curve(ax, run, gains, in_steps, color=_style.next_colours(ax, 1)[0], label="gain")
    for level, name in enumerate(_BENCHMARKS):
        _mark_level(ax, level, _GREY, name, name)
    if not run.n_runs and (greedy := limit_cycle(run)):
        label = f"{greedy_word(greedy)}:\n{greedy.gain:.3f}"
        end = run.t_stop / _time.unit(run, in_steps)
        ax.plot(end, greedy.gain, "o", color="white", markeredgecolor="black", label=label)
    mark_stability(ax, run, in_steps)
    ax.set_ylabel(sampling.marked("gain", run.payoff_is_sampled))
    _time.label_axis(ax, run, in_steps)
    _style.legend(ax)
    return ax


def _mark_level(ax: Axes, level: float, colour: Any, benchmark: str, label: str) -> None:
    """Draw a benchmark's line, unless an earlier run on these axes has drawn it."""
    if not any(
        line.get_label() == label and level in np.ravel(line.get_ydata()) for line in ax.lines
    ):
        ax.axhline(level, color=colour, linestyle=_BENCHMARKS[benchmark], linewidth=1, label=label)


def mark_stability(ax: Axes, run: Run, in_steps: bool = False) -> None:
    """Mark the round from which play was stable. Of an ensemble, the median of those that were."""
    rounds = np.ravel(analysis.stable_round(run))
    if not (n_stable := np.isfinite(rounds).sum()):
        return
    middle = median_and_band(rounds, 0)[1]
    label = f"stable from\nround {middle:,.0f}"
    if run.n_runs:
        label += f"\n(median of {n_stable:,})"
    place = middle if in_steps else middle * run.settings["lr"]
    ax.axvline(place, color=_STABLE, linewidth=1, label=label)
    _style.legend(ax)


def benchmark_prices(game: Game) -> dict[str, Array]:
    """A market's Nash and monopoly prices: one for all firms, or one for each."""
    if game.market is None:
        return {}
    prices = game.market.nash_price, game.market.monopoly_price
    return dict(zip(_BENCHMARKS, map(np.atleast_1d, prices), strict=True))
