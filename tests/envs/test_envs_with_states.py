"""The environments of games with environment states, an opening or a horizon."""

import copy

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from helpers import HAS_REGISTRY, in_new_process, random_tables
from played_games import GAMES, random_game
from scipy.sparse import csr_array

import mmenv
from mmenv import Game, InputError, evaluate
from mmenv.agents import MMRD, Agent, Fixed, QLearning

ID = "mmenv/RepeatedGame-v0"
X, Y = "player_0", "player_1"
MODES = ["index", "one-hot", "rounds"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("observation", MODES)
@pytest.mark.parametrize("name", GAMES)
def test_gymnasiums_own_checks(name, observation):
    options = {"game": GAMES[name], "max_cycles": 20, "observation": observation}
    check_env(gymnasium.make(ID, **options, seat=1, own_first=True, opponent=QLearning()).unwrapped)


@pytest.mark.parametrize("name", GAMES)
def test_long_rollouts_earn_the_exact_payoffs(name, rng):
    game, n = GAMES[name], 1000
    tables = random_tables(game, rng)
    env = mmenv.batched_env(game, n, None, random_length=True)
    seen, rewards = env.reset(seed=0), []
    for _ in range(300):
        rows = [table[own].cumsum(axis=1) for table, own in zip(tables, seen, strict=True)]
        step = env.step([(rng.random((n, 1)) > own).sum(axis=1) for own in rows])
        seen = step.observations
        rewards.append(step.rewards)
    means = np.mean(rewards[100:], axis=0)
    error = np.abs(means.mean(axis=1) - evaluate(game, tables).payoffs)
    assert (error < 4 * means.std(axis=1) / np.sqrt(n)).all()


def test_the_realised_reward_is_paid_and_shown(rng):
    game = random_game(sees=[[0, 0, 0], [2, 0, 1]])
    env = mmenv.parallel_env(game, render_mode="ansi")
    env.reset(seed=0)
    for a, b in rng.integers((2, 3), size=(50, 2)):
        before = env.state()
        seen, rewards, *_ = env.step({X: a, Y: b})
        assert [*rewards.values()] == game.realised_payoffs[:, before, a, b, env.state()].tolist()
        assert seen == {X: 0, Y: [2, 0, 1][env.state()]}
        assert f"gets {rewards[Y]:g}" in env.render()


@pytest.mark.parametrize(
    ("options", "state_is_shown", "action_is_shown"),
    [
        ({}, True, False),
        ({"sees": [2, 0, 1]}, True, False),
        ({"sees": [0, 1, 0]}, False, False),
        ({"memory": 1}, True, True),
        ({"memory": 1, "sees": [0, 1, 0]}, False, True),
        ({"memory": (0, 1)}, False, False),
    ],
)
def test_an_info_tells_no_more_than_the_player_sees(options, state_is_shown, action_is_shown):
    class Listener(Agent):
        def learn(self, observation, action, reward, next_observation, info):
            heard.append(info)

    def expected(state):
        reply = 2 if action_is_shown else -1
        return {"state": state if state_is_shown else -1, "action": 1, "opponent_action": reply}

    game, heard = random_game(**options), []
    env = mmenv.parallel_env(game)
    assert (env.reset(seed=0)[1][X]["state"] == -1) != state_is_shown
    assert env.step({X: 1, Y: 2})[4][X] == (seen := expected(env.state()))
    for seat, opponent, action in (0, Fixed([0, 0, 1]), 1), (1, Listener([[0, 1]]), 2):
        arguments = {"game": game, "opponent": opponent, "seat": seat}
        single, vector = gymnasium.make(ID, **arguments), gymnasium.make_vec(ID, 1, **arguments)
        single.reset(seed=0), vector.reset(seed=[0])
        infos = single.step(action)[4], vector.step([action])[4]
        for info in heard if seat else infos:
            assert {key: info[key] for key in seen} == seen
    assert len(heard) == 2


@pytest.mark.parametrize("opening", [False, True])
@pytest.mark.parametrize("initial", [None, [0.7, 0, 0.3], 5, np.eye(1, 21, 2)[0]], ids=str)
def test_episodes_start_as_the_game_says(initial, opening):
    if np.size(initial) == 21:
        initial = (initial + np.roll(initial, 9))[: 18 + 3 * opening] / 2
    game, n = random_game(memory=1, initial=initial, opening=opening), 20_000
    env = mmenv.batched_env(game, n)
    env.reset(seed=0)
    p = game.initial_distribution()
    shares = np.bincount(env.state(), minlength=game.n_states) / n
    assert (np.abs(shares - p) <= 4 * np.sqrt(p * (1 - p) / n)).all()


@pytest.mark.parametrize(
    ("options", "x_sees", "y_sees"),
    [
        ({}, 0 * 7 + 5, 1 * 43 + 36 + 5),
        ({"own_first": True}, 5, 43 + 36 + 5),
        ({"observation": "rounds"}, [1, 0, 0, 1, 0, 0, 1], [0, 1, 0, 0, 1, 0, 0, 1, *[0] * 5]),
        (
            {"observation": "rounds", "own_first": True},
            [1, 0, 0, 1, 0, 0, 1],
            [0, 1, 0, 0, 0, 1, 0, 1, *[0] * 5],
        ),
    ],
)
def test_observations_tell_the_label_and_the_rounds_not_yet_played(options, x_sees, y_sees):
    env = mmenv.parallel_env(GAMES["hidden"], **options)
    seen, _ = env.reset(options={"state": 2 * 43 + 36 + 5})
    np.testing.assert_equal(seen, {X: x_sees, Y: y_sees})


@pytest.mark.parametrize("own_first", [False, True])
@pytest.mark.parametrize("observation", MODES)
@pytest.mark.parametrize("name", GAMES)
def test_observations_tell_just_the_rows_apart(name, observation, own_first):
    game = GAMES[name]
    env = mmenv.parallel_env(game, observation=observation, own_first=own_first)
    pairs, wholes = [set() for _ in env.possible_agents], set()
    for state in range(game.n_states):
        for seat, (player, seen) in enumerate(env.reset(options={"state": state})[0].items()):
            assert seen in env.observation_space(player)
            pairs[seat].add((game.row(state, seat), seen.tobytes()))
        wholes.add(env.state().tobytes())
    for own, n_rows in zip(pairs, game.n_rows, strict=True):
        assert len(own) == len({seen for _, seen in own}) == n_rows
    assert len(wholes) == game.n_states


def test_a_policy_becomes_a_table_by_the_labels_that_it_sees():
    game = random_game(memory=1, sees=[[0, 1, 2], [2, 0, 1]], opening=True)
    env = mmenv.parallel_env(game, observation="rounds")
    table = mmenv.strategy_table(lambda seen: seen[:, :3], env, seat=1)
    assert np.array_equal(table, np.eye(3).repeat(7, axis=0))


@pytest.mark.parametrize(
    ("horizon", "limit", "length", "terminates"),
    [(3, None, 3, True), (3, 3, 3, True), (3, 2, 2, False), (1200, None, 1200, True)],
)
def test_a_horizon_terminates_unless_a_given_limit_comes_first(horizon, limit, length, terminates):
    game = Game.named("chicken", opening=True, horizon=horizon)
    options = {"game": game} | ({"max_cycles": limit} if limit else {})
    expected = [(False, False)] * (length - 1) + [(terminates, not terminates)]
    registered = [pettingzoo.make("parallel", ID, **options)] if HAS_REGISTRY else []
    for env in (mmenv.parallel_env(**options), *registered):
        env.reset()
        steps = [env.step({X: 0, Y: 0}) for _ in range(length)]
        assert [(step[2][Y], step[3][Y]) for step in steps] == expected
        assert [step[4][Y]["terminated"] for step in steps] == [ends for ends, _ in expected]
        with pytest.raises(InputError, match="call reset"):
            env.step({X: 0, Y: 0})
    single, vector = gymnasium.make(ID, **options), gymnasium.make_vec(ID, 1, **options)
    batched = mmenv.batched_env(**options)
    single.reset(), vector.reset(), batched.reset()
    assert [single.step(0)[2:4] for _ in range(length)] == expected
    assert [vector.step([0])[2:4] for _ in range(2 * length)] == 2 * expected
    steps = [batched.step([0], [0]) for _ in range(2 * length)]
    assert [(step.terminated, step.truncated) for step in steps] == 2 * expected
    seen, _, _, final, _ = last = copy.deepcopy(steps[-1])
    assert (seen[0], final[0], last.terminated) == (4, 0, terminates)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "opponent"), [("three", QLearning()), ("turns", MMRD())])
def test_vector_games_are_gymnasiums(name, opponent, mode, rng):
    options = {"game": GAMES[name], "opponent": opponent, "seat": 1}
    options |= {"random_length": True, "render_mode": "ansi"}
    ours = gymnasium.make_vec(ID, 3, **options, autoreset_mode=mode)
    theirs = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    np.testing.assert_equal(*(env.reset(seed=[5, 9, 2]) for env in (ours, theirs)))
    for actions in rng.integers(3, size=(100, 3)):
        results = ours.step(actions), theirs.step(actions)
        for *_, info in results if "final_obs" in results[1][-1] else ():
            info["final_obs"] = list(info["final_obs"])
        np.testing.assert_equal(*results)
        assert ours.render() == theirs.render()
        ended = results[0][2] | results[0][3]
        if mode == AutoresetMode.DISABLED and ended.any():
            options = ({"reset_mask": ended} for _ in range(2))
            np.testing.assert_equal(*(env.reset(options=next(options)) for env in (ours, theirs)))


def test_a_picture_has_the_matrix_of_the_round_that_was_played():
    payoffs = np.arange(16).reshape(2, 2, 2, 2)
    frames = []
    for first, second in (0, 1), (0, 0), (1, 1):
        swap = np.broadcast_to(np.eye(2)[::-1, None, None], (2, 2, 2, 2))
        game = Game.stochastic(payoffs[:, [first, second]], swap, initial=0)
        env = mmenv.parallel_env(game, render_mode="rgb_array")
        env.reset()
        env.step({X: 0, Y: 1})
        frames.append(env.render())
    assert np.array_equal(frames[0], frames[1])
    assert not np.array_equal(frames[0][64:], frames[2][64:])


def test_an_environment_imports_nothing_heavy():
    script = """
import sys, gymnasium, mmenv
from mmenv.agents import Fixed
game = mmenv.Game.named("ecological-public-good", 1, opening=True, horizon=3)
env = gymnasium.make("mmenv/RepeatedGame-v0", game=game, opponent=Fixed(0.5), observation="rounds")
env.reset()
env.step(0)
env = mmenv.batched_env("noisy-cournot")
env.reset()
env.step([0], [0])
print(*{"numba", "scipy", "matplotlib", "xarray", "torch"} & set(sys.modules))
"""
    assert in_new_process(script).strip() == ""


def test_a_ring_of_many_states_needs_no_dense_table():
    n = 100_000
    cells = np.arange(4 * n).repeat(2)
    targets = (cells // 4 + cells % 4 + np.tile([0, 1], 4 * n)) % n
    ring = csr_array((np.full(8 * n, 0.5), (cells, targets)))
    game = Game.stochastic(np.ones((2, n, 2, 2)), ring, 3, initial=np.eye(1, n, n - 1)[0])
    env = mmenv.parallel_env(game)
    assert env.reset(seed=0)[0][X] // 64 == n - 1
    assert env.step({X: 1, Y: 1})[0][X] // 64 in (2, 3)
