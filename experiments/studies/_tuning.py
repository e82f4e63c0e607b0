"""Tuning of learners, with the same budget for each.

In `baselines` the criterion is the late regret against a panel of opponents: what a best response
would gain over the learner. It is small only for a learner that adapts. The payoff would not do: in
the prisoner's dilemma, a player who keeps its random start can earn more from other learners than
one who learns.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray
from scipy.stats import qmc

from mmenv import Game, analysis
from mmenv._runs.records import quiet_stops
from mmenv._runs.run import FINISHED
from mmenv._support.progress import Progress
from mmenv.agents import MMGA, PPO, Agent, Fixed, QLearning, Random
from mmenv.experiments import ensemble
from mmenv.experiments._specs import agent_from


class Span(NamedTuple):
    """The values to try for an argument, evenly on a logarithmic scale. Ints give ints."""

    low: float
    high: float
    from_one: bool = False
    """Whether the span is of 1 less the value, as suits a discount."""

    def at(self, share: float) -> float:
        """The value at that `share` of the span, to two digits."""
        value = float(f"{self.low * (self.high / self.low) ** share:.2g}")
        if isinstance(self.low, int):
            return round(value)
        return round(1 - value, 10) if self.from_one else value


RATE = Span(1e-4, 3.0)
WINDOW = Span(5, 5000)
DISCOUNT = Span(0.005, 1.0, from_one=True)
NETWORK = {"learning_rate": Span(3e-5, 3e-2), "gamma": DISCOUNT}
ENTROPY = Span(1e-4, 0.3)
SPACES = {
    "mmrd": {"lr": RATE},
    "mmga": {"lr": RATE},
    "anchored-mmga": {"lr": RATE, "pull": Span(1e-3, 0.3), "period": Span(3, 300)},
    "mmrd-model": {"lr": RATE, "window": WINDOW},
    "mmga-model": {"lr": RATE, "window": WINDOW},
    "mmrd-td": {"lr": RATE, "critic_lr": Span(3e-3, 1.0)},
    "q-learning": {"lr": Span(1e-3, 1.0), "discount": DISCOUNT, "epsilon": Span(3e-3, 0.3)},
    "fast-ppo": NETWORK | {"n_steps": Span(64, 4096), "ent_coef": ENTROPY},
    "fast-a2c": NETWORK | {"n_steps": Span(5, 200), "ent_coef": ENTROPY},
    "fast-dqn": NETWORK
    | {
        "exploration_final_eps": Span(3e-3, 0.3),
        "target_update_interval": Span(30, 10_000),
        "buffer_size": Span(100, 100_000),
    },
}
PANEL: dict[str, Agent] = {
    "a random fixed strategy": Fixed(0.5),  # each run gives it another
    "mmga": MMGA(),
    "q-learning": QLearning(),
    "fast-ppo": PPO(),
}
FIRST_SEED = 1000
"""The comparison's own seeds begin at 0."""


def candidates(learner: str, n: int) -> list[str]:
    """`n` specs of the `learner`: its defaults, and points of a Halton sequence in its space."""
    space = SPACES[learner]
    specs = [learner]
    for point in qmc.Halton(len(space), scramble=False).random(n)[1:]:
        pairs = zip(space.items(), point, strict=True)
        specs.append(f"{learner}({', '.join(f'{k}={span.at(u)}' for (k, span), u in pairs)})")
    return specs


def search(
    space: Mapping[str, Span],
    loss: Callable[[Mapping[str, float], int], float],
    n_trials: int,
    n_candidates: int,
) -> dict[str, float]:
    """The best of so many settings, by the sum of `loss(settings, trial)`, which is at least 0.

    Half are points of a Halton sequence in the `space`. Each of the others is drawn near the best
    so far, since few points would find the good part of a space with several arguments.
    """
    if not space:
        return {}
    rng = np.random.default_rng(0)
    spread = qmc.Halton(len(space), scramble=False).random(1 + math.ceil(n_candidates / 2))[1:]

    def settings_at(point: np.ndarray) -> dict[str, float]:
        return {name: span.at(u) for (name, span), u in zip(space.items(), point, strict=True)}

    best, least = spread[0], math.inf
    for number in range(n_candidates):
        point = spread[number] if number < len(spread) else np.clip(rng.normal(best, 0.12), 0, 1)
        total = 0.0
        for trial in range(n_trials):
            total += loss(settings_at(point), trial)
            if total >= least:  # it cannot win any more
                break
        else:
            best, least = point, total
    return settings_at(best)


def tune(
    game: Game, steps: int, n_candidates: int, n_seeds: int, progress: Progress
) -> xarray.Dataset:
    """A dataset of each learner's candidates with their regrets, and those of standing still."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    specs = np.array([candidates(learner, n_candidates) for learner in SPACES])
    regrets = np.zeros((*specs.shape, len(PANEL)))
    for done, place in enumerate(np.ndindex(specs.shape), 1):
        regrets[place] = late_regrets(game, agent_from(str(specs[place])), steps, seeds)
        progress(done / specs.size)
    still = [late_regrets(game, agent, steps, seeds) for agent in (Random(), MMGA(lr=1e-30))]
    return xarray.Dataset(
        {
            "spec": (("learner", "candidate"), specs),
            "regret": (("learner", "candidate", "opponent"), regrets),
            "regret_of_standing_still": (("start", "opponent"), still),
        },
        {"learner": list(SPACES), "opponent": list(PANEL), "start": ["uniform", "random"]},
    )


def best(tuning: xarray.Dataset) -> xarray.Dataset:
    """For each learner, the candidate with the least mean regret."""
    return tuning.isel(tuning.regret.mean("opponent").argmin(["candidate"]))


def late_regrets(game: Game, agent: Agent, steps: int, seeds: range) -> list[float]:
    """Against each of the `PANEL`, the mean regret over the last fifth; inf if a run broke off."""
    drawn = [np.random.default_rng(seed).dirichlet([1, 1], game.n_states) for seed in seeds]
    regrets = []
    for opponent in PANEL.values():
        starts = np.array(drawn) if isinstance(opponent, Fixed) else None
        with quiet_stops():
            runs = ensemble(game, agent, opponent, ys=starts, steps=steps, seed=seeds, samples=51)
        finished = np.all(runs.stop_reason == FINISHED)
        regrets.append(analysis.regrets(runs)[:, 40:, 0].mean() if finished else math.inf)
    return regrets
