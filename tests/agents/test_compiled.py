"""Users' agents under `@compiled`, written as a user would first write them."""

import math
import random
import traceback

import numpy as np
import pytest
from helpers import slow
from numpy.testing import assert_allclose

from mmenv import Game, InputError
from mmenv.agents import MMGA, Agent, QLearning, TitForTat, compiled
from mmenv.experiments import ensemble, play

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@compiled
class RothErev(Agent):
    def __init__(self, forgetting=0.01):
        self.forgetting = forgetting

    def setup(self):
        self.credit = np.ones(self.strategy.shape)
        self.worst = self.game.payoffs[self.seat].min()

    def learn(self, observation, action, reward, next_observation, info):
        row = self.credit[observation]
        row *= 1 - self.forgetting
        row[action] += reward - self.worst
        self.strategy[observation] = row / row.sum()


def softmax(values):
    weights = np.exp(values - values.max())
    return weights / weights.sum()


@compiled
class GradientBandit(Agent):
    lr = 0.1

    def setup(self):
        self.preferences = np.zeros(self.strategy.shape)
        self.baseline = self.visits = 0  # the first becomes a float

    def learn(self, observation, action, reward, next_observation, info):
        self.visits += 1
        self.baseline += (reward - self.baseline) / self.visits
        for a in range(self.game.n_actions[self.seat]):
            slope = (a == action) - self.strategy[observation, a]
            self.preferences[observation, a] += self.lr * (reward - self.baseline) * slope
        self.strategy[observation] = softmax(self.preferences[observation])


@compiled
class Sarsa(Agent):
    def setup(self):
        self.q = self.rng.random((self.game.n_rows[self.seat], self.game.n_actions[self.seat]))
        self.previous = None

    @property
    def strategy(self):
        best = self.q == self.q.max(axis=1, keepdims=True)
        return 0.9 * best / np.sum(best, axis=1, keepdims=True) + 0.1 / self.q.shape[1]

    def act(self, observation):
        if self.rng.random() < 0.1:
            return int(self.rng.integers(self.q.shape[1]))
        row = self.q[observation]
        return self.rng.choice(np.flatnonzero(row == row.max()))

    def update(self, state, action, target, rate=0.5):
        self.q[state, action] += rate * (target - self.q[state, action])

    def learn(self, observation, action, reward, next_observation, info):
        if self.previous is not None:
            state, chosen, paid = self.previous
            self.update(state, chosen, paid + 0.9 * self.q[observation, action], rate=0.2)
        self.previous = observation, action, reward


@compiled
class RegretMatching(Agent):
    def setup(self):
        self.regrets = np.zeros(self.game.n_actions[self.seat])
        self.strategy = np.full(len(self.regrets), 1 / len(self.regrets))

    def act(self, observation):
        self.chances = self.strategy[observation]  # not made in setup
        return self.rng.choice(len(self.regrets), p=self.chances)

    def learn(self, observation, action, reward, next_observation, info):
        other = info["opponent_action"]
        would = self.game.V[other] if self.seat else self.game.U[:, other]
        self.regrets += would - (would * self.chances).sum()
        positive = np.maximum(self.regrets, 0)
        if positive.sum() > 0:
            self.strategy = positive / positive.sum()


@compiled
class SmoothReply(Agent):
    information = "strategy"

    def watch(self, opponent):
        self.seen = opponent.strategy.copy()

    def learn(self, observation, action, reward, next_observation, info):
        payoffs = self.game.V.T if self.seat else self.game.U
        values = (payoffs * self.seen[observation]).sum(axis=1) + self.rng.normal(
            0, math.sqrt(0.01)
        )
        self.strategy[observation] += 0.1 * (softmax(values) - self.strategy[observation])


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [RothErev, *(slow(kind) for kind in (GradientBandit, Sarsa, RegretMatching, SmoothReply))],
)
def test_the_same_run_as_in_python(lopsided, kind):
    game = lopsided.replace(errors=0.05, discount=0.95)
    for opponent in (kind(), MMGA(), QLearning()):
        plain, quick = kind(), kind()
        expected = play(game, opponent, plain, 300, 1, 4, compiled=False)
        run = play(game, opponent, quick, 300, 1, 4, compiled=True)
        for own, theirs in zip(run.strategies, expected.strategies, strict=True):
            assert_allclose(own, theirs, atol=1e-11)
        assert_allclose(quick.strategy, plain.strategy, atol=1e-11)
        assert quick.rng.random() == plain.rng.random()
        assert getattr(quick, "baseline", 0) == pytest.approx(getattr(plain, "baseline", 0))
    runs = ensemble(game, QLearning(), kind(), steps=300, seed=[3, 2, 1, 0], samples=4, threads=2)
    assert np.array_equal(runs.y[2], run.y)


@pytest.mark.slow
def test_three_players_and_given_starts(rng):
    game, starts = Game.named("public-goods", recall="others", players=3), rng.random((3, 4))
    runs = ensemble(
        game, [RothErev(), TitForTat(), RothErev(0.1)], xs=[None, None, starts], steps=2, seed=0
    )
    assert_allclose(runs.strategies[2][:, 0, :, 0], starts)


@compiled
class Faulty(Agent):
    def __init__(self, fault):
        self.fault = fault

    def setup(self):
        self.counts, self.time = np.zeros(20), 0

    def learn(self, observation, action, reward, next_observation, info):
        self.time += 1
        if self.fault == 0:
            self.counts[self.time] += 1
        elif self.fault == 1:
            self.strategy[0, 0] = self.counts[np.array([0, self.time])].sum() + 0.5
        elif self.fault == 2:
            self.counts[np.array([0, self.time])] = 1
        else:
            self.strategy[0, 0] = 2


@pytest.mark.parametrize("fault", range(3))
def test_an_index_out_of_range_shows_the_users_line(pennies, fault):
    with pytest.raises(IndexError, match="out of bounds for axis 0 with size 20") as raised:
        play(pennies, Faulty(fault), MMGA(), 100)
    assert "self.counts[" in traceback.extract_tb(raised.tb)[-1].line


def test_a_bad_strategy_is_explained(pennies):
    with pytest.raises(InputError, match=r"Faulty's strategy\[0\] is .* sums to 2\.5"):
        ensemble(pennies, Faulty(3), MMGA(), steps=100, runs=3)


@compiled
class Diary(Agent):
    def setup(self):
        self.rewards = []

    def learn(self, observation, action, reward, next_observation, info):
        self.rewards.append(reward)


@compiled
class Gambler(Agent):
    def learn(self, observation, action, reward, next_observation, info):
        self.strategy = random.random()


@compiled
class Filer(Agent):
    def learn(self, observation, action, reward, next_observation, info):
        self.note(reward)

    def note(self, reward):
        np.save("reward", reward)


@pytest.mark.parametrize(
    ("kind", "line", "cause"),
    [
        (Diary, "self.rewards.append(reward)", "self.rewards is a list"),
        (Gambler, "self.strategy = random.random()", "a global random generator"),
        (Filer, 'np.save("reward", reward)', "save"),
    ],
)
def test_what_cannot_be_compiled_gives_a_short_error_with_the_line(pennies, kind, line, cause):
    with pytest.raises(InputError) as raised:
        play(pennies, kind(), MMGA(), 10)
    before, _, after = str(raised.value).partition(f"`{line}`")
    assert "test_compiled.py" in before
    assert cause in after
    assert len(after) < 300


def test_only_a_subclass_of_agent_can_be_compiled():
    with pytest.raises(InputError, match="subclass of Agent"):
        compiled(dict)
    with pytest.raises(InputError, match="compiled already"):
        compiled(type("Mine", (QLearning,), {}))
