"""What a result records of an agent's arguments, and what a comparison calls the agent."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import needs_torch

import mmenv
from mmenv.agents import SB3, Agent, QLearning, Random
from mmenv.experiments import compare, play

EVEN = np.ones(2)


class Mine(Agent):
    def __init__(self, lr=None, depth=1, greedy=False, rule="plain", weights=EVEN):
        self.lr, self.depth, self.greedy, self.rule, self.weights = lr, depth, greedy, rule, weights


@pytest.mark.parametrize(
    ("name", "given", "recorded"),
    [
        ("lr", np.float64(1e-4), 0.0001),
        ("lr", np.float32(0.25), 0.25),
        ("lr", Fraction(1, 4), 0.25),
        ("depth", np.int64(3), 3),
        ("depth", np.array(3), 3),
        ("greedy", np.True_, True),
        ("rule", np.str_("other"), "other"),
        ("weights", (np.int64(1), 0.5), [1, 0.5]),
        ("weights", np.array([0.5, 2]), [0.5, 2.0]),
    ],
)
def test_an_argument_is_recorded_in_pythons_own_types(name, given, recorded, dilemma, tmp_path):
    play(dilemma, Mine(**{name: given}), Random(), 1).save(tmp_path / "run.nc")
    settings = mmenv.load(tmp_path / "run.nc").settings
    assert settings["agents"][0] == f"Mine({name}={recorded!r})"
    assert settings["arguments"][0][name] == recorded


def test_defaults_and_data_stay_out_of_a_label():
    for weights in (np.ones(2), np.zeros(100), np.eye(2), [object()]):
        assert repr(Mine(depth=np.int64(1), weights=weights)) == "Mine()"


def test_a_comparison_tells_such_agents_apart(dilemma):
    agents = [Mine(lr=lr) for lr in np.geomspace(1e-4, 1e-2, 2)]
    agents += [QLearning(initial_value=row) for row in ([0, 1], [1, 0])]
    labels = compare(dilemma, agents, 1, 1, workers=1).dataset.agent_x.values.tolist()
    assert labels[:2] == ["Mine(lr=0.0001)", "Mine(lr=0.01)"]
    assert labels[2].endswith("initial_value=[0.0, 1.0])")


@needs_torch
def test_the_options_of_stable_baselines():
    assert "learning_rate=0.0001" in repr(SB3("PPO", learning_rate=np.float64(1e-4)))
