import signal
import subprocess
import sys
import threading

import gymnasium
import numpy as np
import pytest
import torch
from helpers import assert_same_run
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

import mmenv
from mmenv import Game, InputError, analysis, evaluate, plots, sb3
from mmenv.agents import MMGA, MMRD, SB3, Agent, Fixed
from mmenv.experiments import play

ID = "mmenv/RepeatedGame-v0"
EXPLOITABLE = [0.9, 0.2, 0.1, 0.8]
QUICK = {"PPO": {"n_steps": 64}, "A2C": {}, "DQN": {"learning_starts": 20}}
ALGORITHMS = {"PPO": PPO, "A2C": A2C, "DQN": DQN}


@pytest.mark.parametrize("observation", ["index", "one-hot", "rounds"])
def test_check_env(observation):
    check_env(gymnasium.make(ID, opponent=MMRD(), observation=observation).unwrapped)
    assert make_vec_env(ID, 2, env_kwargs={"observation": observation}).reset().shape[0] == 2


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.slow
def test_stock_learners_find_the_best_response(pennies, algorithm):
    model = algorithm("MlpPolicy", sb3.VecEnv(pennies, Fixed(EXPLOITABLE)), seed=0)
    model.learn(50_000 if algorithm is PPO else 20_000)
    table = sb3.strategy_table(model, pennies, deterministic=algorithm is DQN)
    uniform, earned = (evaluate(pennies, x, EXPLOITABLE).payoffs[0] for x in (0.5, table))
    assert earned - uniform > 0.95 * (analysis.best_response(pennies, EXPLOITABLE).payoff - uniform)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize(
    ("n_envs", "opponent"), [(1, MMGA(0.7)), (4, MMRD(0.7)), (4, Fixed(0.7))], ids=repr
)
def test_training_on_one_and_on_four(pennies, name, n_envs, opponent):
    env = sb3.VecEnv(pennies, opponent, n_envs, seat=1, max_cycles=30)
    model = ALGORITHMS[name]("MlpPolicy", env, seed=0, **QUICK[name])
    before = model.policy.parameters_to_vector()
    model.learn(256, callback=sb3.RevealStrategy())
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    moved = np.abs(env.get_attr("opponents")[0][-1].strategy[:, 0] - 0.7).max()
    assert (moved > 1e-6) == (opponent.information != "none")


def test_the_callback_reveals_the_policy(pennies):
    env = sb3.VecEnv(pennies, MMGA(0.7))
    model = PPO("MlpPolicy", env, seed=0, n_steps=64)
    table = sb3.strategy_table(model, pennies)
    model.learn(64, callback=sb3.RevealStrategy())
    expected = play(pennies, Fixed(table), MMGA(0.7), 64).y[-1]
    np.testing.assert_allclose(env.get_attr("opponents")[0][0].strategy, expected, atol=1e-12)


@pytest.mark.slow
def test_truncation_is_not_termination():
    env = sb3.VecEnv(Game(np.ones((2, 2))), n_envs=8, max_cycles=5)
    model = PPO("MlpPolicy", env, seed=0, gamma=0.9, n_steps=40, batch_size=160, learning_rate=3e-3)
    model.learn(12_000)
    assert model.policy.predict_values(torch.arange(4)).detach().numpy() == pytest.approx(
        10, abs=0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("seat", [0, 1])
def test_a_seat_of_a_match_is_ordinary_training(pennies, name, seat):
    opponent, agent = Fixed(EXPLOITABLE), SB3(name, seed=7, **QUICK[name])
    env = gymnasium.make(ID, game=pennies, opponent=opponent, seat=seat, max_cycles=None)
    ordinary = ALGORITHMS[name]("MlpPolicy", env, seed=7, **QUICK[name]).learn(320)
    run = play(pennies, *((opponent, agent) if seat else (agent, opponent)), 320, seed=7)
    weights = (model.policy.parameters_to_vector() for model in (agent.model, ordinary))
    assert np.array_equal(*weights)
    np.testing.assert_allclose(
        (run.x, run.y)[seat][-1], sb3.strategy_table(ordinary, pennies, seat)
    )


def test_no_two_seats_or_seeds_share_a_models_seed(dilemma):
    agent = SB3("A2C")
    seeds = set()
    for seed, seat in np.ndindex(5, 2):
        agent.reset(dilemma, seat, seed, steps=1)
        seeds.add(agent.model.seed)
    assert len(seeds) == 10


@pytest.mark.slow
@pytest.mark.parametrize(("x", "y"), [("PPO", "DQN"), ("A2C", "PPO"), ("DQN", "DQN")])
def test_two_learners_repeat_and_differ(dilemma, x, y, tmp_path):
    match = dilemma.replace(discount=0.9), SB3(x, **QUICK[x]), SB3(y, **QUICK[y]), 200, 1, 5
    run = play(*match)
    assert_same_run(run, play(*match))
    assert match[1].model.seed != match[2].model.seed
    assert not np.allclose(run.x[0], run.x[-1]) and not np.allclose(run.y[0], run.y[-1])  # noqa: PT018
    run.save(tmp_path / "run.nc")
    assert len(plots.overview(mmenv.load(tmp_path / "run.nc")).axes) >= 4


def test_an_attribute_can_be_set_on_the_environment_of_an_agents_model(pennies):
    agent = SB3("A2C")
    agent.reset(pennies, 0, seed=0)
    env = agent.model.get_env()
    env.set_attr("stage", 2)
    assert env.get_attr("stage") == [2]


def test_a_model_against_a_learner_that_reads_it(pennies):
    run = play(pennies, MMGA(0.7), SB3("DQN", learning_starts=20), 300, 0, 4)
    assert run.settings["information"] == ["strategy", "play"]
    assert np.abs(run.x[-1, :, 0] - 0.7).max() > 0.01


@pytest.mark.parametrize("fault", ["model", "opponent", "ctrl-c"])
def test_a_fault_leaves_no_thread(pennies, fault):
    class Faulty(Agent):
        rounds = 0

        def learn(self, *_):
            self.rounds += 1
            if self.rounds == 30:
                signal.raise_signal(signal.SIGINT) if fault == "ctrl-c" else 1 / 0

    def schedule(remaining):
        return 1e-3 if remaining > 0.99 else 1 / 0

    threads = threading.active_count()
    other = SB3("A2C", learning_rate=schedule) if fault == "model" else Faulty()
    with pytest.raises(mmenv.Interrupted if fault == "ctrl-c" else ZeroDivisionError):
        play(pennies, SB3("PPO"), other, 1000, seed=0)
    assert threading.active_count() == threads


@pytest.mark.parametrize("observation", ["index", "one-hot", "rounds"])
def test_a_loaded_model_becomes_the_table_that_it_plays(lopsided, observation, tmp_path):
    game, options = lopsided.replace(memory=(1, 2)), {"observation": observation, "own_first": True}
    env = gymnasium.make(ID, game=game, seat=1, **options)
    PPO("MlpPolicy", env, seed=0).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    table = sb3.strategy_table(model, game, 1, deterministic=True, **options)
    assert table.any(axis=0).sum() > 1
    for state in range(game.n_states):
        seen = env.reset(options={"state": state})[0]
        assert table[state, model.predict(seen, deterministic=True)[0]] == 1
    with pytest.raises(InputError, match="trained with"):
        sb3.strategy_table(model, game, 0, **options)


def test_a_missing_extra_is_named():
    script = """
import sys
sys.modules["stable_baselines3"] = None
from mmenv import *
from mmenv.agents import *
import mmenv.__main__
"""
    command = [sys.executable, "-c", script, "run", "--agents", "ppo", "mmga"]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    assert "extra 'sb3'" in errors
    assert "Traceback" not in errors
