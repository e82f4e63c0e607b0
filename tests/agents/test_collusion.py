"""The pricing game, Q-learning until it is stable, and greedy play afterwards."""

import numpy as np
import pytest
from helpers import assert_same_run
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, Market, analysis, evaluate
from mmenv.agents import MMGA, SARSA, QLearning
from mmenv.experiments import ensemble, play

SMALL = Game.pricing(prices=4)
FIRM = QLearning(0.15, epsilon=1, epsilon_decay=2e-3, discount=0.9, initial_value="uniform")


@pytest.mark.parametrize(
    ("firms", "values"),
    [(2, [1.472927, 1.924981, 0.222927, 0.337490]), (3, [1.370163, 2, 0.120163, 0.25])],
)
def test_the_market_of_calvano_and_others(firms, values):
    market, game = Market(firms), Game.pricing(firms)
    assert_allclose(
        [market.nash_price, market.monopoly_price, market.nash_profit, market.monopoly_profit],
        values,
        atol=1e-6,
    )
    prices = np.linspace(1.1 * values[0] - 0.1 * values[1], 1.1 * values[1] - 0.1 * values[0], 15)
    cell = [3, 11, 7][:firms]
    appeal = np.exp((2 - prices[cell]) / 0.25)
    assert_allclose(
        game.payoffs[:, *cell], (prices[cell] - 1) * appeal / (1 + appeal.sum()), atol=1e-5
    )


def test_a_run_replays_as_plain_q_learning_and_stops_when_stable():
    class Watched(QLearning):
        def learn(self, *round):
            rounds[self.seat].append(round[:4])
            super().learn(*round)

    rounds, calm = ([], []), 300
    watched = Watched(0.15, epsilon=1, epsilon_decay=2e-3, discount=0.9, initial_value="uniform")
    run = play(SMALL, watched, watched, 10**6, 5, 2, until_stable=calm)
    changed = 0
    for seat, own in enumerate(rounds):
        q = np.tile(SMALL.payoffs[seat].mean(axis=1 - seat) / 0.1, (16, 1))
        for step, (state, action, reward, after) in enumerate(own, 1):
            before = q[state].argmax()
            q[state, action] += 0.15 * (reward + 0.9 * q[after].max() - q[state, action])
            changed = max(changed, step * (before != q[state].argmax()))
        assert_allclose(run.q_values[seat], q, rtol=1e-12)
    assert (run.stop_reason, run.rounds, run.last_state) == ("stable", changed + calm, after)
    assert_allclose(run.x[-1].min(axis=1), np.exp(-2e-3 * run.rounds) / 4)
    assert_same_run(run, play(SMALL, FIRM, FIRM, 10**6, 5, 2, until_stable=calm))


def test_each_run_of_an_ensemble_ends_by_itself_and_is_stored(tmp_path):
    other = SARSA(epsilon=1, epsilon_decay=2e-3, initial_value=[3, 2, 1, 0])
    ensemble(SMALL, FIRM, other, steps=10**9, runs=5, seed=0, samples=2, until_stable=500).save(
        tmp_path / "a.nc"
    )
    runs = mmenv.load(tmp_path / "a.nc")
    assert runs.finished
    assert len(set(runs.rounds)) == 5
    single = play(SMALL, FIRM, other, 10**9, runs.seed[3], 2, until_stable=500)
    assert_same_run(runs[3], single)
    assert np.array_equal(runs[3].q_values, single.q_values)
    with pytest.raises(InputError, match="keeps no table of action values"):
        play(SMALL, FIRM, MMGA(), 10, until_stable=5)


def test_greedy_play_against_exact_evaluation():
    runs, passed = (
        ensemble(SMALL, FIRM, FIRM, steps=10**6, runs=12, seed=0, samples=2, until_stable=2000),
        [],
    )
    for run in runs:
        greedy = analysis.GreedyPlay(run)
        x, y = greedy.strategies
        long_run = evaluate(SMALL, x, y, initial=run.last_state)
        assert set(greedy.cycle) == set(np.flatnonzero(long_run.stationary))
        assert_allclose(greedy.payoffs, long_run.payoffs)
        once = fully = 0
        for state, path in zip(greedy.cycle, greedy.after_deviation(rounds=3), strict=True):
            game, b = SMALL.replace(discount=0.9, initial=int(state)), y[state].argmax()
            now = evaluate(game, x, y).payoffs[0]
            fully = max(fully, analysis.best_response(game, y).payoff - now)
            for a in range(4):
                later = evaluate(game, x, y, initial=4 * a + b).payoffs[0]
                once = max(once, 0.1 * SMALL.U[a, b] + 0.9 * later - now)
            forced = 4 * SMALL.U[:, b].argmax() + b
            assert (path @ [4, 1])[:3].tolist() == [
                state,
                forced,
                4 * x[forced].argmax() + y[forced].argmax(),
            ]
        assert_allclose(
            [greedy.one_deviation_gains[0], greedy.best_response_gains[0]],
            [once, fully],
            atol=1e-10,
        )
        passed.append(once < 1e-10)
    assert 0 < sum(passed) < len(passed)
