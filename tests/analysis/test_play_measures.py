"""Action frequencies, mean actions, gains and the round of stability."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmenv import Game, InputError, analysis
from mmenv.agents import Always, Fixed, QLearning
from mmenv.experiments import ensemble, play

FIRM = QLearning(0.15, epsilon=1, epsilon_decay=2e-3, discount=0.9, initial_value="uniform")


def frequencies_by_iteration(game, strategies):
    """Each player's shares, from a transition matrix that is built one joint action at a time."""
    matrix = np.zeros((game.n_states, game.n_states))
    rows = [
        own[[game.row(state, seat) for state in range(game.n_states)]]
        for seat, own in enumerate(strategies)
    ]
    for state, *actions in itertools.product(*map(range, (game.n_states, *game.n_actions))):
        chance = np.prod([own[state, a] for own, a in zip(rows, actions, strict=True)])
        matrix[state, game.next_state(state, *actions)] += chance
    stationary = np.linalg.matrix_power(matrix, 4096)[0]
    return [stationary @ own for own in rows]


def test_three_unequal_firms_with_unequal_memories():
    prices = [[1.3, 5 / 3], [1.2, 1.5, 1.9], [1.4, 2]]
    game = Game.pricing(3, prices, memory=(1, 0, 1), cost=[1, 0.9, 1.1])
    runs = ensemble(game, [FIRM] * 3, steps=600, runs=2, seed=0, samples=3)
    shares = analysis.action_frequencies(runs)
    assert [own.shape for own in shares] == [(2, 3, 2), (2, 3, 3), (2, 3, 2)]
    wanted = frequencies_by_iteration(game, [own[1, -1] for own in runs.strategies])
    for seat in range(3):
        assert_allclose(shares[seat][1, -1], wanted[seat], rtol=1e-10)
        assert_allclose(analysis.mean_action(runs)[1, -1, seat], wanted[seat] @ prices[seat])
    assert_allclose(analysis.mean_action(runs[1]), analysis.mean_action(runs)[1])
    assert analysis.gain(runs).shape == (2, 3)


def test_names_that_are_numbers():
    game = Game(np.eye(2), actions=[[0, 10], ["1/2", "-1"]])
    run = play(game, Fixed(0.25), Fixed(0.5), 1, samples=2)
    assert_allclose(analysis.mean_action(run), [[7.5, -0.25]] * 2)


def test_the_gain_is_0_at_the_nash_prices_and_1_at_the_monopoly_prices():
    game = Game.pricing(prices=2, margin=0, cost=[1, 0.75])
    for action in (0, 1):
        run = play(game, Always(action), Always(action), 1, samples=2)
        assert_allclose(analysis.gain(run), [action] * 2, atol=1e-12)
        assert_allclose(analysis.gain(run, by_firm=True), [[action] * 2] * 2, atol=1e-12)
    undercut = play(game, Always(1), Always(0), 1, samples=2)
    totals = game.payoffs.sum(axis=0)
    wanted = (totals[1, 0] - totals[0, 0]) / (totals[1, 1] - totals[0, 0])
    assert_allclose(analysis.gain(undercut), wanted)
    assert np.sign(analysis.gain(undercut, by_firm=True)[0]).tolist() == [-1, 1]


def test_the_gain_on_the_cycle_is_that_of_the_greedy_tables_from_the_last_state():
    game = Game.pricing(prices=4, cost=[1, 0.75])
    run = play(game, FIRM, FIRM, 10**6, 0, 2, until_stable=2000)
    greedy = analysis.GreedyPlay(run)
    fixed = play(game.replace(initial=run.last_state), list(map(Fixed, greedy.strategies)), 1)
    assert_allclose(greedy.gain, analysis.gain(fixed)[0])


def test_the_stable_round_is_that_of_the_last_change():
    game = Game.pricing(prices=4)
    runs = ensemble(game, FIRM, FIRM, steps=10**6, runs=3, seed=0, samples=2, until_stable=300)
    last = analysis.stable_round(runs)
    assert analysis.stable_round(runs[2]) == last[2]

    def greedy_after(rounds, seed):
        return np.argmax(play(game, FIRM, FIRM, rounds, seed, 2).q_values, axis=-1)

    for run, when in zip(runs, last, strict=True):
        final = np.argmax(run.q_values, axis=-1)
        assert (greedy_after(when, run.seed) == final).all()
        assert when == 0 or (greedy_after(when - 1, run.seed) != final).any()
    limit = int(np.median(runs.rounds)) + 1
    cut = ensemble(game, FIRM, FIRM, steps=limit, runs=3, seed=0, samples=2, until_stable=300)
    assert_allclose(analysis.stable_round(cut), np.where(last < last.max(), last, np.nan))
    assert np.isnan(analysis.stable_round(ensemble(Game([[1, 0]]), t_end=1, runs=2))).all()


def test_measures_that_make_no_sense_for_a_game():
    run = play(Game.named("chicken"), FIRM, FIRM, 10, 0, 2)
    with pytest.raises(InputError, match=r"actions that are numbers.*Swerve"):
        analysis.mean_action(run)
    with pytest.raises(InputError, match="needs a market"):
        analysis.gain(run)
    with pytest.raises(InputError, match="needs a market"):
        _ = analysis.GreedyPlay(run).gain
