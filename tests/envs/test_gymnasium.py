import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mmenv
from mmenv import InputError
from mmenv.agents import MMGA, MMRD, Always, Fixed, QLearning, TitForTat
from mmenv.experiments import play

ID = "mmenv/RepeatedGame-v0"
MODES = ["index", "one-hot", "rounds"]


@pytest.mark.parametrize("observation", MODES)
@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("opponent", [None, Always(1), MMRD(), MMGA(), QLearning()], ids=repr)
def test_check_env(lopsided, observation, seat, opponent):
    game = lopsided.replace(memory=(2, 1))
    env = gymnasium.make(ID, game=game, opponent=opponent, seat=seat, observation=observation)
    check_env(env.unwrapped)


@pytest.mark.parametrize("seat", [0, 1])
def test_a_seat_gets_its_own_payoffs(lopsided, seat):
    options = {"game": lopsided, "opponent": Always(1), "seat": seat}
    single, vector = gymnasium.make(ID, **options), gymnasium.make_vec(ID, 2, **options)
    single.reset(), vector.reset()
    expected = lopsided.V[1, :2] if seat else lopsided.U[:, 1]
    assert [single.step(action)[1] for action in (0, 1)] == expected.tolist()
    assert vector.step([0, 1])[1].tolist() == expected.tolist()


def test_a_long_episode_is_not_cut():
    env = gymnasium.make(ID, max_cycles=3000)
    env.reset()
    assert [env.step(0)[3] for _ in range(3000)].index(True) == 2999


def test_a_seed_restores_the_opponent_and_no_seed_lets_it_learn(pennies):
    mine = MMRD(0.5, 0.05)
    env = gymnasium.make(ID, game=pennies, opponent=mine, max_cycles=200)

    def episode(seed):
        env.reset(seed=seed)
        return [env.step(0)[1] for _ in range(200)]

    first = episode(3)
    learned = env.unwrapped.opponent.strategy
    env.reset()
    assert np.array_equal(env.unwrapped.opponent.strategy, learned)
    assert sum(episode(None)) < min(sum(first), -150)
    assert episode(3) == first
    assert not hasattr(mine, "game")


def test_a_revealed_strategy_gives_the_papers_learner(pennies):
    env = gymnasium.make(ID, game=pennies, opponent=MMGA(0.6))
    env.unwrapped.reveal(0.8)
    env.reset(seed=0)
    for _ in range(50):
        env.step(1)
    expected = play(pennies, Fixed(0.8), MMGA(0.6), 50).y[-1]
    np.testing.assert_allclose(env.unwrapped.opponent.strategy, expected, atol=1e-14)


@pytest.mark.parametrize(
    "opponent", [None, Fixed([0.1, 0.5, 0.7, 0.9]), MMRD(), QLearning()], ids=repr
)
@pytest.mark.parametrize("observation", MODES)
def test_a_vector_of_one_is_the_single_environment(pennies, opponent, observation, rng):
    game = pennies.replace(memory=(2, 1), errors=0.1, discount=0.8)
    options = {"game": game, "opponent": opponent, "observation": observation, "max_cycles": 6}
    native, wrapped = (
        gymnasium.make_vec(ID, 1, **options, random_length=True, **how)
        for how in (
            {},
            {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": "SameStep"}},
        )
    )
    assert native.metadata["autoreset_mode"] == wrapped.metadata["autoreset_mode"]
    np.testing.assert_equal(native.reset(seed=5), wrapped.reset(seed=5))
    for actions in rng.integers(2, size=(100, 1)):
        ours, theirs = native.step(actions), wrapped.step(actions)
        if ours[3][0]:
            theirs[4]["final_obs"] = np.stack(theirs[4]["final_obs"])
        np.testing.assert_equal(ours, theirs)
        assert native.observation_space.contains(ours[0])


@pytest.mark.parametrize("seed", [None, 0, [1, 2, 3, 4]], ids=str)
@pytest.mark.parametrize("opponent", [Fixed(0.5), MMRD(0.5)], ids=repr)
def test_vectorised_games_differ(opponent, seed):
    env = gymnasium.make_vec(ID, 4, opponent=opponent, render_mode="ansi")
    env.reset(seed=seed)
    rewards = np.array([env.step([0] * 4)[1] for _ in range(60)])
    assert len(np.unique(rewards.T, axis=0)) == len(env.render()) == 4


def test_no_step_is_wasted_on_a_restart(dilemma):
    env = gymnasium.make_vec(
        ID, 3, game=dilemma.replace(initial=0), opponent=TitForTat(), max_cycles=2
    )
    env.reset()
    assert [env.step([1, 1, 1])[1][0] for _ in range(5)] == [5, 1, 5, 1, 5]


def test_the_batch_follows_the_game(lopsided, rng):
    game = lopsided.replace(memory=(2, 1))
    env = mmenv.batched_env(game, 50, max_cycles=3)
    states, _ = env.reset(seed=0)
    for cycle in range(1, 8):
        a, b = rng.integers(2, size=50), rng.integers(3, size=50)
        step = env.step(a, b)
        after = [game.next_state(*move) for move in zip(states, a, b, strict=True)]
        np.testing.assert_equal(step.final_observations, (after, 3 * a + b))
        np.testing.assert_equal(step.rewards, (game.U[a, b], game.V[a, b]))
        assert step.truncated.tolist() == [cycle % 3 == 0] * 50
        assert np.array_equal(step.observations[0], after) != (cycle % 3 == 0)
        states = step.observations[0].copy()
        step.observations[0][:] = -1


@pytest.mark.parametrize(
    "actions", [[0, 2], [0, -1], [0], [0.0, 1.0], [[0], [0, 1]], None], ids=str
)
def test_bad_actions_in_a_batch(actions):
    env = mmenv.batched_env(n_envs=2)
    env.reset()
    with pytest.raises(InputError, match=r"player_1 are .*; give 2 integers from 0 to 1"):
        env.step([0, 0], actions)


def test_a_table_is_not_an_opponent():
    with pytest.raises(InputError, match=r"Fixed\(table\)"):
        gymnasium.make(ID, opponent=[0.5, 0.5])


def test_a_fixed_opponent_imports_nothing_heavy():
    script = f"""
import sys, gymnasium, mmenv
from mmenv.agents import TitForTat
env = gymnasium.make("{ID}", opponent=TitForTat())
env.reset()
env.step(0)
print(*{{"numba", "matplotlib", "xarray", "torch"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
