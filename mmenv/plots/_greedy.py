"""The plot of a player's greedy action in each state."""

from __future__ import annotations

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mmenv._model.arguments.names import action_numbers
from mmenv._model.game import Game
from mmenv._runs.run import Run, require_tables, single_run
from mmenv._support import checks
from mmenv.plots import _style
from mmenv.plots._greedy_map import GreedyMap
from mmenv.plots._players import chosen_seat
from mmenv.plots._text import find_fonts, fitted


def greedy_actions(
    run: Run,
    ax: Axes | None = None,
    *,
    seat: int = 0,
    player: int | str | None = None,
    record: int = -1,
) -> Axes:
    """Draw a map of a player's greedy action, by its own last action and its rivals'.

    The greedy action has the highest of the `q_values`. Before the last record, and for a player
    without action values, it is the likeliest action. A cell is blank where the best actions tie.
    At the last record, rings mark the states of the limit cycle of `analysis.GreedyPlay`, each
    filled with the action taken there.

    With two players at memory 1, a cell is one state. With more, a side of the map tells rounds
    and rivals apart for as long as it has at most 32 cells. Beyond that older rounds are pooled,
    and so are rivals: by their lowest action if actions are numbers, and otherwise by how many
    took their first action. A cell then has the median of its states' numbers, or their commonest
    action.

    The side also has what the player sees of the environment state. A player without memory gets
    the graph of its reaction function instead: its action against the state. States in which it is
    idle are left out, and where transitions are random, or with a horizon, there is no cycle.

    Args:
        run: A single run. Of an ensemble, give `runs[i]`.
        ax: The axes to draw on. By default, those of a new figure.
        seat: The player's seat, from 0.
        player: The player by name, such as "Y", or by seat. Give this or `seat`.
        record: The index of the record. A negative one counts from the end.

    Returns:
        The axes.
    """
    game = single_run(run).game
    seat = chosen_seat(game, seat, player)
    require_tables(run, "a map of greedy actions", [seat])
    n_records = len(run.t)
    record = checks.integer("record", record, -n_records, n_records - 1) % n_records
    grid = GreedyMap(game, seat)
    ax = _style.axes_or_new(ax)
    image = ax.imshow(
        np.ma.masked_equal(grid.actions(run, record), grid.tied),
        cmap=ListedColormap(action_colours(game, seat)),
        vmin=-0.5,
        vmax=game.n_actions[seat] - 0.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    key = _style.colour_bar(ax, image)
    _style.name_ticks(key.yaxis, game.actions[seat])
    _style.name_ticks(ax.yaxis, grid.own.labels, 28 if game.has_environment_states else 14)
    _style.name_ticks(ax.xaxis, grid.rivals.labels)
    title = fitted(grid.title, 56)
    if record == n_records - 1 and (rings := grid.rings(run)) is not None:
        fills = image.to_rgba(rings[2])
        ax.scatter(rings[0], rings[1], s=60, color=fills, edgecolors="white", linewidths=2)
        title += "\nwith rings on the limit cycle"
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel=fitted(grid.rivals.title, 48), ylabel=fitted(grid.own.title, 36, 2))
    find_fonts(ax)
    return ax


def action_colours(game: Game, seat: int) -> list[str]:
    """A colour for each action. If actions are numbers, a higher one is lighter."""
    n = game.n_actions[seat]
    if (numbers := action_numbers(game)) is None:
        colours = _style.colours(n)
    else:
        ranks = numbers[seat].argsort().argsort()
        colours = list(matplotlib.colormaps["viridis"](ranks / max(n - 1, 1)))
    return [matplotlib.colors.to_hex(colour) for colour in colours]
