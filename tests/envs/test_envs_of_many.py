"""The environments with more than two players, and with players who recall only the others."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import needs_torch
from numpy.testing import assert_allclose
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test

import mmenv
from mmenv import Game, InputError
from mmenv.agents import MMGA, MMRD, SB3, Always, Fixed, QLearning, TitForTat
from mmenv.experiments import play

ID = "mmenv/RepeatedGame-v0"
UNEVEN = Game.from_payoffs(
    np.arange(36).reshape(3, 2, 3, 2), memory=[2, 2, 1], recall=["all", "others", "all"]
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("observation", ["index", "rounds"])
@pytest.mark.parametrize("game", [UNEVEN, Game.named("public-goods", players=5, errors=0.1)])
def test_pettingzoos_tests(game, observation):
    def options():
        return {"game": game, "max_cycles": 20, "observation": observation}

    parallel_api_test(mmenv.parallel_env(**options()), 50)
    parallel_seed_test(lambda: mmenv.parallel_env(**options()), 30)
    api_test(mmenv.env(**options()), 50)
    seed_test(lambda: mmenv.env(**options()), 30)


def test_each_player_is_paid_and_shown_its_own():
    env = mmenv.parallel_env(UNEVEN, render_mode="rgb_array")
    shown = mmenv.parallel_env(UNEVEN, observation="rounds", own_first=True)
    for each in (env, shown):
        each.reset(options={"state": 0})
        each.step(dict(zip(env.agents, (1, 0, 1), strict=True)))
    actions = dict(zip(env.agents, (0, 2, 1), strict=True))
    seen, rewards, _, _, infos = env.step(actions)
    assert list(rewards.values()) == UNEVEN.payoffs[:, 0, 2, 1].tolist()
    assert [UNEVEN.history(row, seat) for seat, row in enumerate(seen.values())] == [
        [(0, 2, 1), (1, 0, 1)],
        [(0, 1), (1, 1)],
        [(0, 2, 1)],
    ]
    assert [info["opponent_action"] for info in infos.values()] == [2 * 2 + 1, 1, 2]
    seen = shown.step(actions)[0]
    assert seen["player_1"].tolist() == [0, 1, 1, 0, 0, 1, 0, 1]  # Z's action, then X's
    assert seen["player_2"].tolist() == [0, 1, 1, 0, 0, 0, 1]  # Z's, X's and Y's
    assert env.render().ndim == 3
    with pytest.raises(InputError, match="none for player_2"):
        env.step({"player_0": 0, "player_1": 0})


def test_a_batch_earns_the_exact_payoffs(rng):
    game = Game.named("volunteers-dilemma", errors=0.1, recall="others", players=3)
    tables = rng.random((3, 4))
    env, total = mmenv.batched_env(game, 4000, None), 0
    seen = env.reset(seed=0)
    for round_ in range(120):
        step = env.step(
            [rng.random(4000) > table[s] for table, s in zip(tables, seen, strict=True)]
        )
        seen, total = step.observations, total + (round_ >= 20) * np.mean(step.rewards, axis=1)
    assert_allclose(total / 100, mmenv.evaluate(game, list(tables)).payoffs, atol=0.005)
    assert env.step(*np.zeros((3, 4000), int)).rewards[2].shape == (4000,)
    with pytest.raises(InputError, match="each of the 3 players"):
        env.step(seen[0] * 0, seen[0] * 0)


def test_one_seat_against_a_list_is_the_match_of_play():
    game, mine = UNEVEN.replace(errors=0.1), Fixed([0.2, 0.5, 0.3])
    run = play(game, [MMRD(lr=1e-3), mine, MMGA(lr=1e-3)], 60, 3, 2)
    env = gymnasium.make(ID, game=game, opponent=[MMRD(lr=1e-3), MMGA(lr=1e-3)], seat=1).unwrapped
    seen, _ = env.reset(seed=3)
    mine.reset(game, 1, 3), env.reveal(mine.strategy)
    for _ in range(60):
        seen, *_ = env.step(mine.act(seen))
    assert_allclose(env.opponent[0].strategy, run.x[-1], rtol=1e-9)
    assert_allclose(env.opponent[1].strategy, run.strategies[2][-1], rtol=1e-9)
    check_env(env, skip_render_check=True)


@pytest.mark.parametrize("opponent", [None, TitForTat(), [QLearning(), Always(1)]], ids=repr)
def test_the_vector_environment_equals_single_ones(opponent):
    options = {
        "game": Game.named("public-goods", errors=0.1, players=3),
        "opponent": opponent,
        "seat": 1,
    }
    ours = gymnasium.make_vec(ID, 3, max_cycles=7, autoreset_mode="NextStep", **options)
    theirs = gymnasium.make_vec(ID, 3, "sync", max_cycles=7, **options)
    results = []
    for env in (ours, theirs):
        env.reset(seed=[1, 2, 3])
        steps = [env.step(np.array([0, 1, i % 2])) for i in range(20)]
        results.append([(seen, paid, info["opponent_action"]) for seen, paid, *_, info in steps])
    np.testing.assert_array_equal(*results)


@needs_torch
def test_stable_baselines():
    from stable_baselines3 import A2C

    from mmenv import sb3

    game = Game.named("public-goods", recall="others", players=3)
    model = A2C("MlpPolicy", sb3.VecEnv(game, MMGA(), 2, seat=2, observation="rounds"), seed=0)
    model.learn(20, callback=sb3.RevealStrategy())
    assert sb3.strategy_table(model, game, 2).shape == (4, 2)
    first, again = (play(game, [SB3("A2C"), MMRD(), SB3("A2C")], 20, 0, 2) for _ in range(2))
    assert_allclose(first.strategies[2], again.strategies[2], rtol=0)
    assert not np.allclose(*first.strategies[2])
