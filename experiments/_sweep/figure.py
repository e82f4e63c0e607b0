"""The figure of a sweep."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmenv._support import checks
from mmenv.experiments._sweep.collect import MEASURE_NAMES, settings_of, sum_over_players
from mmenv.plots import _style
from mmenv.plots._text import fitted

MOST_GAMES = 6
MOST_LINES = 10


def sweep_figure(dataset: xarray.Dataset, seat: int | None = None) -> Figure:
    """A row for each game and a column for each measure: medians and the central 80% of seeds.

    Without a `seat`, the payoff is X's and the other measures are summed over the players.
    """
    if seat is not None:
        checks.integer("the player", seat, 0, dataset.sizes["player"] - 1)
    names = [name for name in MEASURE_NAMES if name in dataset]
    names = [name for name in names if not np.isnan(dataset[name].values).all()] or names
    dimensions = settings_of(dataset)[1:]
    sizes = [dataset.sizes[d] for d in dimensions]
    varying = [d for d in dimensions if dataset.sizes[d] > 1]
    games = _style.evenly_spaced(dataset.sizes["game"], MOST_GAMES)
    lines = [
        np.unravel_index(i, sizes) for i in _style.evenly_spaced(int(np.prod(sizes)), MOST_LINES)
    ]
    figure, axes = _style.grid(len(games), len(names), (5.4 if len(names) > 1 else 9, 3.6))
    for game, row in zip(games, axes, strict=True):
        for name, ax in zip(names, row, strict=True):
            player = 0 if seat is None and name == "payoff" else seat
            for line, style in zip(lines, _style.line_styles(len(lines)), strict=True):
                place = dict(zip(dimensions, line, strict=True))
                label = ", ".join(
                    f"{d} {dataset[d].values[place[d]]}".removeprefix("agents ")
                    for d in varying or ["agents"]
                )
                values = dataset[name].values[game, *line]
                values = sum_over_players(values) if player is None else values[..., player]
                if (measured := ~np.isnan(values).all(axis=0)).any():
                    t = dataset.t.values[game, *line][measured]
                    _style.curve(ax, t, values[:, measured], label=fitted(label, 44, 2), **style)
            whose = "all players, summed" if player is None else dataset.player.values[player]
            ax.set(xlabel="time", ylabel=f"{MEASURE_NAMES[name]} of {whose}")
            ax.set_title(fitted(dataset.game.values[game], 40, 2))
            _scale(ax, name)
    # Each setting has one style in all the panels.
    if drawn := {line.get_color(): line for ax in axes.flat for line in ax.lines}:
        handles = [
            drawn[style["color"]]
            for style in _style.line_styles(len(lines))
            if style["color"] in drawn
        ]
        figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize="small")
    notes = [f"medians and central 80% of {dataset.sizes['seed']} seeds"]
    notes += [
        f"{d} {dataset[d].values[0]}".removeprefix("agents ")
        for d in dimensions
        if d not in varying
    ]
    notes += _style.left_out(len(games), dataset.sizes["game"], "games")
    notes += _style.left_out(len(lines), int(np.prod(sizes)), "settings")
    return _style.titled(figure, "; ".join(notes))


def _scale(ax: Axes, name: str) -> None:
    drawn = np.concatenate([np.zeros(0), *(np.asarray(line.get_ydata()) for line in ax.lines)])
    if not ax.lines:
        ax.text(0.5, 0.5, "not measured", ha="center", transform=ax.transAxes)
    elif name == "kl_divergence" and (np.isfinite(drawn) & (drawn > 0)).any():
        ax.set_yscale("log")
