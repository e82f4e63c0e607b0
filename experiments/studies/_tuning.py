"""Tuning of the baselines, with the same budget for each.

The criterion is the late regret against a panel of opponents: what a best response
would gain over the learner. It is small only for a learner that adapts. The payoff would not do: in
the prisoner's dilemma, a player who keeps its random start can earn more from other learners than
one who learns.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray

from mmenv import Game
from mmenv._support.progress import Progress, part
from mmenv.agents import MMGA, Random
from mmenv.experiments import tune
from mmenv.experiments._specs import agent_maker
from mmenv.experiments._tuning.space import SPACES
from mmenv.experiments._tuning.tune import candidates

FIRST_SEED = 1000
"""The comparison's own seeds begin at 0."""
STANDING_STILL: dict[str, Any] = {"uniform": Random, "random": partial(MMGA, lr=1e-30)}
"""Players who keep their start, by that start."""


def specs(learner: str, n: int) -> list[str]:
    """The `n` trials of a `learner`, as on the command line."""
    trials = candidates(agent_maker(learner), None, n)
    arguments = (", ".join(f"{name}={value}" for name, value in own.items()) for own in trials)
    return [f"{learner}({own})" if own else learner for own in arguments]


def tune_all(
    game: Game, steps: int, n_candidates: int, n_seeds: int, progress: Progress
) -> xarray.Dataset:
    """A dataset of each learner's candidates with their regrets, and those of standing still."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    options: dict[str, Any] = {"steps": steps, "seeds": seeds, "seat": 0}
    regrets = [
        tune(
            game, learner, budget=n_candidates, progress=part(progress, i, len(SPACES)), **options
        ).by_opponent
        for i, learner in enumerate(SPACES)
    ]
    still = [tune(game, agent, {}, **options).by_opponent for agent in STANDING_STILL.values()]
    return xarray.Dataset(
        {
            "spec": (("learner", "candidate"), [specs(name, n_candidates) for name in SPACES]),
            "regret": (("learner", "candidate", "opponent"), np.array(regrets)),
            "regret_of_standing_still": (("start", "opponent"), np.concatenate(still)),
        },
        {"learner": list(SPACES), "opponent": list(regrets[0]), "start": list(STANDING_STILL)},
    )


def best(tuning: xarray.Dataset) -> xarray.Dataset:
    """For each learner, the candidate with the least mean regret."""
    return tuning.isel(tuning.regret.mean("opponent").argmin(["candidate"]))
