"""PPO, A2C and DQN as agents. `sb3/test_same_updates.py` holds their updates against SB3's."""

import copy
import json
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from helpers import assert_same_run, in_new_process, needs_torch

from mmenv import Game, InputError
from mmenv.agents import A2C, DQN, MMGA, PPO, Always, Fixed, QLearning, TitForTat
from mmenv.experiments import ensemble, play, sweep
from mmenv.experiments._specs import agent_from

QUICK = {
    PPO: {"n_steps": 64, "batch_size": 16, "n_epochs": 3},
    A2C: {},
    DQN: {"learning_starts": 20, "target_update_interval": 50, "buffer_size": 300},
}
each_algorithm = pytest.mark.parametrize("kind", QUICK)


def quick(kind, **options):
    return kind(**QUICK[kind] | options)


@each_algorithm
@pytest.mark.parametrize("opponent", [MMGA(), QLearning(), quick(DQN)], ids=repr)
def test_every_way_to_play_gives_the_same_run(kind, opponent):
    game = Game([[1, -2, 3], [0.5, 4, -1]], memory=(1, 2), errors=0.05, discount=0.9)
    agents = opponent, quick(kind, observation="rounds")
    runs = ensemble(game, *agents, steps=500, runs=5, seed=0, samples=6)
    for i in 0, 4:
        for compiled in True, False:
            assert_same_run(play(game, *agents, 500, runs.seed[i], 6, compiled=compiled), runs[i])
    assert np.abs(runs.y[0, -1] - runs.y[0, 0]).max() > 1e-3
    assert np.abs(runs.y[0] - runs.y[4]).max() > 1e-3


@each_algorithm
def test_records_do_not_change_what_is_learned(kind):
    game = Game.named("rock-paper-scissors", 2)
    few, many = (play(game, quick(kind), quick(kind), 600, 0, samples) for samples in (2, 601))
    np.testing.assert_array_equal(few.x[-1], many.x[-1])


def test_three_unequal_players_each_find_their_dominant_action():
    shape = 2, 3, 4
    payoffs = np.array(np.indices(shape) == np.reshape([1, 0, 2], (3, 1, 1, 1)), float)
    game = Game.from_payoffs(payoffs, memory=[1, 0, 1])
    agents = [PPO(n_steps=256, gamma=0), A2C(gamma=0), DQN(gamma=0, exploration_final_eps=0.01)]
    assert play(game, agents, 20_000, seed=0, samples=2).payoffs[-1].min() > 0.98


@pytest.mark.parametrize(
    ("agent", "payoff"),
    [
        (PPO(), 3),
        (PPO(gamma=0), 1),
        (A2C(gamma=0), 1),
        (DQN(gamma=0.9, target_update_interval=500, exploration_final_eps=0), 3),
        (DQN(gamma=0, exploration_final_eps=0), 1),
    ],
    ids=repr,
)
def test_only_the_patient_cooperate_with_tit_for_tat(dilemma, agent, payoff):
    run = play(dilemma, TitForTat(), agent, 100_000, seed=0, samples=2)
    assert run.payoffs[-1, 1] == pytest.approx(payoff, abs=0.05)


@each_algorithm
@needs_torch
def test_gamma_is_the_games_discount_unless_it_is_given(kind):
    game = Game.named("prisoners-dilemma", discount=0.6)

    def gamma(agent, game):
        copied = copy.deepcopy(agent)
        copied.reset(game, 0)
        return copied.to_sb3().gamma

    assert gamma(kind(), game) == 0.6
    assert gamma(kind(gamma=0.99), game) == gamma(kind(), game.replace(discount=1)) == 0.99
    assert repr(kind(gamma=0.99)) == f"{kind.__name__}(gamma=0.99)"


@each_algorithm
def test_a_gymnasium_opponent_learns_and_can_be_copied_in_mid_match(kind):
    env = gymnasium.make(
        "mmenv/RepeatedGame-v0",
        game="prisoners-dilemma",
        opponent=quick(kind, learning_rate=0.01, gamma=0.0),
        max_cycles=None,
    ).unwrapped
    env.reset(seed=0)
    for _ in range(333):
        env.step(0)
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rewards = [[twin.step(0)[1] for _ in range(300)] for twin in twins]
    assert rewards[0] == rewards[1] == rewards[2]
    for twin in twins:
        np.testing.assert_array_equal(twin.opponent.strategy, env.opponent.strategy)
        assert twin.opponent.strategy[1].argmax() == 1


def test_exploration_falls_over_the_match_or_over_total_timesteps():
    game = Game.named("prisoners-dilemma", 0)

    def epsilon(**options):
        agent = DQN(exploration_fraction=0.5, exploration_final_eps=0.2, **options)
        return 2 * play(game, agent, Always(0), 1000, seed=0, samples=5).x[:, 0].min(axis=1)

    np.testing.assert_allclose(epsilon(), [1, 0.6, 0.2, 0.2, 0.2])
    np.testing.assert_allclose(epsilon(total_timesteps=2000), [1, 0.8, 0.6, 0.4, 0.2])
    np.testing.assert_allclose(epsilon(learning_starts=300), [1, 1, 0.2, 0.2, 0.2])


def test_a_sweep_varies_hyperparameters_and_layer_sizes(tmp_path):
    arguments = {"learning_rate": [0, 1e-3], "policy_kwargs": [{"net_arch": [8]}, {"net_arch": []}]}
    spec = {"games": "prisoners-dilemma", "agents": [["fast-a2c", "always-cooperate"]]}
    spec |= {"steps": 2000, "seeds": 2, "agent_arguments": arguments}
    payoff = sweep(spec, out=tmp_path, workers=1).payoff.sel(player="X").squeeze()
    gain = payoff.isel(record=-1) - payoff.isel(record=0)
    assert (gain.sel(learning_rate=0) == 0).all()
    assert len(np.unique(gain.sel(learning_rate=1e-3))) == 4


def test_an_lr_that_reaches_nobody_gives_a_warning(cli, tmp_path):
    with pytest.warns(UserWarning, match="learning_rates has no effect on 'fast-dqn'"):
        sweep({"agents": "fast-dqn", "learning_rates": 0.1, "steps": 1}, tmp_path, workers=1)
    with warnings.catch_warnings(action="always"):
        assert "--lr has no effect" in cli("run --agents fast-a2c --lr 0.1 --steps 1")
        assert "warning" not in cli("run --agents fast-a2c mmga --lr 0.1 --steps 1")


@pytest.mark.parametrize(
    "text", ["{net_arch: [8], 'activation_fn': relu}", "dict(net_arch=[8], activation_fn=relu)"]
)
def test_a_spec_can_give_policy_kwargs(text):
    agent = agent_from(f"fast-ppo(policy_kwargs={text})")
    assert agent.policy_kwargs == {"net_arch": [8], "activation_fn": "relu"}


def test_a_result_stores_the_arguments(dilemma):
    agent = PPO(1e-3, policy_kwargs={"net_arch": (8, np.int64(4)), "activation_fn": "ReLU"})
    stored = play(dilemma, agent, Always(0), 10, seed=0).settings["arguments"][0]
    again = PPO(**json.loads(json.dumps(stored)))
    assert repr(again) == repr(agent)
    assert repr(agent) == (
        "PPO(learning_rate=0.001, policy_kwargs={'net_arch': [8, 4], 'activation_fn': 'relu'})"
    )


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (PPO, {"use_sde": True}, "PPO does not support use_sde=True.*SB3\\('PPO'"),
        (PPO, {"policy": "CnnPolicy"}, "does not support policy='CnnPolicy'"),
        (PPO, {"seed": 1}, "seed=1; give the seed to play"),
        (PPO, {"lr": 0.1}, "give learning_rate"),
        (PPO, {"n_epoch": 3}, "no argument 'n_epoch'; did you mean 'n_epochs'"),
        (PPO, {"learning_rate": lambda left: left}, "learning_rate is a schedule"),
        (PPO, {"clip_range": lambda left: left}, "clip_range is a schedule"),
        (PPO, {"clip_range_vf": lambda left: left}, "clip_range_vf is a schedule"),
        (PPO, {"batch_size": 1}, "cannot be normalised"),
        (PPO, {"normalize_advantage": "no"}, "normalize_advantage is 'no'"),
        (PPO, {"gamma": float("nan")}, "gamma is nan"),
        (PPO, {"observation": "pixels"}, "observation is 'pixels'"),
        (PPO, {"policy_kwargs": {"optimizer_class": 1}}, "'optimizer_class', which is not supp"),
        (PPO, {"policy_kwargs": {"net_arch": {"qf": [3]}}}, "a key of net_arch is 'qf'"),
        (PPO, {"policy_kwargs": {"net_arch": [64, 0]}}, r"net_arch\[1\] is 0"),
        (PPO, {"policy_kwargs": {"activation_fn": "gelu"}}, "activation_fn is 'gelu'"),
        (PPO, {"policy_kwargs": [64]}, "give a dict"),
        (A2C, {"n_steps": 1, "normalize_advantage": True}, "cannot be normalised"),
        (A2C, {"batch_size": 64}, "A2C has no argument 'batch_size'"),
        (DQN, {"n_steps": 3}, "DQN does not support n_steps=3"),
        (DQN, {"train_freq": (1, "episode")}, "train_freq counts in 'episode'"),
        (DQN, {"policy_kwargs": {"ortho_init": True}}, "'ortho_init', which is not supported"),
        (DQN, {"policy_kwargs": {"net_arch": {"pi": [3]}}}, "give the hidden layers' sizes"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)


@each_algorithm
def test_the_strategy_is_the_networks_alone(kind, dilemma):
    agent = kind()
    with pytest.raises(InputError, match="no game yet"):
        agent.to_sb3()
    agent.reset(dilemma, 0)
    with pytest.raises(InputError, match="cannot be set"):
        agent.strategy = [1, 0]
    with pytest.raises(InputError, match="give it no starting one"):
        ensemble(dilemma, agent, MMGA(), steps=1, xs=np.full((2, 4, 2), 0.5))


@pytest.mark.parametrize(
    ("agent", "remedy"),
    [
        (PPO(n_steps=10**13), "lower n_steps"),
        (A2C(policy_kwargs={"net_arch": [10**7] * 2}), "net_arch"),
        (DQN(buffer_size=10**13), "lower buffer_size"),
    ],
    ids=repr,
)
def test_what_would_not_fit_is_refused(dilemma, agent, remedy):
    with pytest.raises(InputError, match=remedy):
        agent.reset(dilemma, 0)


def test_payoffs_beyond_single_precision_stop_the_run():
    with pytest.warns(RuntimeWarning, match="stopped at t = 4.*scale the payoffs down"):
        run = play(Game([[1e25, 0], [0, 1e25]]), A2C(), Fixed([0.5, 0.5]), 100, seed=0)
    assert np.isfinite(run.x).all()


def test_they_need_no_torch():
    script = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
from mmenv import Game, agents, experiments
players = [agents.PPO(n_steps=64), agents.A2C(), agents.DQN()]
print(experiments.play(Game.named("public-goods", players=3), players, 200).t[-1])
try:
    players[0].to_sb3()
except ImportError as error:
    print(error)
try:
    agents.SB3("PPO")
except ImportError as error:
    print(error)
"""
    printed = in_new_process(script)
    assert printed.startswith("200.0\nstable_baselines3 is not installed")
    assert "use the agents fast-ppo" in printed.splitlines()[2]
