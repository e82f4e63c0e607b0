"""SB3 is told that a horizon terminates an episode, and so does not bootstrap there."""

import gymnasium
import numpy as np
from played_games import GAMES
from stable_baselines3.common.vec_env import DummyVecEnv

from mmenv import sb3
from mmenv.agents import SB3, Fixed
from mmenv.experiments import play


def test_our_vec_env_is_sb3s(rng):
    options = {"game": GAMES["three"], "observation": "rounds", "random_length": True, "seat": 1}
    ours = sb3.VecEnv(**options)
    theirs = DummyVecEnv([lambda: gymnasium.make("mmenv/RepeatedGame-v0", **options)])
    ours.seed(1), theirs.seed(1)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    endings = set()
    for actions in rng.integers(3, size=(100, 1)):
        np.testing.assert_equal(step := ours.step(actions), theirs.step(actions))
        endings.add((step[2][0], step[3][0]["TimeLimit.truncated"]))
    assert endings == {(False, False), (True, False), (True, True)}


def test_an_agents_episodes_end_even_in_the_row_that_they_restart_in(dilemma):
    agent = SB3("DQN", learning_starts=100)
    play(dilemma.replace(memory=0, horizon=3), agent, Fixed(0.5), 12, seed=0, samples=2)
    replay = agent.model.replay_buffer
    assert replay.dones[:12, 0].tolist() == [0, 0, 1] * 4
    assert not replay.timeouts.any()
