"""`to_sb3`, and what PPO, A2C and DQN take over from Stable-Baselines3 besides their updates."""

import inspect
import random

import numpy as np
import pytest
import stable_baselines3
import torch
from scipy import stats

from mmenv import Game, agents, sb3
from mmenv.agents import Fixed
from mmenv.experiments import play

each_algorithm = pytest.mark.parametrize("algorithm", ["PPO", "A2C", "DQN"])
GAME = Game([[1, -2, 3], [0.5, 4, -1]], memory=2)


@each_algorithm
def test_each_of_sb3s_arguments_is_taken_at_its_default(algorithm):
    kind = getattr(agents, algorithm)
    ours = inspect.signature(kind).parameters
    theirs = dict(inspect.signature(getattr(stable_baselines3, algorithm)).parameters)
    del theirs["policy"], theirs["env"], theirs["_init_setup_model"]
    defaults = {name: parameter.default for name, parameter in theirs.items()}
    assert ours.keys() - theirs.keys() == {"observation", "total_timesteps", "options"}
    for name in ours.keys() & theirs.keys():
        assert ours[name].default == defaults[name], name
    assert repr(kind(policy="MlpPolicy", **defaults)) == f"{algorithm}(gamma=0.99)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "policy"), [("PPO", {}), ("A2C", {"ortho_init": False}), ("DQN", {})]
)
def test_the_first_weights_are_drawn_as_sb3_draws_them(algorithm, policy):
    env = sb3.VecEnv(GAME)
    agent = getattr(agents, algorithm)(policy_kwargs=policy)
    ours, theirs = [], []
    for seed in range(30):
        agent.reset(GAME, 0, seed, steps=1)
        ours.append(agent.to_sb3().policy.state_dict())
        model = getattr(stable_baselines3, algorithm)(
            "MlpPolicy", env, seed=seed, policy_kwargs=policy
        )
        theirs.append(model.policy.state_dict())
    for name in theirs[0]:
        a, b = (np.array([each[name] for each in drawn]) for drawn in (ours, theirs))
        assert stats.ks_2samp(a.ravel(), b.ravel()).pvalue > 1e-4, name
        if algorithm == "PPO" and a.ndim == 3:
            singular = [np.linalg.svd(each, compute_uv=False) for each in (a, b)]
            np.testing.assert_allclose(*singular, rtol=1e-5)
            assert a[:, 0, 0].min() < 0 < a[:, 0, 0].max()  # a plain QR would fix this sign


@each_algorithm
@pytest.mark.parametrize("observation", ["index", "one-hot", "rounds"])
def test_the_model_plays_the_same_is_saved_and_trains_on(tmp_path, algorithm, observation):
    options = {"n_steps": 64} if algorithm == "PPO" else {}
    policy = {"net_arch": [20], "activation_fn": "relu"}
    agent = getattr(agents, algorithm)(observation=observation, policy_kwargs=policy, **options)
    opponent = Fixed([0.3, 0.7])
    run = play(GAME, opponent, agent, 640, seed=0, samples=2)
    model = agent.to_sb3()
    model.save(tmp_path / "model.zip")
    for each in model, type(model).load(tmp_path / "model.zip"):
        np.testing.assert_allclose(sb3.strategy_table(each, GAME, 1), run.y[-1], atol=1e-6)

    before = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    model.set_env(sb3.VecEnv(GAME, opponent=opponent, seat=1, observation=observation))
    model.learn(320, reset_num_timesteps=False)
    assert model.num_timesteps == 960
    assert (torch.nn.utils.parameters_to_vector(model.policy.parameters()) != before).any()
    np.testing.assert_allclose(agent.strategy, run.y[-1], rtol=1e-14)


def test_the_callers_random_numbers_are_left_alone():
    agent = agents.PPO(policy_kwargs={"activation_fn": torch.nn.ReLU})
    agent.reset(GAME, 0)
    before = random.getstate(), torch.get_rng_state()
    assert agent.to_sb3().policy.activation_fn is torch.nn.ReLU
    assert random.getstate() == before[0]
    assert torch.equal(torch.get_rng_state(), before[1])
    assert agent.policy_kwargs == {"activation_fn": "relu"}
