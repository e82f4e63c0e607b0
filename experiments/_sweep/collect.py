"""A sweep's cells as one dataset, and its figure."""

import itertools
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

from mmenv._runs.run import FINISHED
from mmenv._support.text import for_figure
from mmenv.experiments._sweep.cell import MEASURES
from mmenv.experiments._sweep.spec import Grid
from mmenv.plots import _style

_PANELS = {
    "payoff": "X's payoff",
    "kl_divergence": "KL of X plus KL of Y",
    "regret": "exploitability",
}
_LINES = "memory", "agents", "lr"


def collect(grid: Grid, outcomes: dict[str, xarray.Dataset | str]) -> xarray.Dataset:
    """The measures by game, memory, agents, lr, seed, record and player. What is missing is NaN."""
    shape, samples = tuple(map(len, grid.axes.values())), grid.cells[0][1].length["samples"]
    measures = {name: np.full((*shape, samples, 2), np.nan) for name in grid.settings["measures"]}
    t, reasons = np.full((*shape[:-1], samples), np.nan), np.full(shape, "not run", object)
    for index, cell in grid.cells:
        outcome = outcomes.get(cell.key)
        if isinstance(outcome, str):
            reasons[index] = f"failed: {outcome}"
        elif outcome is not None:
            n, reasons[index] = outcome.sizes.get("t", 0), outcome.stop_reason.values
            t[index[:-1]][:n] = outcome.t if n else []
            # The last record of a run that stopped early is not at its column's time.
            on_time = outcome.n_records - (outcome.stop_reason != FINISHED)
            valid = np.arange(n)[:, None] < on_time.values[:, None, None]
            for name in cell.measures:
                measures[name][index][:, :n] = np.where(valid, outcome[name], np.nan)
    axes = tuple(grid.axes)
    variables = {name: ((*axes, "record", "player"), values) for name, values in measures.items()}
    coordinates = grid.axes | {"player": ["X", "Y"], "t": ((*axes[:-1], "record"), t)}
    if all(label.isdecimal() for label in grid.axes["memory"]):
        coordinates["memory"] = [int(label) for label in grid.axes["memory"]]
    return xarray.Dataset(variables | {"stop_reason": (axes, reasons.astype(str))}, coordinates)


def summary_figure(dataset: xarray.Dataset) -> Figure:
    """A row for each game and a column for each measure: medians and the central 80% of seeds."""
    names = [name for name in MEASURES if name in dataset]
    figure, axes = _style.grid(
        dataset.sizes["game"], len(names), (5.4 if len(names) > 1 else 8, 3.4)
    )
    lines = list(itertools.product(*(dataset[name].values for name in _LINES)))
    varying = [name for name in _LINES if dataset.sizes[name] > 1] or ["agents"]
    for (row, game), (column, name) in itertools.product(
        enumerate(dataset.game.values), enumerate(names)
    ):
        ax = axes[row, column]
        for line, colour in zip(lines, _style.colours(len(lines)), strict=True):
            place = dict(zip(_LINES, line, strict=True))
            data = dataset[name].sel(game=game, **place)
            data = data.sel(player="X") if name == "payoff" else data.sum("player", skipna=False)
            data = data.dropna("record", how="all")
            if data.size:
                label = ", ".join(f"{n} {place[n]}".removeprefix("agents ") for n in varying)
                _style.curve(ax, data.t.values, data.values, color=colour, label=for_figure(label))
        ax.set(xlabel="time", ylabel=_PANELS[name], title=for_figure(game))
        if not ax.lines:
            ax.text(0.5, 0.5, "not measured", ha="center", transform=ax.transAxes)
        elif name == "kl_divergence" and any(map(_has_positive_values, ax.lines)):
            ax.set_yscale("log")
    for row_of_axes in axes:
        if drawn := [ax for ax in row_of_axes if ax.lines]:
            _style.legend(row_of_axes[-1], handles=list(drawn[0].lines))
    return figure


def _has_positive_values(line: Any) -> bool:
    values = line.get_ydata()
    return bool((np.isfinite(values) & (values > 0)).any())
