"""The figure with every plot that suits a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmenv._model.arguments.names import action_numbers, listed
from mmenv._model.game import title_of
from mmenv._model.states import seat_index
from mmenv._runs.measurable import has_equilibrium
from mmenv._runs.run import Run, checked_run, who_played
from mmenv.plots import _style
from mmenv.plots._greedy import greedy_actions
from mmenv.plots._measures import action_frequencies, gain, mark_stability, mean_action
from mmenv.plots._players import chosen_seat, player_name
from mmenv.plots._rows import x_meets_y
from mmenv.plots._scores import divergence, exploitability, payoffs
from mmenv.plots._size import is_large_to_draw
from mmenv.plots._strategies import States, phase_portrait, simplex, strategies
from mmenv.plots._text import abbreviated

Panel = Callable[[Axes], Axes]
MOST_FOR_RESPONSES, MOST_STATES_FOR_RESPONSES = 200_000, 1024
"""Best responses to more recorded probabilities, or more states, would keep the reader waiting."""


def overview(
    run: Run,
    *,
    seat: int | None = None,
    player: int | str | None = None,
    action: int | str = 0,
    states: States = None,
) -> Figure:
    """Make a figure with every plot that suits a run.

    A small game gets a line for each state. One with more than four actions or 100 states gets
    the gain or else the payoffs, the mean action, and each player's action frequencies and greedy
    actions. To have its lines instead, choose `states` or another `action`. What needs a table
    that a player lacks is left out.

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
    seat = seat if player is None else chosen_seat(game, seat or 0, player)
    if is_large_to_draw(game) and states is None and action == 0:
        return of_measures(run, seat)
    return of_strategies(run, seat, action, states)


def of_measures(run: Run, seat: int | None = None) -> Figure:
    """The overview of a large game: its measures, and then a row for each player."""
    game = run.game
    seats = shown_seats(run, seat)
    panels = measure_panels(run)
    quick = game.n_states <= MOST_STATES_FOR_RESPONSES and run.log_x.size <= MOST_FOR_RESPONSES
    if game.market is None and quick and not run.without_table:
        panels.append(partial(exploitability, run))
    if has_equilibrium(game) and not run.without_table:
        panels.append(partial(divergence, run))
    of_players = [panel for i in seats for panel in player_panels(run, i)]
    if run.without_table:  # a player then has one panel, and no row of its own
        panels, of_players = panels + of_players, []
    rows: list[Panel | None] = [*panels, *[None] * (len(panels) % 2), *of_players]
    figure, axes = _style.grid(len(rows) // 2, 2, (6.4, 3.7), gridspec_kw={"hspace": 0.1})
    if len(panels) % 2:  # the last measure has its row to itself
        axes[len(panels) // 2, 0].set_subplotspec(axes[0, 0].get_gridspec()[len(panels) // 2, :])
    for panel, ax in zip(rows, axes.flat, strict=True):
        if panel:
            panel(ax)
        else:
            ax.remove()
    notes = _style.left_out(len(seats), game.n_players - len(run.without_table), "players' actions")
    if run.n_runs:
        means = "" if run.without_table else " mean frequencies,"
        notes.insert(0, f"maps of run 0,{means} and otherwise {bands_of(run)}")
    return with_title(figure, run, notes + unscored(run))


def measure_panels(run: Run) -> list[Panel]:
    """The plots of all players together that suit `run`. The first marks the round of stability."""

    def payoffs_and_stability(ax: Axes) -> Axes:
        mark_stability(payoffs(run, ax), run)
        return ax

    first = payoffs_and_stability if run.game.market is None else partial(gain, run)
    if action_numbers(run.game) is None or run.without_table:
        return [first]
    return [first, partial(mean_action, run)]


def player_panels(run: Run, seat: int) -> list[Panel]:
    """What one player does over time, and in each state at the end."""
    one = run[0] if run.n_runs else run
    frequencies = [] if run.without_table else [partial(action_frequencies, run, seat=seat)]
    return [*frequencies, partial(greedy_actions, one, seat=seat)]


def shown_seats(run: Run, seat: int | None = None) -> Sequence[int]:
    """The players that get panels: the one in `seat`, or else the first four that have tables."""
    with_tables = [i for i in range(run.game.n_players) if i not in run.without_table]
    return with_tables[:4] if seat is None else [seat_index(run.game, seat)]


def of_strategies(
    run: Run, seat: int | None = None, action: int | str = 0, states: States = None
) -> Figure:
    """The overview of a small game, which has a line for each state."""
    game = run.game
    one = run[0] if run.n_runs else run
    seats = shown_seats(run, seat)
    chosen: dict[str, Any] = {"action": action, "states": states}
    panels: list[Panel] = [partial(strategies, one, seat=i, **chosen) for i in seats]
    if seats:
        logs = one.log_strategies[seats[0]]
        if np.min(logs, initial=0, where=np.isfinite(logs)) < -10:
            panels.append(partial(strategies, one, seat=seats[0], log=True, **chosen))
    panels += [
        partial(simplex, one, seat=i, states=states) for i in seats if game.n_actions[i] == 3
    ]
    if {0, 1} <= set(seats) and 3 not in game.n_actions[:2] and x_meets_y(game):
        panels.append(partial(phase_portrait, one, **chosen))
    panels.append(partial(payoffs, run))
    n_tables = game.n_players - len(run.without_table)
    notes = _style.left_out(len(seats), n_tables, "players' strategies")
    if (most := max((game.n_actions[i] for i in seats), default=0)) > 3:
        notes += _style.left_out(1, most, "actions")
    if run.log_x.size <= MOST_FOR_RESPONSES and not run.without_table:
        panels.append(partial(exploitability, run))
    elif not run.without_table:
        notes.append("exploitability left out")
    if has_equilibrium(game) and not run.without_table:
        panels.append(partial(divergence, run))
    figure, axes = _style.grid(-(-len(panels) // 2), min(len(panels), 2), (5.6, 3.2))
    for panel, ax in zip(panels, axes.flat, strict=False):
        panel(ax)
    # The first panels are the strategies, whose legends need room beside each column.
    labels = [line.get_label() for ax in axes.flat[: len(seats)] for line in ax.lines]
    figure.set_figwidth(2 * (5.6 + 0.08 * max(map(len, labels), default=0)))
    if len(panels) < axes.size:
        axes[-1, -1].remove()
    if run.n_runs:
        notes.insert(0, ("strategies of run 0; otherwise " if seats else "") + bands_of(run))
    return with_title(figure, run, notes + unscored(run))


def unscored(run: Run) -> list[str]:
    """A note on the gaps in the curves, if there are any."""
    if run.payoff_is_sampled:
        return []
    played = np.arange(len(run.t)) < np.expand_dims(run.n_records, -1)
    missing = np.sum(np.isnan(run.payoffs[..., 0]) & played)
    return [f"{missing:,} of {np.sum(run.n_records):,} records have no score"] if missing else []


def tables_lacking(run: Run) -> list[str]:
    """A note on the players that have no table, if there are any."""
    names = [player_name(run.game, seat) for seat in run.without_table]
    verb = "have" if len(names) > 1 else "has"
    return [f"{listed(names)} {verb} no table, so payoffs are sampled"] if names else []


def bands_of(run: Run) -> str:
    """A caption for the lines and shaded bands of an ensemble."""
    return f"the median and central 80% of {run.n_runs:,} runs"


def agent_names(run: Run) -> list[str]:
    """Who played. A long name that all the players have is given once."""
    names = who_played(run)
    if len(set(names)) == 1 and len(" vs ".join(names)) > 100:
        return [f"every player is {names[0]}"]
    return names


def with_title(figure: Figure, run: Run, notes: Sequence[str] = ()) -> Figure:
    """`figure`, with a title that names the game and the agents of `run`, and has any `notes`."""
    names = agent_names(run)
    notes = [*notes, *tables_lacking(run)]
    who = names[0] if len(names) == 1 else " vs ".join(abbreviated([n], 60)[0] for n in names)
    return _style.titled(figure, title_of(run.game), who, *filter(None, ["; ".join(notes)]))
