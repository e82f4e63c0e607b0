"""Each kind of plot of a `Run`, and the overview of them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmenv import analysis
from mmenv._model.game import Game, title_of
from mmenv._model.names import player_names
from mmenv._model.payoffs import exchange_rate, scales
from mmenv._model.states import seat_index, transitions_of
from mmenv._model.strategies import Strategy
from mmenv._runs.run import Run, checked_run, single_run
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.text import for_figure
from mmenv.plots import _style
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
        states: The states to draw, by index or label. By default all are drawn, or eight evenly
            spaced ones if there are more than nine.
        log: Whether to draw the base-10 logarithm, which also shows probabilities below 1e-308.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    seat = _seat(run.game, seat, player)
    _style.check_line(line)
    action = checks.place("action", action, game.actions[seat])
    ax = _style.axes_or_new(ax)
    logs = run.log_strategies[seat][..., action]
    rows = _rows(game, seat, states)
    for row, style in rows:
        ax.plot(run.t, logs[:, row] / np.log(10) if log else np.exp(logs[:, row]), **style | line)
    ax.set(xlabel="time", ylabel=("log₁₀ " if log else "") + _probability_label(game, seat, action))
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
        states: The states to draw, by index or label. By default all are drawn, or eight evenly
            spaced ones if there are more than nine.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    ax = _style.axes_or_new(ax)
    _style.check_line(line)
    action = checks.place("action", action, game.actions[0][: game.n_actions[1]])
    # Rows that forget different actions meet only in whole states.
    longer = None if "others" in game.recall[:2] else int(game.memory[1] > game.memory[0])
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
        states: The states to draw, by index or label. By default all are drawn, or eight evenly
            spaced ones if there are more than nine.
        legend: Whether to add a legend of the states.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    game = single_run(run).game
    seat = _seat(run.game, seat, player)
    _style.check_line(line)
    if game.n_actions[seat] != 3:
        raise InputError(
            f"{_name(game, seat)} has {game.n_actions[seat]} actions, and the simplex shows 3; "
            "use strategies or phase_portrait"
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
        aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.1, 1), title=f"{_name(game, seat)}'s strategy"
    )
    ax.set_axis_off()
    return _with_legend(ax, legend, game, seat, len(rows))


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
    return _by_player(run, analysis.kl_divergence(run, reference), f"KL from {source}", ax)


def exploitability(run: Run, ax: Axes | None = None, **line: Any) -> Axes:
    """Draw what the players would gain by best responses, summed, over time.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.
        **line: Passed to Matplotlib's `plot`, such as `linewidth`.

    Returns:
        The axes.
    """
    _style.check_line(line)
    ax = _style.axes_or_new(ax)
    _style.curve(
        ax, run.t, analysis.regrets(run).sum(axis=-1), **{"color": _style.COLOURS[0]} | line
    )
    ax.set(xlabel="time", ylabel="exploitability")
    _style.ensure_height(ax, 1e-9 * _smallest_payoff_range(run.game))
    return ax


def overview(
    run: Run,
    *,
    seat: int | None = None,
    player: int | str | None = None,
    action: int | str = 0,
    states: States = None,
) -> Figure:
    """Make a figure with every plot that suits a run.

    Args:
        run: A run or an ensemble. Of an ensemble, the strategies drawn are those of run 0.
        seat: The seat of the one player whose strategy is drawn. By default, the first four are.
        player: The player by name, such as "Y", or by seat. Give this or `seat`.
        action: The action whose probability is drawn, by index or name.
        states: The states to draw, by index or label. By default all are drawn, or eight evenly
            spaced ones if there are more than nine.

    Returns:
        A Matplotlib figure, which needs no screen. Its `savefig` writes it to a file.

    >>> from mmenv import Game, dynamics, plots
    >>> run = dynamics.integrate(Game.named("matching-pennies"), 0.7, 0.6, 10, 21)
    >>> plots.overview(run).axes[0].get_ylabel()
    'P(X plays H)'
    """
    game = checked_run(run).game
    one = run[0] if run.n_runs else run
    seat = seat if player is None else _seat(game, seat or 0, player)
    seats = range(min(game.n_players, 4)) if seat is None else [seat_index(game, seat)]
    chosen: dict[str, Any] = {"action": action, "states": states}
    panels: list[Callable[[Axes], Axes]] = [
        partial(strategies, one, seat=i, **chosen) for i in seats
    ]
    logs = one.log_strategies[seats[0]]
    if np.min(logs, initial=0, where=np.isfinite(logs)) < -10:
        panels.append(partial(strategies, one, seat=seats[0], log=True, **chosen))
    panels += [
        partial(simplex, one, seat=i, states=states) for i in seats if game.n_actions[i] == 3
    ]
    if seat is None and 3 not in game.n_actions[:2]:
        panels.append(partial(phase_portrait, one, **chosen))
    panels.append(partial(payoffs, run))
    notes = _style.left_out(len(seats), game.n_players, "players' strategies")
    notes += (
        _style.left_out(1, most, "actions")
        if (most := max(game.n_actions[i] for i in seats)) > 3
        else []
    )
    if run.log_x.size <= 200_000:  # best responses to more records would keep the reader waiting
        panels.append(partial(exploitability, run))
    else:
        notes.append("exploitability left out")
    if exchange_rate(game):
        panels.append(partial(divergence, run))
    figure, axes = _style.grid(-(-len(panels) // 2), 2, (5.6, 3.2))
    for panel, ax in zip(panels, axes.flat, strict=False):
        panel(ax)
    # The first panels are the strategies, whose legends need room beside each column.
    longest = max(len(line.get_label()) for ax in axes.flat[: len(seats)] for line in ax.lines)
    figure.set_figwidth(2 * (5.6 + 0.08 * longest))
    if len(panels) % 2:
        axes[-1, -1].remove()
    if run.n_runs:
        notes.insert(0, f"strategies of run 0; otherwise {bands_of(run)}")
    return with_title(figure, run, notes)


def bands_of(run: Run) -> str:
    """A caption for the lines and shaded bands of an ensemble."""
    return f"the median and central 80% of {run.n_runs:,} runs"


def with_title(figure: Figure, run: Run, notes: Sequence[str] = ()) -> Figure:
    """`figure`, with a title that names the game and the agents of `run`, and has any `notes`."""
    who = " vs ".join(
        abbreviated([name], 60)[0] for name in run.settings.get("agents", ["the ODE"])
    )
    return _style.titled(figure, title_of(run.game), who, *filter(None, ["; ".join(notes)]))


def payoffs(run: Run, ax: Axes | None = None) -> Axes:
    """Draw each player's exact payoff over time.

    Args:
        run: A run, or an ensemble, of which the median and the central 80% are drawn.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    ax = _by_player(run, checked_run(run).payoffs, "payoff a round", ax)
    _style.ensure_height(ax, 1e-9 * _smallest_payoff_range(run.game))
    return ax


def _by_player(run: Run, values: Array, label: str, ax: Axes | None) -> Axes:
    ax = _style.axes_or_new(ax)
    for seat, colour in enumerate(_style.colours(run.game.n_players)):
        _style.curve(ax, run.t, values[..., seat], color=colour, label=_name(run.game, seat))
    ax.set(xlabel="time", ylabel=label)
    _style.legend(ax)
    return ax


def _rows(game: Game, seat: int | None, states: States) -> list[tuple[int, dict[str, Any]]]:
    """The rows to draw, each with its line's colour and label."""
    n = game.n_states if seat is None else game.n_rows[seat]
    chosen = _style.evenly_spaced(n, n if n <= 9 else 8) if states is None else states
    rows = [game.state_index(state, seat) for state in chosen]
    if any(len(name) > 6 for names in game.actions for name in names):
        game = game.replace(actions=[abbreviated(names, 11) for names in game.actions])
    labels = abbreviated((game.state_label(row, seat) for row in rows), 48)
    return [
        (row, {"color": colour, "label": for_figure(label)})
        for row, label, colour in zip(rows, labels, _style.colours(len(rows)), strict=True)
    ]


def _seat(game: Game, seat: int, player: int | str | None) -> int:
    if player is None:
        return seat_index(game, seat)
    chosen = checks.place("player", player, player_names(game.n_players))
    if seat not in (0, chosen):
        raise InputError(f"seat is {seat} and player is {player!r}; give one of the two")
    return chosen


def _name(game: Game, seat: int) -> str:
    return player_names(game.n_players)[seat]


def _smallest_payoff_range(game: Game) -> float:
    return min(scale.spread for scale in scales(game))


def _probability_label(game: Game, seat: int, action: int) -> str:
    return f"P({_name(game, seat)} plays {for_figure(abbreviated(game.actions[seat], 16)[action])})"


def _with_legend(ax: Axes, legend: bool, game: Game, seat: int | None, shown: int) -> Axes:
    """`ax` with its fonts, and with any legend for the `shown` states of `seat`."""
    n = game.n_states if seat is None else game.n_rows[seat]
    if legend and (max(game.memory) if seat is None else game.memory[seat]):
        _style.legend(ax, "after" if shown >= n else f"after ({shown} of\n{n:,} states)")
    find_fonts(ax)
    return ax
