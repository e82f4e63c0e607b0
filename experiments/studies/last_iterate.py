"""The paper's closing question: whose last iterate converges in zero-sum games with memory?"""

from __future__ import annotations

import json
from concurrent.futures import Executor
from functools import partial
from itertools import product

import numpy as np
import xarray

from mmenv._support import checks
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress, part
from mmenv.agents import AnchoredMMRD
from mmenv.experiments._jobs.pool import PROCESS_SIZE, local_pool, results_of
from mmenv.experiments.studies._last_iterate import figure, report, rewards, rules
from mmenv.experiments.studies._last_iterate.games import FAMILIES, KINDS, NAMED
from mmenv.experiments.studies._study import Study, quiet

FULL = {"games": 25, "candidates": 32, "rounds": 5_000_000, "seeds": 9, "points": 24}
MAPPED = "weighted OMWU", "OMWU", "AnchoredMMGA"
"""The rules whose basins are drawn."""


def run(
    progress: Progress = quiet,
    games: int = 5,
    candidates: int = 12,
    rounds: int = 2_000_000,
    seeds: int = 3,
    points: int = 12,
) -> Study:
    """Let every gradient rule play itself, and then every learner that sees only its rewards.

    Args:
        progress: Called with the fraction of the work that is done.
        games: The number of biased games, and of random ones, in each of six families.
        candidates: The number of settings that tuning tries for each rule and each rival.
        rounds: The length of a run from rewards alone.
        seeds: The number of those runs in each of three games. PPO and A2C get a third as many.
        points: The number of starts along each side of a basin map.

    Returns:
        The figure, the table, the claims, and datasets of the gradient "rules", their "basins",
        and the learners from "rewards".
    """
    games = checks.integer("games", games, 1)
    candidates = checks.integer("candidates", candidates, 1)
    rounds = checks.integer("rounds", rounds, rewards.RECORDS)
    seeds = checks.integer("seeds", seeds, 1)
    points = checks.integer("points", points, 2)
    with local_pool(threads_that_fit(cores(), 3 * PROCESS_SIZE)) as pool:
        by_rule = _of_rules(pool, games, candidates, part(progress, 0, 2))
        basins = _of_basins(pool, by_rule.settings.sel(feedback="exact"), points)
        by_learner = _of_rewards(pool, games, candidates, rounds, seeds, part(progress, 1, 2))
    data = {"rules": by_rule, "basins": basins, "rewards": by_learner}
    return Study(
        figure.draw(by_rule, basins, by_learner),
        data,
        report.claims(by_rule, by_learner),
        report.table(by_rule),
    )


def _of_rules(pool: Executor, games: int, candidates: int, progress: Progress) -> xarray.Dataset:
    """Each gradient rule's outcomes and settings, with each feedback."""
    keys = product(rules.RULES, rules.FEEDBACKS)
    jobs = {key: partial(rules.tune_and_test, *key, games, candidates) for key in keys}
    found = results_of(pool, jobs, progress)
    nested = [[found[rule, feedback] for feedback in rules.FEEDBACKS] for rule in rules.RULES]
    dataset = xarray.combine_nested(nested, ["rule", "feedback"], data_vars="all")
    return dataset.assign_coords(rule=list(rules.RULES), feedback=list(rules.FEEDBACKS))


def _of_basins(pool: Executor, settings: xarray.DataArray, points: int) -> xarray.Dataset:
    """The maps of the `MAPPED` rules, with the `settings` that tuning chose."""
    jobs = {
        rule: partial(rules.basin, rule, json.loads(settings.sel(rule=rule).item()), points)
        for rule in MAPPED
    }
    maps = results_of(pool, jobs, quiet)
    return xarray.concat([own.expand_dims(rule=[rule]) for rule, own in maps.items()], "rule")


def _of_rewards(
    pool: Executor, games: int, candidates: int, rounds: int, seeds: int, progress: Progress
) -> xarray.Dataset:
    """Each learner's curves in the named games, and what `AnchoredMMRD` leaves in the drawn ones.

    A curve has NaN for the seeds and the rounds that its learner did not play.
    """
    tunings = {name: partial(rewards.tuned, name, rounds, candidates) for name in rewards.RIVALS}
    agents = {rewards.OURS: AnchoredMMRD(), **results_of(pool, tunings, part(progress, 0, 4))}
    jobs = {
        (i, j, seed): partial(rewards.curve, game, agents[learner], rounds, seed)
        for (i, learner), (j, game) in product(enumerate(agents), enumerate(NAMED))
        for seed in range(-(-seeds // 3) if learner in rewards.DEEP else seeds)
    }
    records = rewards.scored_records(rewards.LONGER)
    curves = np.full((len(agents), len(NAMED), seeds, len(records)), np.nan)
    for place, curve in results_of(pool, jobs, lambda share: progress(0.25 + 0.65 * share)).items():
        curves[place][: len(curve)] = curve
    ends = {
        key: partial(rewards.left_by_ours, *key, games, rounds) for key in product(FAMILIES, KINDS)
    }
    left = list(results_of(pool, ends, part(progress, 9, 10)).values())
    variables = {
        "curve": (("learner", "named_game", "seed", "round"), curves),
        "agent": ("learner", list(map(repr, agents.values()))),
        "exploitability": (("family", "kind", "game"), np.reshape(left, (-1, len(KINDS), games))),
    }
    coordinates = {
        "learner": list(agents),
        "named_game": list(NAMED),
        "round": (records * rounds / rewards.RECORDS).round().astype(int),
        "family": list(FAMILIES),
        "kind": list(KINDS),
    }
    return xarray.Dataset(variables, coordinates, {"rounds": rounds})
