"""Plots of the probabilities in a run's strategies, with a line for each state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mmenv._model.display.payoffs import row_heading
from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._runs.run import Run, require_tables, single_run
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.text import for_figure
from mmenv.plots import _style, _time
from mmenv.plots._players import chosen_seat, player_name
from mmenv.plots._rows import acting_rows, x_meets_y
from mmenv.plots._text import abbreviated, find_fonts, fitted

States = Sequence[int | str] | None
_START_MARKER: dict[str, Any] = {"marker": "o", "markevery": [0], "markersize": 4, "linewidth": 0.9}


def strategies(
    run: Run,
    ax: Axes | None = None,
    *,
    seat: int = 0,
    player: int | str | None = None,
    action: int | str = 0,
    states: States = None,
    log: bool = False,
    in_steps: bool = False,
    legend: bool = True,
    **line: Any,
) -> Axes:
    """Draw one player's probability of an action over time, with a line for each state.

    Args:
        run: A single run. Of an ensemble, give `runs[i]`.
        ax: The axes to draw on. By default, those of a new figure.
        seat: The player's seat, from 0.
        player: The player by name, such as "Y", or by seat. Give this or `seat`.
        action: The action, by index or name.
        states: The states to draw, by index or label. By default those in which no drawn player is
            idle, or eight evenly spaced ones of them if there are more than nine.
        log: Whether to draw the base-10 logarithm, which also shows probabilities below 1e-308.
        in_steps: Whether the horizontal axis has steps, and not the learning rate times those.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    seat = chosen_seat(run.game, seat, player)
    require_tables(run, "a plot of a strategy", [seat])
    _style.check_line(line)
    action = checks.place("action", action, game.actions[seat])
    ax = _style.axes_or_new(ax)
    logs = run.log_strategies[seat][..., action]
    rows = _rows(game, seat, states)
    t = run.t / _time.unit(run, in_steps)
    for row, style in rows:
        ax.plot(t, logs[:, row] / np.log(10) if log else np.exp(logs[:, row]), **style | line)
    ax.set_ylabel(("log₁₀ " if log else "") + _probability_label(game, seat, action))
    _time.label_axis(ax, run, in_steps)
    if not log:
        ax.set_ylim(-0.02, 1.02)
    return _with_legend(ax, legend, game, seat, len(rows))


def phase_portrait(
    run: Run,
    ax: Axes | None = None,
    *,
    action: int | str = 0,
    states: States = None,
    legend: bool = True,
    **line: Any,
) -> Axes:
    """Draw X's probability of an action against Y's, with an orbit for each state.

    Dots mark the starts.

    Args:
        run: A single run. Of an ensemble, give `runs[i]`.
        ax: The axes to draw on. By default, those of a new figure.
        action: The action, by index or name.
        states: The states to draw, by index or label. By default those in which no drawn player is
            idle, or eight evenly spaced ones of them if there are more than nine.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    require_tables(run, "a phase portrait", [0, 1])
    ax = _style.axes_or_new(ax)
    _style.check_line(line)
    action = checks.place("action", action, game.actions[0][: game.n_actions[1]])
    # Rows that forget or see different things meet only in whole states.
    apart = "others" in game.recall[:2] or game.has_environment_states
    longer = None if apart else int(game.memory[1] > game.memory[0])
    if states is None and not x_meets_y(game):
        raise InputError(
            f"a phase portrait needs states in which both X and Y act, and in {game} they take "
            "turns; use strategies"
        )
    rows = _rows(game, longer, states)
    for row, style in rows:
        state = row if longer is None else transitions_of(game).state_with_row(longer, row)
        x, y = (run.strategies[seat][:, game.row(state, seat), action] for seat in (0, 1))
        ax.plot(x, y, **style | _START_MARKER | line)
    ax.set(
        xlabel=_probability_label(game, 0, action),
        ylabel=_probability_label(game, 1, action),
        aspect="equal",
    )
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return _with_legend(ax, legend, game, longer, len(rows))


def simplex(
    run: Run,
    ax: Axes | None = None,
    *,
    seat: int = 0,
    player: int | str | None = None,
    states: States = None,
    legend: bool = True,
    **line: Any,
) -> Axes:
    """Draw a player's strategy over three actions in a triangle, with an orbit for each state.

    Args:
        run: A single run. Of an ensemble, give `runs[i]`.
        ax: The axes to draw on. By default, those of a new figure.
        seat: The player's seat, from 0.
        player: The player by name, such as "Y", or by seat. Give this or `seat`.
        states: The states to draw, by index or label. By default those in which no drawn player is
            idle, or eight evenly spaced ones of them if there are more than nine.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    seat = chosen_seat(run.game, seat, player)
    require_tables(run, "a plot of a strategy", [seat])
    _style.check_line(line)
    if game.n_actions[seat] != 3:
        raise InputError(
            f"{player_name(game, seat)} has {game.n_actions[seat]} actions, and the simplex "
            "shows 3; use strategies or phase_portrait"
        )
    ax = _style.axes_or_new(ax)
    corners = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
    ax.fill(*corners.T, fill=False, linewidth=0.8)
    for corner, action in zip(corners, game.actions[seat], strict=True):
        outside = corner + 0.11 * (corner - corners.mean(axis=0))
        ax.text(outside[0], outside[1], fitted(action, 14), ha="center", va="center")
    rows = _rows(game, seat, states)
    for row, style in rows:
        ax.plot(*(run.strategies[seat][:, row] @ corners).T, **style | _START_MARKER | line)
    ax.set(
        aspect="equal",
        xlim=(-0.12, 1.12),
        ylim=(-0.1, 1),
        title=f"{player_name(game, seat)}'s strategy",
    )
    ax.set_axis_off()
    return _with_legend(ax, legend, game, seat, len(rows))


def _rows(game: Game, seat: int | None, states: States) -> list[tuple[int, dict[str, Any]]]:
    """The rows to draw, each with its line's colour and label."""
    if states is None:
        acting = acting_rows(game, seat)
        states = acting[_style.evenly_spaced(len(acting), 9 if len(acting) <= 9 else 8)].tolist()
    rows = [game.state_index(state, seat) for state in states]
    if any(game.memory) and any(len(name) > 6 for names in game.actions for name in names):
        game = game.replace(actions=[abbreviated(names, 11) for names in game.actions])
    labels = abbreviated((game.state_label(row, seat) for row in rows), 48)
    return [
        (row, {"color": colour, "label": for_figure(label)})
        for row, label, colour in zip(rows, labels, _style.colours(len(rows)), strict=True)
    ]


def _probability_label(game: Game, seat: int, action: int) -> str:
    name = for_figure(abbreviated(game.actions[seat], 16)[action])
    return f"P({player_name(game, seat)} plays {name})"


def _with_legend(ax: Axes, legend: bool, game: Game, seat: int | None, shown: int) -> Axes:
    """`ax` with its fonts, and with any legend for the `shown` states of `seat`."""
    n = game.n_states if seat is None else game.n_rows[seat]
    remembers = max(game.memory) if seat is None else game.memory[seat]
    if legend and (remembers or n > 1):
        title = row_heading(game)
        if shown < n and shown == len(acting_rows(game, seat)):
            title += f"\n({n - shown:,} idle left out)"
        elif shown < n:
            title += f" ({shown} of\n{n:,}{'' if game.has_environment_states else ' states'})"
        _style.legend(ax, title)
    find_fonts(ax)
    return ax
