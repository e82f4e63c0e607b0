"""The data of each kind of page, thinned to at most `room` numbers."""

import math
import warnings
from typing import Any

import numpy as np
import pandas
import xarray

from mmenv._model.arguments.names import player_names
from mmenv._model.game import title_of
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.run import COMPLETED, Run
from mmenv._support.checks import Array
from mmenv._support.statistics import LEVEL, mean_and_interval, median_and_band
from mmenv.experiments._comparisons.comparison import Comparison
from mmenv.experiments._comparisons.comparison_tables import MEASURES, ComparisonTables
from mmenv.experiments._sweep import reading
from mmenv.experiments._view import run_data
from mmenv.plots._greedy_map import GreedyMap, action_word
from mmenv.plots._overview import agent_names, unscored
from mmenv.plots._rows import acting_rows, has_idle_rows
from mmenv.plots._size import MOST_ACTIONS, is_large_to_draw
from mmenv.plots._style import COLOURS, evenly_spaced
from mmenv.plots._time import played_times, time_of_a_round

ENOUGH_RECORDS, MOST_RECORDS, MOST_STATES = 101, 4001, 1024
"""A curve is thinned to no fewer than `ENOUGH_RECORDS`. Past that, runs and states are left out."""


def of_run(run: Run, room: int) -> dict[str, Any]:
    """The data of the page of a run or an ensemble.

    In a large game the measures are far smaller than the strategies. So they get room of their own,
    which holds more records and more runs.
    """
    game = run.game
    n_runs = run.n_runs or 1
    n_records = len(played_times(run))
    has_maps = is_large_to_draw(game) and not run.without_table
    maps = [GreedyMap(game, seat) for seat in range(game.n_players) if has_maps]
    size = run_data.measures_size(run, maps)
    enough = min(n_records, ENOUGH_RECORDS)
    if maps:
        fewest = min(enough, max(room // 4 // size, 2))
        measured = _selection(n_runs, n_records, room // 4 // size, fewest)
        room -= size * measured.n_runs * len(measured.records)
        size = 0
    most_rows = min(max(room // (enough * sum(game.n_actions)) - 4, 1), MOST_STATES)
    acting = [acting_rows(game, seat) for seat in range(game.n_players)]
    rows = [own[evenly_spaced(len(own), most_rows)].tolist() for own in acting]
    size += sum(len(own) * n + 1 for own, n in zip(rows, game.n_actions, strict=True))
    detailed = _selection(measured.n_runs if maps else n_runs, n_records, room // size, enough)
    if not maps:
        measured = detailed
    left_out = _thinning_note(len(measured.records), n_records, "records")
    if measured.n_runs < n_runs:
        left_out += [f"the first {measured.n_runs:,} of {n_runs:,} runs, though bands are of all"]
    in_detail = _thinning_note(max(map(len, rows)), max(map(len, acting)), "states")
    if len(detailed.records) < len(measured.records):
        in_detail += _thinning_note(len(detailed.records), n_records, "records")
    if detailed.n_runs < measured.n_runs:
        in_detail += [f"the first {detailed.n_runs:,} of {n_runs:,} runs"]
    if maps and in_detail:
        in_detail[0] = f"for the probabilities by state, {in_detail[0]}"
    who = " vs ".join(agent_names(run))
    content: dict[str, Any] = _common_content(title_of(game), who, left_out + in_detail) | {
        "n_runs": n_runs,
        "players": [
            {"name": name, "actions": game.actions[i], "has_table": i not in run.without_table}
            for i, name in enumerate(player_names(game.n_players))
        ],
        "sampled": run.payoff_is_sampled,
        "action_word": action_word(game),
        "has_environment": game.has_environment_states,
        "span": f"over the {game.horizon:,} rounds" if game.horizon else "in the long run",
        "has_memory": any(game.memory),
        "most_lines": MOST_ACTIONS,
        "time_of_a_round": time_of_a_round(run),
        "endings": run_data.endings(run, measured.n_runs),
        "measures": run_data.measures(run, measured, maps),
        "strategies": run_data.strategies(run, detailed, rows),
        "summary": run_data.summary(run) if maps or "until_stable" in run.settings else [],
    }
    content["notes"] += [f"{note}, and are gaps in the curves." for note in unscored(run)]
    if run.payoff_is_sampled:
        content["notes"].append(sampling.EXPLANATION)
    if has_idle_rows(game):
        content["notes"].append(
            "A player is idle where its action changes nothing. Those states are left out of its "
            "strategy and its frequencies."
        )
    return content


def _selection(n_runs: int, n_records: int, room: int, fewest: int) -> run_data.Selection:
    """The runs and records that fit in `room` records. Runs give way to keep the `fewest` each."""
    records = evenly_spaced(n_records, min(max(room // n_runs, fewest), MOST_RECORDS))
    return run_data.Selection(min(n_runs, max(room // len(records), 1)), records)


def of_comparison(comparison: Comparison, room: int) -> dict[str, Any]:
    """The data of the page of a round robin."""
    tables = ComparisonTables(comparison.dataset)
    data = tables.dataset
    rows = tables.tidy
    names = data.agent_x.values.tolist()
    seats = data.player.values.tolist()
    axes = {
        "agent": names,
        "opponent": names,
        "seat": seats,
        "seed": data.seed.values,
        "step": data.step.values,
    }
    scores = np.full((len(MEASURES), *map(len, axes.values())), np.nan)
    places = [pandas.Index(labels).get_indexer(rows[name]) for name, labels in axes.items()]
    scores[:, *places] = rows[list(MEASURES)].to_numpy().T
    steps = data.step.values
    pairs = len(MEASURES) * len(names) ** 2
    records = evenly_spaced(len(steps), max(room // (pairs * (1 + len(seats))), 2))
    seeds = min(data.sizes["seed"], max((room // (pairs * len(records)) - 1) // len(seats), 0), 20)
    left_out = _thinning_note(len(records), len(steps), "records")
    if seeds < (n_seeds := data.sizes["seed"]):
        left_out.append(f"the curves of {seeds} of {n_seeds} seeds, though the means are of all")
    header, ranking = tables.ranking_in_words()
    content = _common_content(title_of(tables.game), tables.caption().rpartition(": ")[2], left_out)
    bounds = upper_bounds.explanation(tables.game, tables.bounded_seats)
    imbalance = tables.imbalance and f"{tables.imbalance}."
    content["notes"] += filter(None, [imbalance, bounds, tables.samples_in_words])
    return (
        content
        | {
            "agents": names,
            "seats": seats,
            "seeds": data.seed.values[:seeds].tolist(),
            "steps": steps[records].tolist(),
            "measures": list(tables.titles.values()),
            "verdict": tables.verdict(),
            "ranking": [  # with the payoff where a narrow screen has room for it
                [agent, payoff, group, *others, information]
                for agent, group, information, payoff, *others in (header, *ranking)
            ],
            "groups_in_words": tables.groups_in_words(),
            "differences": _differences(tables, names),
            "level": LEVEL,
            "least_span": tables.ordinary_range / 10,
            "late": _mean_of_played(scores[..., tables.late_steps], axis=(3, 4, 5)),
            "means": _mean_of_played(scores[..., records], axis=(3, 4)),
            "curves": scores[..., :seeds, :][..., records],
        }
    )


def _differences(tables: ComparisonTables, names: list[str]) -> Array:
    """Along (measure, agent, other), the difference, its interval's two ends, and p."""
    result = np.full((len(MEASURES), len(names), len(names), 4), np.nan)
    for own, measure in zip(result, MEASURES, strict=True):
        table = tables.differences(measure)
        agent, other = (pandas.Index(names).get_indexer(table[side]) for side in ("agent", "other"))
        own[agent, other] = table[["difference", "low", "high", "p"]]
    return result


def of_sweep(dataset: xarray.Dataset, room: int) -> dict[str, Any]:
    """The data of the page of a sweep."""
    axes = reading.settings_of(dataset)
    sizes = {axis: dataset.sizes[axis] for axis in [*axes, "record"]}
    actions = evenly_spaced(dataset.sizes["action"], 32) if "action_frequencies" in dataset else []
    n_measures = len(reading.measure_titles(dataset)) + len(actions)
    each = n_measures * (dataset.sizes["player"] + 1) * 6 + 1  # a median and a mean, with bands
    while each * math.prod(sizes.values()) > room and max(sizes.values()) > 1:
        longest = "record" if sizes["record"] > 11 else max(sizes, key=sizes.__getitem__)
        sizes[longest] = sizes[longest] * 9 // 10
    kept = dataset.isel({axis: evenly_spaced(dataset.sizes[axis], n) for axis, n in sizes.items()})
    left_out = [
        note
        for axis, n in sizes.items()
        for note in _thinning_note(
            n, dataset.sizes[axis], "records" if axis == "record" else f"values of {axis}"
        )
    ]
    measures = _sweep_measures(kept, actions)
    games = list(map(str, dataset.game.values))
    content = _common_content(
        "A sweep of " + ", ".join(games if len(games) <= 4 else [*games[:4], "…"]),
        f"{dataset.stop_reason.size:,} runs, with {dataset.sizes['seed']:,} seeds for each setting",
        left_out,
    )
    if missing := int((~np.isin(dataset.stop_reason, COMPLETED)).sum()):
        content["notes"].append(
            f"{missing:,} runs did not finish, and count only as far as they got."
        )
    notes = reading.unused_rates_note(dataset) + reading.instability_note(dataset)
    if sampling.VARIABLE in dataset:
        content["notes"].append(sampling.EXPLANATION)
    content["notes"] += [f"{note}." for note in notes + reading.sampling_note(dataset)]
    if actions:
        shown = _thinning_note(len(actions), dataset.sizes["action"], "actions")
        content["notes"] += [f"The frequencies are those of {note}." for note in shown]
    numbers = {number.dimension: number for number in reading.swept_numbers(kept)}
    return content | {
        "axes": [_sweep_axis(kept, axis, numbers.get(axis)) for axis in axes],
        "swept": [axes.index(axis) for axis in numbers],
        "players": [*dataset.player.values.tolist(), "all, summed"],
        "measures": [
            {"title": title, "by_record": "record" in own.dims, "by_player": "player" in own.dims}
            for title, own in measures
        ],
        "t": kept.t.values,
        "bands": [_bands(own) for _, own in measures],
    }


def _sweep_axis(
    dataset: xarray.Dataset, axis: str, number: reading.SweptNumber | None
) -> dict[str, Any]:
    values = (number or dataset[axis]).values.tolist()
    return {
        "name": number.name if number else axis,
        "values": [v if isinstance(v, str) or math.isfinite(v) else str(v) for v in values],
        "unused": reading.is_unused(dataset, axis),
    }


def _sweep_measures(
    dataset: xarray.Dataset, actions: list[int]
) -> list[tuple[str, xarray.DataArray]]:
    """Each measure after its title. The frequency of each of `actions` counts as one."""
    measures = []
    for name, title in reading.measure_titles(dataset).items():
        if name == "action_frequencies":
            each = (dataset[name].isel(action=action) for action in actions)
            measures += [(f"{title} of action {own.action.item()}", own) for own in each]
        else:
            measures.append((title, dataset[name]))
    return measures


def _bands(measure: xarray.DataArray) -> Array:
    """From (..., seed, record, player) to (..., record, player or their sum, summary).

    The summaries are the median and the mean, each between the ends of its band. A measure without
    records or players loses those axes here too.
    """
    values = measure.values
    if "player" in measure.dims:
        values = np.concatenate([values, reading.sum_over_players(values)[..., None]], axis=-1)
    seeds = measure.dims.index("seed")
    return np.concatenate([median_and_band(values, seeds), mean_and_interval(values, seeds)], -1)


def _common_content(title: str, subtitle: str, left_out: list[str]) -> dict[str, Any]:
    return {
        "title": title,
        "subtitle": subtitle,
        "left_out": left_out,
        "notes": [],
        "colours": COLOURS,
    }


def _thinning_note(kept: int, n: int, things: str) -> list[str]:
    return [f"{kept:,} of {n:,} {things}, evenly spread"] if kept < n else []


def _mean_of_played(values: Array, axis: tuple[int, ...]) -> Array:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a match not played
        return np.nanmean(values, axis=axis)
