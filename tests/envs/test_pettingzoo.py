import subprocess
import sys
from functools import partial

import numpy as np
import pettingzoo
import pytest
from helpers import needs_registry, random_tables
from pettingzoo import test as official
from played_games import GAMES

import mmenv
from mmenv import Game, InputError

X, Y = "player_0", "player_1"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("observation", ["index", "one-hot", "rounds"])
@pytest.mark.parametrize("memory_or_name", [0, 1, (1, 2), *GAMES])
@pytest.mark.parametrize("own_first", [False, True])
def test_pettingzoo_suite(lopsided, observation, memory_or_name, own_first):
    game = GAMES.get(memory_or_name) or lopsided.replace(memory=memory_or_name, errors=0.1)
    options = {"game": game, "max_cycles": 20, "observation": observation, "own_first": own_first}
    aec, parallel = partial(mmenv.env, **options), partial(mmenv.parallel_env, **options)
    official.api_test(aec(), num_cycles=50)
    official.parallel_api_test(parallel(), num_cycles=50)
    official.seed_test(aec)
    official.parallel_seed_test(parallel)
    official.state_test(aec(), parallel())
    official.render_test(aec)
    official.max_cycles_test(mmenv)


@needs_registry
def test_registry(dilemma):
    for kind, made in (("parallel", mmenv.parallel_env), ("aec", mmenv.env)):
        env = pettingzoo.make(kind, "mmenv/RepeatedGame-v0", game=dilemma, max_cycles=7)
        assert (type(env), env.game, env.max_cycles) == (made, dilemma, 7)


def test_every_cell_pays_the_right_player(lopsided):
    env = mmenv.parallel_env(lopsided)
    env.reset()
    for a, b in np.ndindex(2, 3):
        seen, rewards, terminated, truncated, infos = env.step({X: np.int8(a), Y: np.array(b)})
        assert rewards == {X: lopsided.U[a, b], Y: lopsided.V[a, b]}
        assert seen == {X: 3 * a + b, Y: 3 * a + b}
        assert infos[Y] == {"state": 3 * a + b, "action": b, "opponent_action": a}
        assert [type(d[X]) for d in (seen, rewards, terminated, truncated)] == [
            np.int64,
            float,
            bool,
            bool,
        ]


@pytest.mark.parametrize(
    ("options", "x_sees", "y_sees"),
    [
        ({}, 5, 5 * 6 + 1),
        ({"own_first": True}, 5, 5 * 6 + 2),
        ({"observation": "one-hot"}, np.eye(6)[5], np.eye(36)[31]),
        ({"observation": "rounds"}, [0, 1, 0, 0, 1], [0, 1, 0, 0, 1, 1, 0, 0, 1, 0]),
        (
            {"observation": "rounds", "own_first": True},
            [0, 1, 0, 0, 1],
            [0, 0, 1, 0, 1, 0, 1, 0, 1, 0],
        ),
    ],
)
def test_each_player_sees_its_own_memory(lopsided, options, x_sees, y_sees):
    env = mmenv.parallel_env(lopsided.replace(memory=(1, 2)), **options)
    env.reset()
    env.step({X: 0, Y: 1})
    seen = env.step({X: 1, Y: 2})[0]
    assert np.array_equal(seen[X], x_sees)
    assert np.array_equal(seen[Y], y_sees)
    assert np.array_equal(env.state(), y_sees) != ("own_first" in options)


def test_episodes_are_truncated_with_the_true_last_observation(pennies):
    env = mmenv.parallel_env(pennies)
    env.max_cycles = 2
    env.reset(options={"unknown": 1})
    assert env.step({X: 0, Y: 0})[3] == {X: False, Y: False}
    seen, _, terminated, truncated, _ = env.step({X: 1, Y: 0})
    assert (seen[X], terminated[X], truncated[X], env.agents) == (2, False, True, [])
    with pytest.raises(InputError, match="call reset"):
        env.step({X: 0, Y: 0})


def test_turns_pay_as_rounds_do_and_hide_the_first_move(lopsided):
    env = mmenv.env(lopsided, max_cycles=1)
    env.reset(options={"state": 0})
    with pytest.raises(InputError, match="player_0 is 2"):
        env.step(2)
    env.step(1)
    assert env.last()[0] == 0
    env.step(2)
    assert env.rewards == {X: -1, Y: 5}
    for action in (0, None, None, None):
        if action is None and env.agents:
            env.step(action)
        else:
            with pytest.raises(InputError, match="call reset"):
                env.step(action)


def test_a_seed_repeats_several_episodes(pennies):
    env = mmenv.parallel_env(pennies.replace(memory=8))

    def starts(seed):
        return [env.reset(seed=seed if i == 0 else None)[0][X] for i in range(4)]

    assert starts(1) == starts(1) != starts(2)
    assert len(set(starts(1))) == 4


def test_starts_follow_the_initial_distribution(pennies):
    env = mmenv.parallel_env(pennies.replace(initial=[0.2, 0, 0, 0.8]))
    env.reset(seed=0)
    counts = np.bincount([env.reset()[0][X] for _ in range(2000)])
    assert counts[1] == counts[2] == 0
    assert counts[0] == pytest.approx(400, abs=4 * np.sqrt(2000 * 0.16))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"memory": 1}, {"memory": 2}, {"errors": (0.1, 0.3)}, {"discount": 0.6, "initial": 4}],
    ids=str,
)
def test_exact_payoffs_match_a_long_rollout(lopsided, rng, options):
    game = lopsided.replace(**options)
    tables = random_tables(game, rng)
    cumulative = [table.cumsum(axis=1) for table in tables]
    env = mmenv.parallel_env(game, None, random_length=True)
    seen, _ = env.reset(seed=0)
    rewards = []
    for u, v in rng.random((50_000, 2)):
        a, b = cumulative[0][seen[X]].searchsorted(u), cumulative[1][seen[Y]].searchsorted(v)
        seen, paid, *_ = env.step({X: a, Y: b})
        seen = seen if env.agents else env.reset()[0]
        rewards.append([paid[X], paid[Y]])
    means = np.reshape(rewards, (100, -1, 2)).mean(axis=1)
    error = np.abs(means.mean(axis=0) - mmenv.evaluate(game, *tables).payoffs)
    assert (error < 4 * means.std(axis=0) / 10).all()


def test_the_largest_memory_needs_no_table():
    game = Game.named("matching-pennies", 31)
    env = mmenv.parallel_env(game, own_first=True)
    env.reset(seed=0)
    for _ in range(31):
        seen = env.step({X: 1, Y: 0})[0]
    assert (seen[X], seen[Y]) == (int("10" * 31, 2), int("01" * 31, 2))
    with pytest.raises(InputError, match="observation='rounds'"):
        mmenv.parallel_env(game, observation="one-hot")


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({X: 0}, "none for player_1"),
        ([0, 0], "give a dict"),
        ({X: -1, Y: 0}, "player_0 is -1; give an integer from 0 to 1"),
        ({X: 0, Y: 2}, "player_1 is 2"),
        ({X: 0.5, Y: 0}, "player_0 is 0.5"),
    ],
)
def test_a_bad_action_changes_nothing(pennies, actions, message):
    env = mmenv.parallel_env(pennies)
    env.reset(options={"state": "TH"})
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.state() == 2


def test_rendering_shows_the_round(dilemma, capsys):
    frames = {}
    for mode in ("ansi", "human", "rgb_array"):
        env = mmenv.parallel_env(dilemma, render_mode=mode)
        env.reset()
        frames[mode] = []
        for b in (0, 1):
            env.step({X: 0, Y: b})
            frames[mode].append(env.render())
    assert frames["ansi"][1] == "round 2: X plays C and gets 0, Y plays D and gets 5\nstate 1: CD"
    assert frames["ansi"][1] in capsys.readouterr().out
    assert not np.array_equal(*frames["rgb_array"])


def test_an_environment_imports_nothing_heavy():
    script = """
import sys, mmenv
from mmenv.agents import Fixed
env = mmenv.parallel_env("chicken")
env.reset()
env.step({"player_0": 0, "player_1": 1})
env.markov_matrix(0.5, 0.5)
print(*{"numba", "matplotlib", "xarray", "torch"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
