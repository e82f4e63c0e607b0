"""The paper's learners against tabular and deep reinforcement learning, all tuned alike."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import pandas
import xarray

from mmenv import Game
from mmenv._support.progress import Progress, part
from mmenv._support.statistics import LEVEL
from mmenv.experiments import compare
from mmenv.experiments._comparisons.comparison_figure import comparison_figure
from mmenv.experiments._comparisons.comparison_tables import ComparisonTables
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.experiments.studies._tuning import best, tune_all

FULL = {"steps": 200_000, "seeds": 20, "candidates": 24, "tuning_seeds": 6}
GAMES = {"matching-pennies": "matching pennies", "prisoners-dilemma": "the prisoner's dilemma"}
DEEP = "fast-ppo", "fast-a2c", "fast-dqn"
READERS = {"mmrd-model": "mmrd", "mmrd-td": "mmrd", "mmga-model": "mmga"}
"""Each variant that learns only from play, with the learner that reads tables."""


def run(
    progress: Progress = quiet,
    steps: int = 10_000,
    seeds: int = 4,
    candidates: int = 5,
    tuning_seeds: int = 2,
) -> Study:
    """Tune ten learners, and let them play a round robin in each of two games at memory 1.

    Args:
        progress: Called with the fraction of the work that is done.
        steps: The rounds in each match, in tuning too.
        seeds: How many times each match of the round robin is played.
        candidates: The number of settings that each learner tries.
        tuning_seeds: How many times each of those meets each opponent of the panel.

    Returns:
        The figure, each game's tuning and comparison, and the claims. `Comparison` takes the
        latter datasets, and loads their files.
    """
    data: dict[str, xarray.Dataset] = {}
    claims = []
    comparisons = []
    for i, (name, words) in enumerate(GAMES.items()):
        game = Game.named(name)
        own = part(progress, i, len(GAMES))
        tuning = tune_all(game, steps, candidates, tuning_seeds, part(own, 0, 2))
        entrants = best(tuning).spec.to_series().to_dict()
        dataset = compare(game, entrants, steps, seeds, progress=part(own, 1, 2)).dataset
        comparisons.append(tables := ComparisonTables(dataset))
        data |= {f"{name}-tuning": tuning, name: dataset}
        claims += [
            claim._replace(statement=f"In {words}, {claim.statement}")
            for claim in (_all_learn(tuning), *_verdicts(tables))
        ]
    return Study(comparison_figure(*comparisons), data, claims)


def _all_learn(tuning: xarray.Dataset) -> Claim:
    tuned = best(tuning).regret.mean("opponent")
    still = float(tuning.regret_of_standing_still.mean("opponent").min())
    return Claim(
        "every tuned learner has less regret than a player who stands still",
        f"{tuned.min():.3f} to {tuned.max():.3f} against the panel; that player has {still:.3f}",
        bool(tuned.max() < still),
    )


def _verdicts(tables: ComparisonTables) -> list[Claim]:
    tests = tables.differences("payoff").set_index(["agent", "other"])
    leader = tables.ranking.index[0]
    rivals = [other for other, p in tests.p[leader].items() if not p < LEVEL]
    lead = f"{leader} earns {tables.ranking.payoff.iloc[0]:.3f}"
    readers = dict.fromkeys(READERS.values())
    return [
        Claim(
            "one learner earns more than all others",
            f"{lead}, and cannot be told from {', '.join(rivals)}" if rivals else lead,
            not rivals,
        ),
        _earn_more("MMRD and MMGA earn more than deep RL", tests, itertools.product(readers, DEEP)),
        _earn_more("they do so from play alone too", tests, itertools.product(READERS, DEEP)),
        _earn_more(
            "reading the opponent's table pays", tests, zip(READERS.values(), READERS, strict=True)
        ),
    ]


def _earn_more(statement: str, tests: pandas.DataFrame, pairs: Iterable[tuple[str, str]]) -> Claim:
    """The claim that in each of the `pairs`, the first earns more than the second."""
    rows = tests.loc[list(pairs)]
    clear = rows.difference[rows.p < LEVEL]
    return Claim(
        statement,
        f"of {len(rows)} pairs, more in {(clear > 0).sum()}, less in {(clear < 0).sum()} and "
        f"undecided in {len(rows) - len(clear)}; the differences run from "
        f"{rows.difference.min():.3f} to {rows.difference.max():.3f}",
        (clear > 0).sum() == len(rows),
    )
