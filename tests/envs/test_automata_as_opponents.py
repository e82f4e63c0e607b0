"""Automata play in environments as they are scored."""

import gymnasium
import numpy as np
import pytest
from helpers import stochastic_game
from written_automata import grudger, moody, pool

import mmenv
from mmenv import Game, InputError, analysis, evaluate
from mmenv._envs import ID
from mmenv.agents import Automaton, Fixed, Mixture

SHORT = Game.named("prisoners-dilemma", errors=0.1, horizon=6, opening=True)


def three_unequal_players():
    rng = np.random.default_rng(0)
    game = stochastic_game(rng, 2, (2, 3, 2), memory=0, errors=0.1, horizon=6)
    return game, [
        Automaton(np.eye(own)[[0, 1, 0]], rng.integers(3, size=(3, own, *others)), [0.5, 0.5, 0])
        for own, *others in ((2, 3, 2), (3, 2, 2))
    ]


def matches():
    yield SHORT, 0, [pool()]
    yield SHORT, 1, [Mixture([moody(), [1, 0, 0, 0.5, 0]])]
    yield SHORT, 0, [Fixed(analysis.best_response(SHORT, [1, 0, 1, 0, 1], 1).strategy)]
    yield (made := three_unequal_players())[0], 2, made[1]


def assert_near_exact(game, seat, opponents, returns):
    exact = evaluate(game, [*opponents[:seat], [[0.8, 0.2]], *opponents[seat:]]).payoffs[seat]
    means = np.divide(returns, game.horizon)
    assert means.mean() == pytest.approx(exact, abs=4 * means.std() / np.sqrt(means.size))


@pytest.mark.slow
@pytest.mark.parametrize(("game", "seat", "opponents"), list(matches()))
def test_a_single_environment(game, seat, opponents):
    env = gymnasium.make(ID, game=game, opponent=opponents, seat=seat).unwrapped
    env.reset(seed=0)
    returns = []
    for actions in np.random.default_rng(0).random((3000, 6)) > 0.8:
        returns.append(sum(env.step(int(action))[1] for action in actions))
        env.reset()
    assert_near_exact(game, seat, opponents, returns)


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
@pytest.mark.parametrize(("game", "seat", "opponents"), list(matches()))
def test_a_vector_environment_in_its_later_episodes(game, seat, opponents, mode):
    n = 20_000
    envs = gymnasium.make_vec(ID, n, game=game, opponent=opponents, seat=seat, autoreset_mode=mode)
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(6 + (mode == "NextStep")):
        envs.step(np.ones(n, int))
    returns = sum(envs.step(rng.random(n) > 0.8)[1] for _ in range(6))
    assert_near_exact(game, seat, opponents, returns)


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_only_the_games_that_end_start_their_automaton_anew(dilemma, mode):
    """A defector gets 5 from a grudger in an episode's first round, and 1 in all later ones."""
    options = {"opponent": grudger(), "random_length": True, "autoreset_mode": mode}
    envs = gymnasium.make_vec(ID, 50, game=dilemma.replace(discount=0.7), **options)
    envs.reset(seed=0)
    expected = np.full(50, 5)
    for _ in range(10):
        _, rewards, _, ended, _ = envs.step(np.ones(50, int))
        assert rewards.tolist() == expected.tolist()
        assert 0 < ended.sum() < 50
        if mode == "SameStep":
            expected = np.where(ended, 5, 1)
        else:  # the step after an end pays nothing
            expected = np.select([ended, expected == 0], [0, 5], 1)


def test_a_game_with_its_own_seed_plays_as_a_single_environment():
    single = gymnasium.make(ID, game=SHORT, opponent=pool()).unwrapped
    envs = gymnasium.make_vec(ID, 2, game=SHORT, opponent=pool())
    single.reset(seed=5)
    envs.reset(seed=[4, 5])
    for action in np.random.default_rng(0).integers(2, size=200):
        _, reward, terminated, *_ = single.step(action)
        assert envs.step([0, action])[1][1] == reward
        if terminated:
            single.reset()


def test_a_mixture_draws_anew_for_each_episode(dilemma):
    env = gymnasium.make(ID, game=dilemma, opponent=Mixture({"kind": 1, "mean": 0}, [3, 1]))
    env.reset(seed=0)
    members = []
    for _ in range(400):
        env.reset()
        members.append(env.unwrapped.opponent.member)
        assert {env.step(0)[1] for _ in range(3)} == {3 if members[-1] == "kind" else 0}
    assert members.count("kind") == pytest.approx(300, abs=4 * np.sqrt(400 * 3 / 16))


def test_stable_baselines_gets_a_new_draw_after_each_episode(dilemma):
    pytest.importorskip("stable_baselines3")
    from mmenv.sb3 import VecEnv

    envs = VecEnv(dilemma.replace(horizon=2), Mixture([1, 0]), 400)
    envs.seed(0)
    envs.reset()
    first, second, third = (envs.step(np.zeros(400, int))[1] for _ in range(3))
    assert np.array_equal(first, second)
    assert [own.member == "strategy 0" for own in envs.get_attr("opponent")] == list(third == 3)
    assert (first == third).mean() == pytest.approx(0.5, abs=0.1)


def test_an_automaton_in_a_users_own_loop(dilemma):
    env, agent = mmenv.parallel_env(dilemma), grudger()
    agent.reset(dilemma, 1)
    seen, _ = env.reset(seed=0)
    nodes = []
    for own in (0, 1, 0):
        action = agent.act(seen["player_1"])
        seen, _, _, _, infos = env.step({"player_0": own, "player_1": action})
        agent.learn(0, action, 0, seen["player_1"], infos["player_1"])
        nodes.append((action, agent.node))
    assert nodes == [(0, "trusting"), (0, "angry"), (1, "angry")]
    agent.begin_episode()
    assert agent.node == "trusting"
    with pytest.raises(InputError, match="moves by the actions that were played"):
        agent.learn(0, 0, 0, 0, {"action": 0, "opponent_action": -1})
