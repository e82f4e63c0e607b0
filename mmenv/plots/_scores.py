"""Plots of how good a run's strategies are: their payoffs, and their distance from equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from mmenv import analysis
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.payoffs import scales
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.run import Run, checked_run, require_tables
from mmenv.plots import _style, _time
from mmenv.plots._players import by_player


def payoffs(run: Run, ax: Axes | None = None) -> Axes:
    """Draw each player's payoff over time. The label says "sampled" if it is not exact.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    label = sampling.marked("payoff a round", checked_run(run).payoff_is_sampled)
    ax = by_player(run, run.payoffs, label, ax)
    _style.ensure_height(ax, 1e-9 * _smallest_payoff_range(run.game))
    return ax


def exploitability(run: Run, ax: Axes | None = None, **line: Any) -> Axes:
    """Draw what the players would gain by best responses, summed, over time.

    The label says "upper bound" if a player does not see the whole state, or there is a horizon.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    require_tables(checked_run(run), "exploitability")
    _style.check_line(line)
    ax = _style.axes_or_new(ax)
    _time.curve(ax, run, analysis.regrets(run).sum(axis=-1), **{"color": _style.COLOURS[0]} | line)
    is_bound = any(upper_bounds.bounded_seats(run.game))
    ax.set_ylabel(upper_bounds.marked("exploitability", is_bound, "\n"))
    _time.label_axis(ax, run)
    _style.ensure_height(ax, 1e-9 * _smallest_payoff_range(run.game))
    return ax


def divergence(
    run: Run, ax: Axes | None = None, *, reference: Sequence[Strategy] | None = None
) -> Axes:
    """Draw each player's `analysis.kl_divergence` over time.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        reference: A strategy for each player to measure from. The default is the equilibrium.

    Returns:
        The axes.
    """
    source = "the equilibrium" if reference is None else "the reference"
    return by_player(run, analysis.kl_divergence(run, reference), f"KL from {source}", ax)


def _smallest_payoff_range(game: Game) -> float:
    return min(scale.spread for scale in scales(game))
