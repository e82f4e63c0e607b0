"""The net under `@compiled`, which plays some rounds both ways."""

import math

import numba
import numpy as np
import pytest
from helpers import assert_same_run

from mmenv import Game
from mmenv.agents import Agent, Fixed, QLearning, compiled
from mmenv.experiments import ensemble, play

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Base(Agent):
    def setup(self):
        self.t, self.rate, self.q = 0, 0.0, np.arange(1.0, 9).reshape(4, 2)

    def learn(self, observation, action, reward, next_observation, info):
        self.t += 1
        self.change(reward)


def learner(change):
    return compiled(type("Mine", (Base,), {"change": change}))


def negative_power(self, reward):
    self.rate = self.t**-1


def overlapping_view(self, reward):
    self.q -= self.q[:, :1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (negative_power, r"after round 2 self\.rate is 0\.5 in Python and 0\.0 compiled"),
        (overlapping_view, r"after round 1 self\.q\[0, 1\] is 1\.0 in Python and 2\.0 compiled"),
    ],
)
def test_without_our_fixes_the_net_catches_what_they_mend(pennies, monkeypatch, change, words):
    monkeypatch.setattr("mmenv._jit.objects.origins.Origins.looks_negative", lambda *_: False)
    monkeypatch.setattr("mmenv._jit.objects.pipeline.CheckedLower", numba.core.lowering.Lower)
    kind = learner(change)
    with pytest.warns(UserWarning, match=f"Mine behaves differently.*{words}"):
        play(pennies, kind(), QLearning(), 100)
    with pytest.warns(UserWarning, match=words) as caught:  # each later use is told too, once
        ensemble(pennies, QLearning(), kind(), steps=100, runs=5, threads=1)
    assert len(caught) == 1


def late_logarithm(self, reward):
    self.rate = math.log(250 - self.t)


def inverted_flag(self, reward):
    self.rate = 1.0 * ~(self.t > 2)


@numba.njit
def unseeded():
    return np.random.random()  # noqa: NPY002


def own_generator(self, reward):
    self.rate = unseeded()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (late_logarithm, r"Python raises ValueError.* in round 250, and compiled code does not"),
        (inverted_flag, r"after round 1 self\.rate is -1\.0 in Python and 1\.0 compiled"),
        (own_generator, r"after round 1 self\.rate is 0\."),
    ],
)
def test_a_difference_that_remains_is_named(pennies, change, words):
    kind = learner(change)
    play(pennies, kind(), QLearning(), 0)  # a short match does not use up the net
    with pytest.warns(UserWarning, match=words):
        play(pennies, kind(), QLearning(), 1000)


class Rounder(Agent):
    """NumPy adds in pairs and Numba in order, so each of these magnifies a last digit."""

    def setup(self):
        self.terms, self.x, self.residue, self.rises = self.rng.random(200), 0.3, 0.0, 0

    def learn(self, observation, action, reward, next_observation, info):
        self.terms *= 1 + self.rng.normal(0, 0.01)
        self.magnify(self.terms.sum(), self.terms[::-1].sum())


def chaos(self, forwards, backwards):
    self.x = 3.99 * self.x * (1 - self.x) * (forwards / backwards)


def cancellation(self, forwards, backwards):
    self.residue = forwards - backwards


def tie(self, forwards, backwards):
    self.rises += forwards > backwards


@pytest.mark.parametrize("magnify", [chaos, cancellation, tie])
@pytest.mark.slow
def test_rounding_raises_no_alarm(pennies, magnify):
    kind = compiled(type("Mine", (Rounder,), {"magnify": magnify}))
    ends = []
    for how in (False, True):
        play(pennies, agent := kind(), Fixed(0.5), 300, 0, compiled=how)
        ends.append([agent.x, agent.residue * 1e14, agent.rises])
    assert not np.allclose(*ends, 1e-3)


@compiled
class Sharer(Agent):
    information = "strategy"
    tally = np.zeros(1)  # shared by all of the class

    def setup(self):
        self.q = np.zeros((self.game.n_rows[self.seat], 4), np.float32)
        self.row, self.spare = self.q[0, ::2], np.random.default_rng(self.seed)
        self.file = (line for line in "which cannot be copied")

    def watch(self, opponents):
        self.seen = opponents[1].strategy[0, 0]

    def learn(self, observation, action, reward, next_observation, info):
        self.row[action] += 0.1 * reward * self.seen + self.spare.random() - self.rng.random()
        self.row = self.q[observation, ::2]
        self.tally[0] += 1
        self.strategy[observation, 0] = chance = 1 / (1 + np.exp(-float(self.q.mean())))
        self.strategy[observation, 1] = 1 - chance
        print("played")


@pytest.mark.slow
def test_the_rehearsal_leaves_no_trace(capsys, caplog):
    game = Game.named("public-goods", players=3, errors=0.1)
    with caplog.at_level("INFO", "mmenv.compiling"):
        first, second = (play(game, [QLearning(), Sharer(), Fixed(0.3)], 50, 0) for _ in range(2))
    assert_same_run(first, second)
    assert Sharer.tally == 100 == capsys.readouterr().out.count("played")
    assert caplog.messages.count("compiling Sharer") == 1
