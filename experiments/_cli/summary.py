"""What `mmenv run` prints: how each run ended, and the measures of its last strategies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmenv import analysis
from mmenv._model.arguments.names import action_numbers, player_names
from mmenv._runs import sampling
from mmenv._runs.run import FINISHED, Run
from mmenv.experiments._cli import console
from mmenv.plots._greedy_map import limit_cycle

MOST_LISTED = 5
"""The table lists so many of a player's most frequent actions. JSON has them all."""


def print_summary(runs: Mapping[str, Run], ode: Run | None) -> None:
    """Print narrow tables about `runs`, or for `--json` one record for each with all of it."""
    endings = [{"run": name} | _ending(run, ode) for name, run in runs.items()]
    measures = [_measures(run) for run in runs.values()]
    players = [_players(run) for run in runs.values()]
    records = [
        ending | measured | {f"{key}_{p}": own[key] for p, own in each.items() for key in own}
        for ending, measured, each in zip(endings, measures, players, strict=True)
    ]
    console.data("runs", records)
    console.words(console.in_words(endings))
    # The first table has named a single run, and the title has the rounds of one that finished.
    names = [{"run": name} if len(runs) > 1 else {} for name in runs]
    if len(measures[0]) > 1 or not all(run.finished for run in runs.values()):
        console.words(console.in_words([a | b for a, b in zip(names, measures, strict=True)]))
    rows = []
    for name, each in zip(names, players, strict=True):
        for player, own in each.items():
            listed = {"action_frequencies": _listed(own["action_frequencies"])}
            rows.append(name | {"player": player} | own | listed)
    console.words(console.in_words(rows))
    for run in runs.values():
        if run.payoff_is_sampled:
            console.say(sampling.EXPLANATION)
            last = round(np.ptp(run.t[-2:]) / run.settings["lr"])
            console.say(f"These are of the last {last:,} rounds; for more, give fewer --samples.")
        if "until_stable" in run.settings and run.stop_reason == FINISHED:
            console.say(f"Play was not stable after {run.rounds:,} rounds; give more --steps.")


def _ending(run: Run, ode: Run | None) -> dict[str, Any]:
    gap = None
    if ode and run is not ode and run.finished and ode.finished:
        pairs = zip(run.strategies, ode.strategies, strict=True)
        gap = max(np.abs(own - predicted).max() for own, predicted in pairs)
    names = player_names(run.game.n_players)
    return {
        "time": run.t_stop,
        **{f"payoff_{name}": payoff for name, payoff in zip(names, run.payoffs[-1], strict=True)},
        **({sampling.VARIABLE: True} if run.payoff_is_sampled else {}),
        "largest_gap_to_ODE": gap,
        "guarded": run.guarded.sum(),
        "status": run.stop_reason,
    }


def _measures(run: Run) -> dict[str, Any]:
    """Those of the measures of all players together that apply to `run`."""
    measures: dict[str, Any] = {"rounds": run.rounds}
    if "until_stable" in run.settings:
        stable = analysis.stable_round(run)
        measures["stable_round"] = None if np.isnan(stable) else int(stable)
    if run.game.market is not None:
        measures["gain"] = analysis.gain(run)[-1]
        if greedy := limit_cycle(run):
            measures["limit_cycle_gain"] = greedy.gain
    return measures


def _players(run: Run) -> dict[str, dict[str, Any]]:
    """By name, what each player does with its last strategy."""
    game = run.game
    frequencies = analysis.action_frequencies(run)
    means = None if action_numbers(game) is None else analysis.mean_action(run)[-1]
    return {
        name: ({} if means is None else {"mean_action": means[seat]})
        | {"action_frequencies": dict(zip(game.actions[seat], frequencies[seat][-1], strict=True))}
        for seat, name in enumerate(player_names(game.n_players))
    }


def _listed(frequencies: Mapping[str, float]) -> str | None:
    """The most frequent actions, in their own order. None if the frequencies are not known."""
    if np.isnan(list(frequencies.values())).any():
        return None
    most = sorted(frequencies, key=lambda action: -frequencies[action])[:MOST_LISTED]
    if len(frequencies) > MOST_LISTED:
        most = most[:1] + [action for action in most[1:] if frequencies[action] >= 0.005]
    parts = [f"{action}: {share:.1%}" for action, share in frequencies.items() if action in most]
    if rest := [share for action, share in frequencies.items() if action not in most]:
        parts.append(f"{len(rest)} more: {sum(rest):.1%}")
    return ", ".join(parts)
