"""The outcomes of a sweep's jobs as one dataset."""

import json
import warnings
from typing import Any

import numpy as np
import xarray

from mmenv._model.arguments.names import player_names
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.layout import format_attributes
from mmenv._runs.run import COMPLETED
from mmenv._support.checks import Array
from mmenv.experiments._jobs.job import FAILURES, Job
from mmenv.experiments._jobs.measures import BY_ACTION, BY_RUN, KINDS, MEASURES, REGRETS
from mmenv.experiments._jobs.work import Outcome
from mmenv.experiments._sweep.spec import Grid

Done = list[tuple[tuple[Any, ...], Job, dict[str, Array]]]
"""The jobs that gave runs, each between its index in the grid and its outcome."""


def collect(grid: Grid, outcomes: dict[str, Outcome]) -> xarray.Dataset:
    """The measures along the grid's axes, and then their own. What is missing is NaN."""
    axes = tuple(grid.axes)
    shape = tuple(map(len, grid.axes.values()))
    reasons = np.full(shape, "not run", object)
    done: Done = []
    for index, job in grid.jobs:
        outcome = outcomes.get(job.key)
        if isinstance(outcome, str):
            reasons[index] = f"failed: {outcome}"
        elif outcome is not None:
            reasons[index] = outcome["stop_reason"]
            done.append((index, job, outcome))

    games = [job.game for _, job in grid.jobs]
    inner = {
        "record": grid.jobs[0][1].length["samples"],
        "player": max(game.n_players for game in games),
        "action": max(max(game.n_actions) for game in games),
    }
    t = _common_times(done, (*shape[:-1], inner["record"]))
    failures = {str(each): None for *_, outcome in done for each in outcome.get(FAILURES, ())}
    kinds = {name: _kind(name, done, failures) for name in grid.settings["measures"]}
    measures = {
        name: np.full((*shape, *list(inner.values())[: kind - 1]), np.nan)
        for name, kind in kinds.items()
    }
    for index, job, outcome in done:
        records, valid = _records_at(t[index[:-1]], job, outcome)
        for name in job.measures:
            if (values := outcome[name]).ndim != kinds[name]:
                continue
            if values.ndim > BY_RUN:
                values = values[:, records]
                values[~valid] = np.nan
            measures[name][index][tuple(map(slice, values.shape))] = values

    variables: dict[str, Any] = {
        name: ((*axes, *inner)[: values.ndim], values) for name, values in measures.items()
    }
    variables["stop_reason"] = axes, reasons.astype(str)
    if set(REGRETS) & set(kinds) and (bounded := _bounded_seats(grid, inner["player"])).any():
        variables[upper_bounds.VARIABLE] = (*axes[:-1], "player"), bounded
    sampled = np.zeros(shape[:-1], bool)
    for index, _, outcome in done:
        sampled[index[:-1]] |= sampling.VARIABLE in outcome
    if sampled.any():
        variables[sampling.VARIABLE] = axes[:-1], sampled
    coordinates = grid.axes | {"player": player_names(inner["player"])}
    coordinates["t"] = (*axes[:-1], "record"), t  # type: ignore[assignment]
    if BY_ACTION in kinds.values():
        names = {own for game in games for own in game.actions}
        coordinates["action"] = list(names.pop() if len(names) == 1 else range(inner["action"]))
    if all(label.isdecimal() for label in grid.axes["memory"]):
        coordinates["memory"] = [int(label) for label in grid.axes["memory"]]
    attributes = format_attributes("sweep") | {"name": grid.name, "spec": json.dumps(grid.settings)}
    if not grid.uses_lr:
        attributes["unused"] = "lr"
    if failures:
        attributes[FAILURES] = "\n".join(list(failures)[:20])
    return xarray.Dataset(variables, coordinates, attributes)


def _bounded_seats(grid: Grid, n_players: int) -> Array:
    """For each setting and player, whether its regret is only an upper bound."""
    bounded = np.zeros((*map(len, list(grid.axes.values())[:-1]), n_players), bool)
    for index, job in grid.jobs:
        own = upper_bounds.bounded_seats(job.game, job.agents)
        bounded[index[:-1]][: len(own)] = own
    return bounded


def _own_times(job: Job, outcome: dict[str, Array]) -> Array:
    """The times of a job's records. With `until_stable`, none is after its last run stopped."""
    if "until_stable" in job.length:
        return np.minimum(outcome["t"], outcome["t_stop"].max())
    return outcome["t"]


def _common_times(done: Done, shape: tuple[int, ...]) -> Array:
    """For each setting, the times of the records of all its seeds.

    With `until_stable`, each job of a setting has its own times. Those of the job that ran longest
    are the furthest apart, and each of them is either among another job's or after its end. The
    last time is repeated to fill the row, so that the last record is always the end.
    """
    t = np.full(shape, np.nan)
    for index, job, outcome in sorted(done, key=lambda each: _own_times(*each[1:])[-1]):
        own = _own_times(job, outcome)
        t[index[:-1]] = own[-1] if "until_stable" in job.length else np.nan
        t[index[:-1]][: len(own)] = own
    return t


def _records_at(times: Array, job: Job, outcome: dict[str, Array]) -> tuple[Array, Array]:
    """Which of the job's records goes to each of `times`; and by run, whether it holds there.

    A run that became stable keeps its last values to the end. Any other run that stopped early
    loses its last record, which was taken between two of the times.
    """
    own = _own_times(job, outcome)
    records = np.minimum(np.searchsorted(own, times), len(own) - 1)
    on_time = own[records] == times
    ended = np.isin(outcome["stop_reason"], COMPLETED)[:, None]
    after_the_end = times >= np.minimum(outcome["t_stop"], own[-1])[:, None]
    before_the_last = records < outcome["n_records"][:, None] - 1
    return records, np.where(ended, on_time | after_the_end, on_time & before_the_last)


def _kind(name: str, done: Done, failures: dict[str, None]) -> int:
    """The kind of a measure. That of a user's own is known only from its results."""
    if name in MEASURES and not any(name in job.own_measures for _, job, _ in done):
        return MEASURES[name].kind
    found = {outcome[name].ndim for *_, outcome in done if not np.isnan(outcome[name]).all()}
    if len(found) > 1:
        failure = (
            f"the measure {name} gave {KINDS[min(found)]} for some runs, which are NaN, and "
            f"{KINDS[max(found)]} for others; return the same kind for all"
        )
        warnings.warn(failure, stacklevel=2)
        failures[failure] = None
    return max(found, default=BY_RUN)
