"""The two parts of a run's page: its measures, and its strategies in full."""

from typing import Any, NamedTuple

import numpy as np

from mmenv import analysis
from mmenv._model.arguments.names import action_numbers, player_names
from mmenv._runs import sampling
from mmenv._runs.run import Run
from mmenv._support.checks import Array
from mmenv._support.statistics import half_width, median_and_band
from mmenv.plots._greedy import action_colours
from mmenv.plots._greedy_map import GreedyMap, limit_cycle
from mmenv.plots._measures import benchmark_prices
from mmenv.plots._time import played_times, time_of_a_round


class Selection(NamedTuple):
    """What a part of the page has room for: the first `n_runs` runs, at these `records`."""

    n_runs: int
    records: list[int]


def measures_size(run: Run, maps: list[GreedyMap]) -> int:
    """The numbers that `measures` has for one record of one run. Four cells of a map are one."""
    cells = sum(grid.shape[0] * grid.shape[1] for grid in maps)
    return sum(run.game.n_actions) + 3 * run.game.n_players + 1 + cells // 4


def measures(run: Run, kept: Selection, maps: list[GreedyMap]) -> dict[str, Any]:
    """The curves that sum up the strategies, and the greedy actions on any `maps`."""
    game = run.game
    frequencies = analysis.action_frequencies(run)  # first, since its solves give the payoffs too
    return _for_slider(run, kept) | {
        "frequencies": [_by_run(run, own)[: kept.n_runs, kept.records] for own in frequencies],
        "payoffs": _curves(run, run.payoffs, kept),
        "means": _curves(run, analysis.mean_action(run), kept) if _has_means(run) else None,
        "gain": game.market and _curves(run, analysis.gain(run)[..., None], kept),
        "benchmarks": [own.tolist() for own in benchmark_prices(game).values()],
        "maps": [_map(run, seat, grid, kept) for seat, grid in enumerate(maps)],
    }


def strategies(run: Run, kept: Selection, rows: list[list[int]]) -> dict[str, Any]:
    """Each player's log-probabilities in these `rows` of its strategy."""
    return _for_slider(run, kept) | {
        "n_runs": kept.n_runs,
        "states": [[run.game.state_label(row, i) for row in own] for i, own in enumerate(rows)],
        "logs": [
            _by_run(run, logs)[np.ix_(range(kept.n_runs), kept.records, own)]
            for logs, own in zip(run.log_strategies, rows, strict=True)
        ],
    }


def _for_slider(run: Run, kept: Selection) -> dict[str, Any]:
    return {
        "t": _on_axis(run, played_times(run)[kept.records]),
        "scores": _by_run(run, run.payoffs)[: kept.n_runs, kept.records],
    }


def endings(run: Run, n_runs: int) -> list[dict[str, Any]]:
    """Why and where on the time axis each of the first `n_runs` stopped, and became stable."""
    ends = _on_axis(run, np.ravel(run.t_stop))
    stable = np.ravel(analysis.stable_round(run))
    reasons = np.ravel(run.stop_reason)
    return [
        {"reason": str(reasons[i]), "end": ends[i], "stable": None if np.isnan(at) else int(at)}
        for i, at in enumerate(stable[:n_runs])
    ]


def summary(run: Run) -> list[list[str]]:
    """A table of how `run` ended: a name and a value in each row. An ensemble's are means."""
    game = run.game
    names = player_names(game.n_players)
    found: dict[str, Any] = {}
    if run.rounds is not None:
        found["rounds played"] = run.rounds
    if "until_stable" in run.settings:
        found["stable from round"] = analysis.stable_round(run)
    counts = set(found)
    if game.market is not None:
        found[sampling.marked("gain", run.payoff_is_sampled)] = analysis.gain(run)[..., -1]
        if run.last_state is not None and not run.without_table:
            cycles = [limit_cycle(one) for one in _single_runs(run, run.n_runs or 1)]
            where = "of greedy play" if game.horizon else "on the limit cycle"
            found[f"gain {where}"] = [greedy.gain for greedy in cycles if greedy]
    word, values = sampling.marked("payoff", run.payoff_is_sampled), run.payoffs
    if _has_means(run):
        word, values = "mean price" if game.market else "mean action", analysis.mean_action(run)
    found |= {f"{name}'s {word}": values[..., -1, seat] for seat, name in enumerate(names)}
    return [
        [name, _in_words(np.ravel(each), ",.0f" if name in counts else "#.4g")]
        for name, each in found.items()
    ]


def _has_means(run: Run) -> bool:
    return action_numbers(run.game) is not None and not run.without_table


def _in_words(values: Array, form: str) -> str:
    """The mean of the known `values` and its 95% interval, and how many they are if not all."""
    known = values[np.isfinite(values)]
    if not len(known):
        return "–"
    words = format(known.mean(), form)
    if len(known) > 1:
        words += f" ± {half_width(known):{form.replace('4', '2')}}"
    if len(known) < len(values):
        words += f" in {len(known):,} of {len(values):,} runs"
    return words


def _curves(run: Run, values: Array, kept: Selection) -> dict[str, Any]:
    """`values` by run, record and line, and the band of all runs, both less each line's offset.

    Without the offsets, single precision would lose changes that are small beside the values.
    """
    values = _by_run(run, values)[:, kept.records]
    offsets = np.nan_to_num(median_and_band(values[0], 0)[:, 1], posinf=0, neginf=0)
    values = values - offsets
    return {
        "offsets": offsets.tolist(),
        "values": values[: kept.n_runs],
        "band": np.moveaxis(median_and_band(values, 0), -1, 0) if len(values) > 1 else None,
    }


def _map(run: Run, seat: int, grid: GreedyMap, kept: Selection) -> dict[str, Any]:
    runs = _single_runs(run, kept.n_runs)
    actions = [[grid.actions(one, min(i, len(one.t) - 1)) for i in kept.records] for one in runs]
    cycles = [grid.rings(one) for one in runs]
    return {
        "title": grid.title,
        "own": {"title": grid.own.title, "labels": grid.own.labels},
        "rivals": {"title": grid.rivals.title, "labels": grid.rivals.labels},
        "colours": action_colours(run.game, seat),
        "actions": np.array(actions, np.min_scalar_type(grid.tied)),
        "is_graph": grid.is_graph,
        "cycles": [None if rings is None else rings.tolist() for rings in cycles],
    }


def _single_runs(run: Run, n_runs: int) -> list[Run]:
    return [run[i] for i in range(n_runs)] if run.n_runs else [run]


def _by_run(run: Run, values: Array) -> Array:
    return values if run.n_runs else values[None]


def _on_axis(run: Run, t: Array) -> list[float]:
    """The times `t`, as rounds if the page counts those."""
    lr = time_of_a_round(run)
    return (np.round(t / lr) if lr else t).tolist()
