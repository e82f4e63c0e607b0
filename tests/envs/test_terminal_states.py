"""Episodes that end in terminal states, in every environment but JAX's."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from helpers import ending_game, needs_torch, random_tables
from pettingzoo import test as official

import mmenv
from mmenv import Game, InputError, analysis, evaluate
from mmenv.agents import SARSA, Agent, Always, QLearning

ID = "mmenv/RepeatedGame-v0"
X, Y = "player_0", "player_1"


def corridor(**options):
    """X's second action walks from "start" over "middle" to "goal", which pays both 1."""
    after = np.array([[0, 1], [1, 2], [2, 2]])
    transitions = np.eye(3)[after][:, :, None].repeat(2, axis=2)
    payoffs = np.zeros((2, 3, 2, 2))
    payoffs[:, 1, 1] = 1
    options = {"environment_states": ["start", "middle", "goal"], "initial": "start"} | options
    return Game.stochastic(payoffs, transitions, **options)


@pytest.mark.parametrize(
    "given", ["goal", ["goal"], 2, {2}, np.array([2]), [False, False, True], np.arange(3) == 2]
)
def test_the_round_that_leads_to_a_terminal_state_is_the_last(given):
    env = mmenv.parallel_env(corridor(), max_cycles=2, terminal_states=given)
    assert env.reset(seed=0)[1][X]["terminated"] is False
    assert env.step({X: 1, Y: 0})[2] == {X: False, Y: False}
    seen, rewards, terminated, truncated, infos = env.step({X: 1, Y: 0})
    assert (seen[X], rewards[X], env.agents) == (2, 1, [])
    assert terminated[X] is terminated[Y] is infos[Y]["terminated"] is True
    assert truncated == {X: False, Y: False}


@pytest.mark.parametrize("options", [{}, {"terminal_states": []}])
def test_by_default_play_goes_on(options):
    env = mmenv.parallel_env(corridor(), **options)
    env.reset(seed=0)
    steps = [env.step({X: 1, Y: 0}) for _ in range(1000)]
    assert not any(step[2][X] or "terminated" in step[4][X] for step in steps)
    assert steps[-1][3][X]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_libraries_own_checks(rng):
    options = {"game": ending_game(rng, memory=1), "terminal_states": [3, 4]}
    official.api_test(mmenv.env(**options), num_cycles=50)
    official.parallel_api_test(mmenv.parallel_env(**options), num_cycles=50)
    check_env(gymnasium.make(ID, **options, opponent=QLearning()).unwrapped)


def test_turns_and_one_seat_terminate():
    turns = mmenv.env(corridor(), terminal_states="goal")
    turns.reset(seed=0)
    for _ in range(4):
        assert not turns.last()[2]
        turns.step(1)
    assert turns.last()[1:4] == (1, True, False)
    seat = gymnasium.make(ID, game=corridor(), opponent=Always(1), seat=1, terminal_states="goal")
    seat.reset(seed=0)
    assert [seat.step(0)[1:4] for _ in range(2)] == [(0, False, False), (1, True, False)]


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.NEXT_STEP])
def test_a_vector_plays_as_single_environments_do(mode, rng):
    game = ending_game(rng, memory=1, horizon=6)  # some episodes begin in a terminal state
    options = {"game": game, "terminal_states": [3, 4], "opponent": QLearning(), "max_cycles": 4}
    ours = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **options)
    singles = [lambda: gymnasium.make(ID, **options)] * 3
    theirs = gymnasium.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    np.testing.assert_equal(ours.reset(seed=[1, 2, 3])[0], theirs.reset(seed=[1, 2, 3])[0])
    ends = 0
    for actions in rng.integers(2, size=(100, 3)):
        own, other = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(own[:4], other[:4])
        np.testing.assert_equal(own[4]["terminated"], other[4]["terminated"])
        ends += np.sum(own[2:4], axis=1)
    assert ends.min() > 5


@needs_torch
def test_stable_baselines_does_not_bootstrap_there():
    env = mmenv.sb3.VecEnv(corridor(), terminal_states="goal")
    env.reset()
    env.step(np.array([1]))
    seen, _, ended, (info,) = env.step(np.array([1]))
    assert (seen[0], ended[0], info["terminal_observation"]) == (0, True, 2)
    assert not info["TimeLimit.truncated"]


@pytest.mark.parametrize(
    "options",
    [
        {"discount": 0.8},
        {"horizon": 5, "memory": 1, "opening": True},
        {"discount": 0.9, "horizon": 4, "errors": 0.1, "sees": [0, 1, 0, 1, 0]},
    ],
)
def test_returns_of_episodes_are_the_exact_values(options, rng):
    game, n = ending_game(rng, **options), 40_000
    tables = random_tables(game, rng)
    env = mmenv.batched_env(game, n, None, terminal_states=[3, 4])
    seen, returns, going_on, weight = env.reset(seed=0), 0, np.ones(n, bool), 1
    while going_on.any():
        rows = [table[own].cumsum(axis=1) for table, own in zip(tables, seen, strict=True)]
        step = env.step([(rng.random((n, 1)) > own).sum(axis=1) for own in rows])
        returns += weight * going_on * np.array(step.rewards)
        seen, going_on = step.observations, going_on & ~step.terminated
        weight *= game.discount
    exact = analysis.values(game, tables).state_values @ game.initial_distribution()
    assert (np.abs(returns.mean(axis=1) - exact) < 4 * returns.std(axis=1) / np.sqrt(n)).all()
    weights = game.discount ** np.arange(game.horizon or 1000)
    np.testing.assert_allclose(exact / weights.sum(), evaluate(game, tables).payoffs)


@pytest.mark.parametrize("kind", [QLearning, SARSA])
def test_a_learning_opponent_does_not_bootstrap_from_the_end(kind):
    opponent = kind(lr=0.5, discount=0.5, initial_value=7)
    env = gymnasium.make(ID, game=corridor(), opponent=opponent, terminal_states="goal").unwrapped
    env.reset(seed=0)
    for _ in range(300):
        env.step(1), env.step(1), env.reset()
    np.testing.assert_allclose(env.opponent.q_values[:2], [[0.5, 0.5], [1, 1]], atol=1e-3)


def test_an_opponent_of_ones_own_hears_of_the_end():
    class Listener(Agent):
        heard = ()

        def learn(self, observation, action, reward, next_observation, info):
            self.heard += (info["terminated"],)

    envs = gymnasium.make_vec(ID, 2, game=corridor(), opponent=Listener(), terminal_states=2)
    envs.reset(seed=0)
    envs.step([1, 0]), envs.step([1, 1])
    assert [each.heard for each in envs.opponents] == [(False, True), (False, False)]


@pytest.mark.parametrize(
    ("game", "given", "message"),
    [
        (corridor(), "middle", "'middle' can lead to 'goal'"),
        (corridor(), ["middle", "goal"], "'middle' pays X 1"),
        (Game.named("big-match"), ["lost", "won"], "'won' pays X 1"),
        (corridor(), "gaol", "did you mean 'goal'"),
        (corridor(), 3, "a terminal state is 3"),
        (corridor(), True, "a boolean for each of the 3"),
        (Game.named("chicken"), 0, "no environment states"),
    ],
)
def test_states_in_which_exact_values_would_differ_are_refused(game, given, message):
    with pytest.raises(InputError, match=message):
        mmenv.parallel_env(game, terminal_states=given)
