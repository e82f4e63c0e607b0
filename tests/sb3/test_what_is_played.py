"""A model's table is the strategy that it plays in its environment, and SB3 keeps to itself."""

import copy
import random

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from mmenv import InputError, sb3
from mmenv.agents import MMGA, MMRD, SB3
from mmenv.experiments import play

ID = "mmenv/RepeatedGame-v0"
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 2, "learning_rate": 0.03, "seed": 0}


def played(model, env):
    """The policy on what `env` really shows in each state."""
    rows = []
    for state in range(4):
        env.set_options({"state": state})
        seen = model.policy.obs_to_tensor(env.reset())[0]
        rows.append(model.policy.get_distribution(seen).distribution.probs[0].tolist())
    assert np.ptp(rows, axis=0).max() > 0.01
    return rows


def test_under_vecnormalize_and_with_own_actions_first(dilemma, tmp_path):
    inner = sb3.VecEnv(dilemma, MMGA(), seat=1, own_first=True, observation="rounds")
    env, shown = VecNormalize(inner), []
    model = PPO("MlpPolicy", env, **QUICK).learn(64)
    env.training, table = False, sb3.strategy_table(model, dilemma, 1)
    np.testing.assert_allclose(table, played(model, env), atol=1e-6)

    inner.env_method = lambda name, table, indices: shown.append(table)
    model.save(tmp_path / "model")
    model.learn(1, callback=sb3.RevealStrategy())
    np.testing.assert_array_equal(shown[0], table)
    with pytest.raises(InputError, match="VecNormalize"):
        sb3.strategy_table(PPO.load(tmp_path / "model"), dilemma, 1)
    loaded = PPO.load(tmp_path / "model", env=env)
    np.testing.assert_array_equal(sb3.strategy_table(loaded, dilemma, 1), table)


def test_a_saved_model_knows_its_encoding(dilemma, tmp_path):
    env = sb3.VecEnv(dilemma, seat=1, own_first=True)
    PPO("MlpPolicy", env, **QUICK).learn(64).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    np.testing.assert_allclose(sb3.strategy_table(model, dilemma, 1), played(model, env), atol=1e-6)
    with pytest.raises(InputError, match="trained with True"):
        sb3.strategy_table(model, dilemma, 1, own_first=False)


def test_under_gymnasiums_wrappers(dilemma):
    env = wrappers.NormalizeObservation(
        wrappers.FlattenObservation(gymnasium.make(ID, game=dilemma))
    )
    model = PPO("MlpPolicy", env, **QUICK).learn(64)
    count, table = env.obs_rms.count, sb3.strategy_table(model, dilemma)
    assert env.obs_rms.count == count
    env.update_running_mean = False
    np.testing.assert_allclose(table, played(model, model.get_env()), atol=1e-6)
    flipped = wrappers.TransformAction(gymnasium.make(ID), lambda action: 1 - action, None)
    second_flipped = DummyVecEnv([lambda: gymnasium.make(ID), lambda: flipped])
    for bad, message in (
        (DQN("MlpPolicy", flipped), "ActionWrapper"),
        (DQN("MlpPolicy", second_flipped), "ActionWrapper"),
        (model.policy, "give a PPO"),
    ):
        with pytest.raises(InputError, match=message):
            sb3.strategy_table(bad, dilemma)


def next_draws(action):
    random.seed(1), np.random.seed(1), torch.manual_seed(1)  # noqa: NPY002
    action()
    return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002


def test_the_callers_global_generators_are_untouched(dilemma):
    def everything():
        env = gymnasium.make(ID, opponent=SB3("DQN", total_timesteps=200, learning_starts=4))
        env.reset(seed=0)
        [env.step(0) for _ in range(12)]
        env.close()
        play(dilemma, SB3("PPO", n_steps=8, batch_size=8), MMRD(), 20, samples=3)
        sb3.VecEnv().seed()

    assert next_draws(everything) == next_draws(lambda: None)


def test_models_with_the_seeds_of_the_first_release_draw_as_they_did(dilemma):
    x, y = SB3("PPO", n_steps=16, batch_size=16, seed=3), SB3("A2C", seed=4)
    run = play(dilemma, x, y, 40, 3, 2)
    np.testing.assert_allclose(run.payoffs[-1], [2.295129, 2.203989], atol=1e-4)


def test_a_copy_in_mid_episode_says_to_reset():
    env = gymnasium.make(ID, opponent=SB3("A2C")).unwrapped
    env.reset(seed=0)
    env.step(0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=r"call reset\(\)"):
        twin.step(0)
    twin.reset()
    assert abs(twin.step(0)[1]) == abs(env.step(0)[1]) == 1
    env.close(), twin.close()
