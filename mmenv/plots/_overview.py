"""The figure with every plot that suits a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmenv._model.game import title_of
from mmenv._model.payoffs import exchange_rate
from mmenv._model.states import seat_index
from mmenv._runs.run import Run, checked_run
from mmenv.plots import _style
from mmenv.plots._players import chosen_seat
from mmenv.plots._scores import divergence, exploitability, payoffs
from mmenv.plots._strategies import States, phase_portrait, simplex, strategies
from mmenv.plots._text import abbreviated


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
    seat = seat if player is None else chosen_seat(game, seat or 0, player)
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
