"""Plots of how good a run's strategies are: their payoffs, and their distance from equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from mmenv import analysis
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.payoffs import scales
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.run import Run, checked_run, require_tables
from mmenv.plots import _style, _time
from mmenv.plots._players import by_player


def payoffs(run: Run, ax: Axes | None = None, *, in_steps: bool = False) -> Axes:
    """Draw each player's payoff over time. The label says "sampled" if it is not exact.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.

    Returns:
        The axes.
    """
    label = sampling.marked("payoff a round", checked_run(run).payoff_is_sampled)
    ax = by_player(run, run.payoffs, label, ax, in_steps)
    _style.ensure_height(ax, 1e-9 * _payoff_scale(run.game))
    return ax


def exploitability(
    run: Run, ax: Axes | None = None, *, in_steps: bool = False, **line: Any
) -> Axes:
    """Draw what the players would gain by best responses, summed, over time.

    The label says "upper bound" if a player does not see the whole state, or there is a horizon.
    Values are raised to 1e-12 of the payoffs, so that rounding noise does not stretch a log axis.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    require_tables(checked_run(run), "exploitability")
    _style.check_line(line)
    ax = _style.axes_or_new(ax)
    values = np.maximum(analysis.regrets(run).sum(axis=-1), 1e-12 * _payoff_scale(run.game))
    line = {"color": _style.next_colours(ax, 1)[0]} | normalize_kwargs(line, Line2D)
    _time.curve(ax, run, values, in_steps, **line)
    is_bound = any(upper_bounds.bounded_seats(run.game))
    ax.set_ylabel(upper_bounds.marked("exploitability", is_bound, "\n"))
    _time.label_axis(ax, run, in_steps)
    _style.ensure_height(ax, 1e-9 * _payoff_scale(run.game))
    return ax


def divergence(
    run: Run,
    ax: Axes | None = None,
    *,
    reference: Sequence[Strategy] | None = None,
    in_steps: bool = False,
) -> Axes:
    """Draw each player's `analysis.kl_divergence` over time.

    Values are raised to 1e-15, so that rounding noise does not stretch a log axis.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        reference: A strategy for each player to measure from. The default is the equilibrium.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.

    Returns:
        The axes.
    """
    source = "the equilibrium" if reference is None else "the reference"
    values = np.maximum(analysis.kl_divergence(run, reference), _style.LEAST_DIVERGENCE)
    return by_player(run, values, f"KL from {source}", ax, in_steps)


def _payoff_scale(game: Game) -> float:
    return min(scale.small for scale in scales(game))
