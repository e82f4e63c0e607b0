"""What the figure and the page ask of a sweep's dataset."""

import json
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray

from mmenv._runs import sampling, upper_bounds
from mmenv._runs.run import FINISHED
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.experiments._jobs.measures import MEASURES, OF_PAYOFFS, REGRETS
from mmenv.experiments._specs import agent_takes, is_built_in
from mmenv.experiments._sweep.arguments import listed

_BY_PLAYER = ("cost", "quality", "errors")
"""The arguments whose lists have an entry for each player."""


class SweptNumber(NamedTuple):
    """A dimension along which one number changes, with that number's name and values."""

    dimension: str
    name: str
    values: Array


def settings_of(dataset: xarray.Dataset) -> list[str]:
    """The dimensions that say what was run, from `game` on."""
    return [str(name) for name in dataset.stop_reason.dims if name != "seed"]


def is_unused(dataset: xarray.Dataset, setting: str) -> bool:
    """Whether `setting` has one value, which reached no agent."""
    return setting == "lr" and dataset.sizes["lr"] == 1 and _nobody_takes_lr(dataset)


def unused_rates_note(dataset: xarray.Dataset) -> list[str]:
    """A note of learning rates that are told apart, although they reached no agent."""
    return ["No agent takes lr"] if dataset.sizes["lr"] > 1 and _nobody_takes_lr(dataset) else []


def _nobody_takes_lr(dataset: xarray.Dataset) -> bool:
    """Files of early releases do not say, so the agents in the spec are asked, if they are ours."""
    if dataset.attrs.get("unused") == "lr":
        return True
    lineups = json.loads(dataset.attrs.get("spec", "{}")).get("agents", "mmga")
    specs = [spec for lineup in listed("agents", lineups) for spec in listed("agents", lineup)]
    with suppress(InputError):  # Python's array of specs is stored as it prints
        return all(is_built_in(spec) and not agent_takes(spec, "lr") for spec in specs)
    return False


def measure_titles(dataset: xarray.Dataset) -> dict[str, str]:
    """By the name of each measure, what to call it."""
    names = json.loads(dataset.attrs.get("spec", "{}")).get("measures", MEASURES)
    titles = {
        name: MEASURES[name].title if name in MEASURES else name.replace("_", " ")
        for name in names
        if name in dataset
    }
    if upper_bounds.VARIABLE in dataset:
        for name in titles.keys() & REGRETS:
            titles[name] = upper_bounds.marked(name, dataset[upper_bounds.VARIABLE].any())
    for name in titles.keys() & OF_PAYOFFS:
        titles[name] = sampling.marked(name, sampling.VARIABLE in dataset)
    return titles


def sampling_note(dataset: xarray.Dataset) -> list[str]:
    """A note of the agents whose payoffs are sampled, if those of others are not."""
    if sampling.VARIABLE not in dataset:
        return []
    sampled = dataset[sampling.VARIABLE]
    by_agents = sampled.any([name for name in sampled.dims if name != "agents"])
    names = "; ".join(map(str, dataset.agents.values[by_agents.values]))
    return [] if by_agents.all() else [f"Payoffs are sampled only for {names}"]


def instability_note(dataset: xarray.Dataset) -> list[str]:
    """A note of the runs that have no round of stability, if that is measured."""
    count = int((dataset.stop_reason == FINISHED).sum()) if "stable_round" in dataset else 0
    note = f"{count:,} of {dataset.stop_reason.size:,} runs did not become stable"
    return [note] if count else []


def sum_over_players(values: Array) -> Array:
    """The sum over the last axis, or NaN where nothing was measured.

    A game with fewer players than the sweep's largest has NaN in its missing seats.
    """
    return np.where(np.isnan(values[..., 0]), np.nan, np.nansum(values, axis=-1))


def at_the_end(dataset: xarray.Dataset, name: str) -> xarray.DataArray:
    """A measure's last values. Runs of fewer steps than records end before the last record."""
    if "record" not in dataset[name].dims:
        return dataset[name]
    return dataset[name].isel(record=(dataset.t.count("record") - 1).clip(0))


def swept_numbers(dataset: xarray.Dataset) -> list[SweptNumber]:
    """The learning rate and the arguments that vary as one number, those with most values first."""
    settings = settings_of(dataset)
    found = [_as_number(dataset, dimension) for dimension in settings[settings.index("lr") :]]
    return sorted(filter(None, found), key=lambda number: -len(number.values))


def _as_number(dataset: xarray.Dataset, dimension: str) -> SweptNumber | None:
    """Lists such as [1, 0.75] and [1, 0.5] count as a number too, if only one entry varies."""
    labels = dataset[dimension].values.tolist()
    with suppress(ValueError, TypeError):  # words, or lists of unequal lengths
        values = [json.loads(label) if isinstance(label, str) else label for label in labels]
        table = np.array(np.broadcast_arrays(*map(np.atleast_1d, values)))
        if table.ndim != 2 or table.dtype.kind not in "if" or not np.isfinite(table).all():
            return None
        (entry,) = np.flatnonzero(np.ptp(table, axis=0))
        players = dataset.player.values
        if table.shape[1] == 1:
            name = dimension
        elif dimension.removeprefix("game_") in _BY_PLAYER and entry < len(players):
            name = f"{dimension} of {players[entry]}"
        else:
            name = f"{dimension}[{entry}]"
        return SweptNumber(dimension, name, table[:, entry])
    return None
