"""The figure of a sweep: how the runs ended against a setting, and how they got there."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.statistics import mean_and_interval
from mmenv.experiments._jobs.measures import MEASURES
from mmenv.experiments._sweep import reading
from mmenv.plots import _style
from mmenv.plots._text import fitted

MOST_GAMES = 6
MOST_LINES = 10
MOST_COLUMNS = 4
MOST_TICKS = 8
WIDE_RANGE = 50
"""A swept number gets a log scale if its largest value is so many times its smallest."""


class _Line(NamedTuple):
    """One combination of settings, as an index along each, and how it is drawn in every panel."""

    place: dict[str, int]
    label: str
    style: dict[str, Any]


def sweep_figure(dataset: xarray.Dataset, seat: int | None = None) -> Figure:
    """A panel for each game and measure, in one or both of two parts.

    One part has the last values against a setting. It shows all measures if the sweep varies a
    number, and otherwise those with one value for a run. The other part has the curves over time.
    Without a `seat`, regrets and KL divergences are summed over the players.
    """
    if seat is not None:
        checks.integer("the player", seat, 0, dataset.sizes["player"] - 1)
    names = list(reading.measure_titles(dataset))
    names = [name for name in names if not np.isnan(dataset[name].values).all()] or names
    settings = reading.settings_of(dataset)[1:]
    varying = [setting for setting in settings if dataset.sizes[setting] > 1]
    number = next(iter(reading.swept_numbers(dataset)), None)
    curves = [name for name in names if "record" in dataset[name].dims]
    ends = [n for n in names if (n != "action_frequencies" if number else n not in curves)]
    games = _style.evenly_spaced(dataset.sizes["game"], MOST_GAMES)

    parts = [part for part in (ends, curves) if part]
    rows = [len(games) * _shape(part)[0] for part in parts]
    columns = max(_shape(part)[1] for part in parts)
    width = {1: 9, 2: 5.4, 3: 5.4}.get(columns, 4.4) * columns
    figure = _style.PaperFigure(
        figsize=(width, 3.6 * sum(rows) + 0.6 * len(parts)), layout="constrained"
    )
    areas = figure.subfigures(len(parts), 1, squeeze=False, height_ratios=rows)[:, 0]
    if ends:
        across = number.dimension if number else (varying or ["agents"])[0]
        _draw_ends(areas[0], dataset, games, ends, seat, across, number)
    if curves:
        _draw_curves(areas[-1], dataset, games, curves, seat)

    notes = [
        _label(dataset, {setting: 0})
        for setting in settings
        if setting not in varying and not reading.is_unused(dataset, setting)
    ]
    notes += reading.unused_rates_note(dataset) + reading.sampling_note(dataset)
    notes += _style.left_out(len(games), dataset.sizes["game"], "games")
    return _style.titled(figure, "; ".join(notes + reading.instability_note(dataset)))


def _draw_ends(
    area: SubFigure,
    dataset: xarray.Dataset,
    games: Sequence[int],
    names: Sequence[str],
    seat: int | None,
    across: str,
    number: reading.SweptNumber | None,
) -> None:
    lines, left_out = _lines(dataset, without=across)
    x = number.values if number else np.arange(dataset.sizes[across])
    order = np.argsort(x)
    for ax, game, name in _panels(area, dataset, games, names):
        last = reading.at_the_end(dataset, name).isel(game=game)
        players = dataset.player.values.tolist() if "player" in last.dims else []
        # With one setting to show, the lines are free to tell the players apart.
        if players and len(lines) == 1 and seat is None and not _is_summed(name):
            own = last.isel(lines[0].place).values[order]
            for i, style in enumerate(_style.line_styles(len(players))):
                _means(ax, x[order], own[..., i], bool(number), label=players[i], **style)
            ax.set_ylabel(_title(dataset, name))
            if ax.containers:
                ax.legend(frameon=False, fontsize="small")
        else:
            values, ylabel = _of_player(dataset, name, last, seat)
            for i, (place, label, style) in enumerate(lines):
                own = values.isel(place).values[order]
                aside = 0 if number else (i - (len(lines) - 1) / 2) * 0.5 / len(lines)
                _means(ax, x[order] + aside, own, bool(number), label=label, **style)
            ax.set_ylabel(ylabel)
        ax.set_xlabel(fitted(number.name if number else across, 40))
        if not number:
            _name_ticks(ax, dataset[across].values)
        elif 0 < WIDE_RANGE * x.min() <= x.max():
            ax.set_xscale("log")
        _scale(ax, name)
    if len(lines) > 1:
        _legend(area, lines)
    note = f"At the end: means of {dataset.sizes['seed']} seeds, with 95% intervals"
    _style.titled(area, "; ".join([note, *left_out]))


def _draw_curves(
    area: SubFigure,
    dataset: xarray.Dataset,
    games: Sequence[int],
    names: Sequence[str],
    seat: int | None,
) -> None:
    lines, left_out = _lines(dataset)
    for ax, game, name in _panels(area, dataset, games, names):
        if name == "action_frequencies":
            _draw_frequencies(ax, dataset, game, lines, seat or 0)
        else:
            values, ylabel = _of_player(dataset, name, dataset[name].isel(game=game), seat)
            for place, label, style in lines:
                own = values.isel(place)
                if (measured := ~np.isnan(own.values).all(axis=0)).any():
                    t = own.t.values[measured]
                    _style.curve(ax, t, own.values[:, measured], label=label, **style)
            ax.set(xlabel="time", ylabel=ylabel)
            ax.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
            ax.locator_params(axis="x", nbins=6)
        _scale(ax, name)
    _legend(area, lines)
    seeds = dataset.sizes["seed"]
    notes = []
    if set(names) != {"action_frequencies"}:
        notes.append(f"Over time: medians and central 80% of {seeds} seeds")
    if "action_frequencies" in names:
        notes.append(f"Last frequencies: means of {seeds} seeds, with 95% intervals")
    _style.titled(area, ". ".join(notes) + "".join(f"; {note}" for note in left_out))


def _draw_frequencies(
    ax: Axes, dataset: xarray.Dataset, game: int, lines: Sequence[_Line], seat: int
) -> None:
    """Means, since greedy learners each settle on few actions, and most medians would be 0."""
    last = reading.at_the_end(dataset, "action_frequencies").isel(game=game, player=seat)
    x = np.arange(dataset.sizes["action"])
    for place, label, style in lines:
        _means(ax, x, last.isel(place).values.T, True, label=label, **style)
    _name_ticks(ax, dataset.action.values)
    whose = dataset.player.values[seat]
    ax.set(xlabel=f"action of {whose}", ylabel="last frequency")


def _means(ax: Axes, x: Array, values: Array, joined: bool, **style: Any) -> None:
    """At each `x`, the mean of a row of `values` with its 95% interval. NaN is passed over."""
    if not np.isnan(values).all():
        _, means, high = mean_and_interval(values, 1).T
        style |= {} if joined else {"linestyle": "none"}
        ax.errorbar(x, means, high - means, marker="o", markersize=4, capsize=3, **style)


def _shape(names: Sequence[str]) -> tuple[int, int]:
    """The rows and columns of one game's panels."""
    rows = math.ceil(len(names) / MOST_COLUMNS)
    return rows, math.ceil(len(names) / rows)


def _panels(
    area: SubFigure, dataset: xarray.Dataset, games: Sequence[int], names: Sequence[str]
) -> Iterator[tuple[Axes, int, str]]:
    rows, columns = _shape(names)
    for i, game in enumerate(games):
        for j, name in enumerate(names):
            ax = area.add_subplot(len(games) * rows, columns, i * rows * columns + j + 1)
            ax.set_title(fitted(dataset.game.values[game], 40, 2))
            yield _style.axes_or_new(ax), game, name


def _lines(dataset: xarray.Dataset, without: str = "") -> tuple[list[_Line], list[str]]:
    """A line for each combination of the settings, and a note if there are too many to draw."""
    settings = [setting for setting in reading.settings_of(dataset)[1:] if setting != without]
    sizes = [dataset.sizes[setting] for setting in settings]
    named = [setting for setting in settings if dataset.sizes[setting] > 1] or settings[1:2]
    chosen = _style.evenly_spaced(math.prod(sizes), MOST_LINES)
    lines = []
    for index, style in zip(chosen, _style.line_styles(len(chosen)), strict=True):
        place = dict(zip(settings, map(int, np.unravel_index(index, sizes)), strict=True))
        label = _label(dataset, {setting: place[setting] for setting in named})
        lines.append(_Line(place, fitted(label, 44, 2), style))
    return lines, _style.left_out(len(lines), math.prod(sizes), "settings")


def _label(dataset: xarray.Dataset, place: dict[str, int]) -> str:
    words = (f"{setting} {dataset[setting].values[i]}" for setting, i in place.items())
    return ", ".join(each.removeprefix("agents ") for each in words)


def _title(dataset: xarray.Dataset, name: str) -> str:
    return fitted(reading.measure_titles(dataset)[name], 32)


def _is_summed(name: str) -> bool:
    return name in MEASURES and MEASURES[name].summed


def _of_player(
    dataset: xarray.Dataset, name: str, values: xarray.DataArray, seat: int | None
) -> tuple[xarray.DataArray, str]:
    """`values` without their axis of players, if they have one, and what to call them."""
    title = _title(dataset, name)
    if "player" not in values.dims:
        return values, title
    own = values.isel(player=seat or 0)
    if seat is None and _is_summed(name):
        summed = reading.sum_over_players(values.values)
        return own.copy(data=summed), fitted(f"{title} of all players, summed", 40, 2)
    return own, f"{title} of {own.player.item()}"


def _name_ticks(ax: Axes, names: Array) -> None:
    shown = range(0, len(names), math.ceil(len(names) / MOST_TICKS))
    ax.set_xticks(shown, [fitted(names[i], 44 // len(shown), 3) for i in shown])
    ax.set_xlim(-0.5, len(names) - 0.5)


def _legend(area: SubFigure, lines: Sequence[_Line]) -> None:
    drawn: dict[str, Any] = {}
    for ax in area.axes:
        handles, labels = ax.get_legend_handles_labels()
        drawn |= dict(zip(labels, handles, strict=True))
    if handles := [drawn[line.label] for line in lines if line.label in drawn]:
        area.legend(handles=handles, loc="outside right center", frameon=False, fontsize="small")


def _scale(ax: Axes, name: str) -> None:
    drawn = np.concatenate([np.zeros(0), *(np.asarray(ln.get_ydata(), float) for ln in ax.lines)])
    least = _style.LEAST_DIVERGENCE
    if not ax.lines:
        ax.text(0.5, 0.5, "not measured", ha="center", transform=ax.transAxes)
    elif name == "kl_divergence" and (np.isfinite(drawn) & (drawn > least)).any():
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], least))
