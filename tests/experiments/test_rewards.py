"""Runs keep what the players really earned."""

import numpy as np
import pytest
from crossed_games import crossed_case

import mmenv
from mmenv import Game
from mmenv.agents import MMGA, MMRD, SARSA, Agent, Always, Fixed, QLearning
from mmenv.experiments import ensemble, play

NOISY = Game.named("prisoners-dilemma", errors=0.05, discount=0.9)


class Bookkeeper(Agent):
    def setup(self):
        self.book = []

    def learn(self, observation, action, reward, next_observation, info):
        self.book.append(reward)


def means_between(book, steps):
    return [np.nan, *(np.mean(part) for part in np.split(book, steps[1:-1]))]


@pytest.mark.parametrize("seed", range(12))
def test_rewards_are_the_means_of_what_learn_was_given(seed):
    game = crossed_case(seed).game
    agents = [Bookkeeper() for _ in range(game.n_players)]
    run = play(game, agents, steps=100, seed=seed, samples=8)
    for seat, agent in enumerate(agents):
        rounding = 1e-13 * np.abs(agent.book).max()
        expected = means_between(agent.book, run.t.astype(int))
        np.testing.assert_allclose(run.rewards[:, seat], expected, 0, rounding)


@pytest.mark.parametrize("kinds", [(QLearning, QLearning), (MMRD, SARSA)])
def test_every_loop_records_the_same_rewards(kinds):
    runs = ensemble(NOISY, [kind() for kind in kinds], steps=300, runs=3, seed=1, samples=7)
    assert np.ptp(runs.rewards[:, 1:], axis=0).any()
    for compiled in (True, False):
        agents = [kind() for kind in kinds]
        run = play(NOISY, agents, 300, runs.seed[2], 7, compiled=compiled)
        np.testing.assert_array_equal(run.rewards, runs[2].rewards)


def test_dropping_records_merges_their_rewards():
    def learners():
        return [QLearning(epsilon=1, epsilon_decay=2e-3) for _ in range(2)]

    runs = ensemble(NOISY, learners(), steps=10**6, runs=3, seed=0, samples=9, until_stable=300)
    assert len(set(runs.rounds)) == 3
    for i, run in enumerate(runs):
        every = play(NOISY, learners(), int(run.rounds), run.seed, int(run.rounds) + 1)
        steps = np.round(run.t / run.settings["lr"]).astype(int)
        np.testing.assert_allclose(run.rewards[:, 1], means_between(every.rewards[1:, 1], steps))
        assert (runs.rewards[i, run.n_records - 1 :] == run.rewards[-1]).all()


@pytest.mark.parametrize("compiled", [True, False])
def test_a_huge_penalty_does_not_swallow_later_rewards(compiled):
    game = Game([[0.3], [-1e18]], [[1e12 + 0.25]] * 2, memory=0)
    learner = QLearning(lr=1, epsilon=1, epsilon_decay=0.1)
    run = play(game, learner, QLearning(), 20_000, 0, 3, compiled=compiled)
    assert run.rewards[1, 0] < -1e13
    np.testing.assert_allclose(run.rewards[2], [0.3, 1e12 + 0.25], rtol=0, atol=1e-9)


def test_rewards_tell_when_a_table_is_only_a_placeholder(dilemma):
    class Sly(Fixed):
        def act(self, observation):
            return 1

    run = play(dilemma, Sly(1), Always("C"), steps=4, samples=2)
    assert (run.payoffs[-1].tolist(), run.rewards[-1].tolist()) == ([3, 3], [5, 0])


@pytest.mark.parametrize("compiled", [True, False])
def test_learners_that_play_no_rounds_have_no_rewards(pennies, compiled):
    assert play(pennies, MMGA(), MMGA(), 3, compiled=compiled).rewards is None


def test_rewards_are_saved(tmp_path):
    runs = ensemble(NOISY, QLearning(), MMRD(), steps=50, runs=2, seed=0, samples=3)
    runs.save(tmp_path / "runs.nc")
    assert runs.to_xarray().rewards.dims == ("run", "t", "player")
    np.testing.assert_array_equal(mmenv.load(tmp_path / "runs.nc").rewards, runs.rewards)
