"""Choosing and naming the players in a plot."""

from __future__ import annotations

from matplotlib.axes import Axes

from mmenv._model.arguments.names import player_names
from mmenv._model.game import Game
from mmenv._model.states import seat_index
from mmenv._runs.run import Run
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.plots import _style, _time


def chosen_seat(game: Game, seat: int, player: int | str | None) -> int:
    """The seat that a plot's arguments `seat` and `player` choose."""
    if player is None:
        return seat_index(game, seat)
    chosen = checks.place("player", player, player_names(game.n_players))
    if seat not in (0, chosen):
        raise InputError(f"seat is {seat} and player is {player!r}; give one of the two")
    return chosen


def player_name(game: Game, seat: int) -> str:
    """What figures call the player in `seat`."""
    return player_names(game.n_players)[seat]


def by_player(run: Run, values: Array, label: str, ax: Axes | None, in_steps: bool) -> Axes:
    """Draw `values` over time, with a line for each player along their last axis."""
    ax = _style.axes_or_new(ax)
    for seat, colour in enumerate(_style.next_colours(ax, run.game.n_players)):
        name = player_name(run.game, seat)
        _time.curve(ax, run, values[..., seat], in_steps, color=colour, label=name)
    ax.set_ylabel(label)
    _time.label_axis(ax, run, in_steps)
    _style.legend(ax)
    return ax
