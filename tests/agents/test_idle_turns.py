"""Learners of action values in games where players take turns, are absorbed, or reach an end."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from helpers import assert_same_run
from numpy.testing import assert_allclose
from played_games import GAMES, random_game

import mmenv
from mmenv import Game, InputError
from mmenv.agents import SARSA, Fixed, QLearning, WoLFPHC
from mmenv.agents._core import interface
from mmenv.experiments import ensemble, play

FIRM = partial(QLearning, 0.3, epsilon=1, epsilon_decay=2e-3, discount=0.95)
EXPLORERS = {
    "q-learning": partial(QLearning, epsilon=1),
    "boltzmann": partial(QLearning, temperature=50),
    "sarsa": partial(SARSA, epsilon=1),
    "wolf": partial(WoLFPHC, epsilon=1),
}


def test_firms_that_take_turns_learn_by_kleins_rule():
    game = Game.named("alternating-pricing", prices=4)
    env, firms = mmenv.parallel_env(game, None), {"player_0": FIRM(), "player_1": FIRM()}
    for seat, firm in enumerate(firms.values()):
        firm.reset(game, seat, seed=0)
    seen, rounds = env.reset(seed=0)[0], []
    for _ in range(600):
        actions = {name: firm.act(seen[name]) for name, firm in firms.items()}
        after, rewards, _, _, infos = env.step(actions)
        for name, firm in firms.items():
            firm.learn(seen[name], actions[name], rewards[name], after[name], infos[name])
        rounds.append((seen["player_0"], actions, rewards, after["player_0"]))
        seen = after
    for seat, (name, firm) in enumerate(firms.items()):
        q = np.zeros((8, 4))
        for (s, a, r, _), (_, _, later, turn) in pairwise(rounds):
            if s // 4 == seat:
                target = r[name] + 0.95 * later[name] + 0.95**2 * q[turn].max()
                q[s, a[name]] += 0.3 * (target - q[s, a[name]])
        own = slice(4 * seat, 4 * seat + 4)
        assert_allclose(firm.q_values[own], q[own], rtol=1e-13)
        assert_allclose(firm.strategy[own].min(), np.exp(-2e-3 * 600) / 4)


def true_values(game, y, on_policy):
    """X's action values against `y` by value iteration, for a uniform or for the best policy."""
    rewards = np.einsum("sab,sb->sa", game.payoffs[0], y)
    moves = np.einsum("sabt,sb->sat", game.transitions, y)
    q = np.zeros(rewards.shape)
    for _ in range(500):
        q = rewards + 0.8 * moves @ (q.mean(axis=1) if on_policy else q.max(axis=1))
    return q


WAITS = [(0, 1), (0, 2)]
CONVERGING = {
    "waits of any length": random_game(n=4, idle=WAITS),
    "restarts in mid-wait": random_game(n=4, idle=WAITS, discount=0.5),
    "absorbed": Game.named("big-match", discount=0.8),
}


@pytest.mark.slow
@pytest.mark.parametrize("learner", EXPLORERS)
@pytest.mark.parametrize("case", CONVERGING)
def test_values_converge_to_the_true_ones(case, learner, rng):
    game = CONVERGING[case]
    y = rng.dirichlet(np.full(game.n_actions[1], 5), game.n_states)
    agent = EXPLORERS[learner](0.002, discount=0.8)
    runs = ensemble(game, agent, Fixed(y), steps=300_000, runs=16, seed=0, samples=2)
    found = runs.q_values[0]
    error = np.abs(found.mean(axis=0) - true_values(game, y, learner == "sarsa"))
    assert (error < 1e-3 + 5 * found.std(axis=0) / 4).all()
    assert error.max() < 0.05


@pytest.mark.parametrize("learner", EXPLORERS)
@pytest.mark.parametrize("horizon", [1, 2, 3])
def test_nothing_is_added_after_the_last_round(learner, horizon):
    """X moves, is idle twice, and would then move again. The rounds pay 1 or 2, 10 and 100."""
    payoffs = np.zeros((2, 3, 2, 1))
    payoffs[0, :, :, 0] = [[1, 2], [10, 10], [100, 100]]
    cycle = np.broadcast_to(np.eye(3)[[1, 2, 0], None, None], (3, 2, 1, 3))
    game = Game.stochastic(payoffs, cycle, initial=0, horizon=horizon)
    agent = EXPLORERS[learner](0.5, discount=0.5)
    play(game, agent, Fixed([[1]]), 1000, seed=0)
    assert_allclose(agent.q_values[0], np.array([1, 2]) + sum([0, 5, 25][:horizon]))


@pytest.mark.parametrize("learner", EXPLORERS)
def test_a_repeated_games_last_round_is_worth_its_reward(learner, dilemma):
    agent = EXPLORERS[learner](0.5, discount=0.5)
    play(dilemma.replace(opening=True, horizon=2), agent, Fixed(1), 2000, seed=0)
    later = 4 if learner == "sarsa" else 5
    assert_allclose(agent.q_values[[0, 2]], [[3, 5]] * 2)
    assert_allclose(agent.q_values[4], np.array([3, 5]) + later / 2, atol=0.5 * (later == 4) + 1e-9)


def test_with_a_horizon_learn_must_be_told_of_the_end(dilemma):
    (agent := QLearning()).reset(dilemma.replace(horizon=2), 0)
    with pytest.raises(InputError, match="'terminated'"):
        agent.learn(0, 0, 3.0, 0, {"state": 0, "opponent_action": 0})


def test_a_wait_without_end_is_learned_from():
    game = Game.named("big-match", discount=1)
    agent = QLearning(1, epsilon=0, discount=0.5, initial_value=[[0, 0.1], [0, 0], [0, 0]])
    play(game, agent, Fixed(0), 100, seed=0)
    assert agent.q_values[0, 1] == pytest.approx(2)


def test_only_the_rows_that_matter_decide_when_play_is_stable():
    game = Game.named("alternating-pricing", prices=4)
    run = play(game, FIRM(), FIRM(), 10**6, 0, 2, until_stable=3000)
    assert run.stop_reason == "stable"

    def greedy(steps):
        return np.argmax(play(game, FIRM(), FIRM(), steps, 0, 2).q_values, axis=-1)

    assert np.array_equal(greedy(run.rounds - 3000), greedy(run.rounds))
    assert not np.array_equal(greedy(run.rounds - 3001), greedy(run.rounds))
    assert not np.ptp(run.q_values[0][4:], axis=1).any()


@pytest.mark.parametrize("learner", [FIRM, partial(SARSA, epsilon_decay=1e-2), WoLFPHC])
def test_the_loops_find_play_stable_at_the_same_round(learner):
    game = Game.named("alternating-pricing", prices=3, horizon=11)
    quick, plain = (
        play(game, learner(), learner(), 10**5, 0, 2, until_stable=100, compiled=loop)
        for loop in (True, False)
    )
    assert quick.stop_reason == "stable"
    assert_same_run(quick, plain)


@pytest.mark.parametrize("name", GAMES)
def test_all_loops_of_q_learners_agree(name, monkeypatch):
    game = GAMES[name]
    firms = [FIRM(initial_value=["uniform", 0.0, 1.0][seat]) for seat in range(game.n_players)]
    quick = play(game, firms, 1500, 3, 4)
    runs = [
        play(game, firms, 1500, 3, 4, compiled=False),
        ensemble(game, firms, steps=1500, seed=[2, 3, 4, 5], samples=4)[1],
    ]
    monkeypatch.setattr(interface, "only_q_learners", lambda agents: False)
    for run in (*runs, play(game, firms, 1500, 3, 4)):
        assert_same_run(quick, run)
        np.testing.assert_equal((quick.q_values, quick.last_state), (run.q_values, run.last_state))


@pytest.mark.parametrize(
    ("horizon", "discount", "rounds"), [(None, 0.5, 2), (3, 0.5, 1.75), (3, 1, 3)]
)
def test_uniform_first_values_are_those_of_what_a_row_may_be(horizon, discount, rounds):
    game = random_game(memory=1, sees=[[0, 1, 2], [1, 0, 1]], opening=True, horizon=horizon)
    (agent := QLearning(initial_value="uniform", discount=discount)).reset(game, 1)
    by_label = game.payoffs[1, 1].mean(axis=0), game.payoffs[1, [0, 2]].mean(axis=(0, 1))
    assert_allclose(agent.q_values, rounds * np.repeat(by_label, 7, axis=0))
