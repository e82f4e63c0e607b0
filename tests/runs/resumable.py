"""A game and agents that the tests of checkpoints share."""

from functools import partial

import numpy as np
from helpers import assert_same_run

from mmenv import Game
from mmenv.agents import Agent, QLearning

NOISY = Game.named("prisoners-dilemma", (2, 1), errors=0.05, discount=0.97)
FIRM = partial(QLearning, 0.5, epsilon=1, epsilon_decay=2e-3, discount=0.5)


class Counter(Agent):
    """It keeps a view, a number, and a count that its constructor begins."""

    def __init__(self, weight=1.0):
        super().__init__()
        self.weight = weight
        self.rounds = 0

    def setup(self):
        self.totals = np.ones((2, *self.strategy.shape))
        self.own = self.totals[1]

    def learn(self, observation, action, reward, next_observation, info):
        self.rounds += 1
        self.own[observation, action] += self.weight * reward * self.rng.random() / self.rounds
        self.strategy[observation] = self.totals[1, observation] / self.own[observation].sum()


def assert_same(a, b):
    assert_same_run(a, b)
    np.testing.assert_equal((a.q_values, a.last_state), (b.q_values, b.last_state))
