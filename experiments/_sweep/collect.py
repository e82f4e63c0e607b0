"""The outcomes of a sweep's jobs as one dataset."""

from typing import Any

import numpy as np
import xarray

from mmenv._model.names import player_names
from mmenv._runs.run import COMPLETED
from mmenv._support.checks import Array
from mmenv.experiments._jobs.work import Outcome
from mmenv.experiments._sweep.spec import Grid

MEASURE_NAMES = {"payoff": "payoff", "kl_divergence": "KL divergence", "regret": "regret"}


def collect(grid: Grid, outcomes: dict[str, Outcome]) -> xarray.Dataset:
    """The measures along the grid's axes, and by record and player. What is missing is NaN."""
    shape = tuple(map(len, grid.axes.values()))
    samples = grid.jobs[0][1].length["samples"]
    n_players = max(job.game.n_players for _, job in grid.jobs)
    measures = {n: np.full((*shape, samples, n_players), np.nan) for n in grid.settings["measures"]}
    t = np.full((*shape[:-1], samples), np.nan)
    reasons = np.full(shape, "not run", object)
    for index, job in grid.jobs:
        outcome = outcomes.get(job.key)
        if isinstance(outcome, str):
            reasons[index] = f"failed: {outcome}"
        elif outcome is not None:
            n = len(outcome["t"])
            reasons[index] = outcome["stop_reason"]
            t[index[:-1]][:n] = outcome["t"]
            # A run that became stable keeps its last values to the end. Any other run that stopped
            # early loses its last record, which was taken between two of the times in `t`.
            ended = np.isin(outcome["stop_reason"], COMPLETED)
            valid = (
                np.arange(n)[:, None] < np.where(ended, n, outcome["n_records"] - 1)[:, None, None]
            )
            for name in job.measures:
                kept = np.where(valid, outcome[name], np.nan)
                measures[name][index][:, :n, : job.game.n_players] = kept
    axes = tuple(grid.axes)
    variables: dict[str, Any] = {n: ((*axes, "record", "player"), v) for n, v in measures.items()}
    coordinates = grid.axes | {"player": player_names(n_players), "t": ((*axes[:-1], "record"), t)}
    if all(label.isdecimal() for label in grid.axes["memory"]):
        coordinates["memory"] = [int(label) for label in grid.axes["memory"]]
    return xarray.Dataset(variables | {"stop_reason": (axes, reasons.astype(str))}, coordinates)


def sum_over_players(values: Array) -> Array:
    """The sum over the last axis, or NaN where nothing was measured.

    A game with fewer players than the sweep's largest has NaN in its missing seats.
    """
    return np.where(np.isnan(values[..., 0]), np.nan, np.nansum(values, axis=-1))


def settings_of(dataset: xarray.Dataset) -> list[str]:
    """The dimensions of a sweep's `dataset` that say what was run, from `game` on."""
    return [str(name) for name in dataset.stop_reason.dims if name != "seed"]
