"""microseconds for a step of the manual's Roth–Erev learner against itself"""

from functools import partial

import numpy as np

from benchmarks.timing import once, per_step, table
from mmenv import Game
from mmenv.agents import Agent, compiled
from mmenv.experiments import ensemble, play


@compiled
class RothErev(Agent):
    """Plays each action in proportion to what it has earned in that state."""

    def __init__(self, forgetting: float = 0.01) -> None:
        self.forgetting = forgetting

    def setup(self) -> None:
        self.credit = np.ones(self.strategy.shape)
        self.worst = self.game.payoffs[self.seat].min()

    def learn(self, observation, action, reward, next_observation, info) -> None:
        row = self.credit[observation]
        row *= 1 - self.forgetting
        row[action] += reward - self.worst
        self.strategy[observation] = row / row.sum()


def main() -> None:
    """Print the table."""
    match = Game.named("matching-pennies"), RothErev(), RothErev()
    jobs = [partial(play, *match, seed=0, samples=2, compiled=how) for how in (False, True)]
    first = once(partial(jobs[1], 1))
    np.testing.assert_allclose(jobs[0](1000).x, jobs[1](1000).x, rtol=1e-12)
    jobs.append(lambda steps: ensemble(*match, steps=steps, seed=0, samples=2, runs=32))
    plain, ours, many = (1e6 * time for time in per_step(*jobs))
    header = ["Plain", "`@compiled`", "Plain / compiled", "In an ensemble", "Compiling, s"]
    table(header, [[plain, ours, plain / ours, many / 32, first]])
