"""Greedy play and the measures of runs, with environment states, an opening or a horizon."""

import dataclasses

import numpy as np
import pytest
from helpers import random_tables, stochastic_game
from numpy.testing import assert_allclose
from small_games import VARIANTS

from mmenv import Game, InputError, analysis, dynamics, evaluate

TURNS = Game.named("alternating-pricing")


def ended_with(game, q_values, state):
    """A run whose learners ended in `state` with these action values."""
    run = dynamics.integrate(game, list(q_values), t_end=1e-9, samples=2)
    settings = {"arguments": [{"discount": 0.9}] * game.n_players}
    return dataclasses.replace(run, q_values=tuple(q_values), last_state=state, settings=settings)


def reacting(replies):
    """Klein's firms, who both answer each price with these. An idle firm's table says 6."""
    own = np.eye(7)[[*replies, *[6] * 7]]
    return own, np.roll(own, 7, axis=0)


def test_a_price_war_of_firms_that_take_turns():
    greedy = analysis.GreedyPlay(ended_with(TURNS, reacting([3, 3, 1, 2, 3, 4, 5]), 4))
    assert greedy.path.tolist() == [4, 10, 2, 8, 3, 9, 1]
    assert greedy.cycle.tolist() == [10, 2, 8, 3, 9, 1]
    assert greedy.actions.tolist() == [[3, 2], [1, 2], [1, 3], [2, 3], [2, 1], [3, 1]]
    assert_allclose(greedy.payoffs, [(5 + 5 + 8) / 36 / 6] * 2)
    undercut = greedy.after_deviation(seat=1, action=0, rounds=3)
    assert undercut.shape == (3, 4, 2)
    assert undercut[0].tolist() == [[3, 1], [3, 0], [3, 0], [3, 2]]


def test_firms_that_match_any_price_are_in_no_equilibrium():
    greedy = analysis.GreedyPlay(ended_with(TURNS, reacting(range(7)), 0), state=1)
    assert greedy.actions.tolist() == [[1, 1]] * 2
    assert_allclose(greedy.payoffs, 5 / 72)
    prices = np.arange(7) / 6
    profits = prices * (1 - prices)
    now = profits * (1 + np.sign(prices[:, None] - prices)) / 2  # by the rival's price first
    best = np.zeros(7)
    for _ in range(300):
        best = (now + 0.9 * profits / 2 + 0.81 * best).max(axis=1)
    assert_allclose([greedy.best_values[0, :7], greedy.best_values[1, 7:]], [best, best])
    assert_allclose(greedy.best_response_gains, 0.1 * best[1] - 5 / 72)
    # Asking the monopoly price loses one round's profit, and is then matched for ever.
    assert_allclose(greedy.one_deviation_gains, 0.9 * 0.125 - 5 / 72)
    settled = analysis.GreedyPlay(ended_with(TURNS, reacting([3, 1, 1, 3, 3, 3, 3]), 3))
    assert not settled.one_deviation_gains.any()


@pytest.mark.parametrize("name", [name for name in VARIANTS if "horizon" not in name])
def test_greedy_play_against_a_long_walk_and_exact_values(rng, name):
    game = stochastic_game(rng, **VARIANTS[name])
    game = game.replace(payoffs=game.payoffs + 1000)
    greedy = analysis.GreedyPlay(ended_with(game, random_tables(game, rng), 1))
    tables = list(greedy.strategies)
    long_run = evaluate(game.replace(errors=0, discount=1 - 1e-10), tables, initial=1)
    assert_allclose(greedy.payoffs, long_run.payoffs, rtol=0, atol=1e-7)
    recurrent = np.flatnonzero(long_run.stationary > 1e-7)
    exact = game.replace(errors=0, discount=0.9)
    own = analysis.values(exact, tables)
    for seat in range(game.n_players):
        starts = [exact.replace(initial=state) for state in range(game.n_states)]
        best = np.array([analysis.best_response(each, tables, seat).payoff for each in starts])
        assert_allclose(greedy.best_values[seat], best / 0.1, rtol=0, atol=1e-8)
        fully = best - 0.1 * own.state_values[seat]
        once = 0.1 * (own.action_values[seat].max(axis=1) - own.state_values[seat])
        assert greedy.best_response_gains[seat] == pytest.approx(fully[recurrent].max(), abs=1e-9)
        assert greedy.one_deviation_gains[seat] == pytest.approx(once[recurrent].max(), abs=1e-9)


def test_firms_that_see_a_noisy_price_have_payoffs_and_no_cycle():
    game = Game.named("noisy-cournot")
    greedy = analysis.GreedyPlay(ended_with(game, [np.eye(15)[[2] * 37], np.eye(15)[[4] * 37]], 0))
    assert_allclose(greedy.payoffs, np.array([75, 80]) * (300 - 155))
    assert not greedy.has_cycle
    assert "no cycle" in repr(greedy)
    for name in ("cycle", "path", "actions", "after_deviation"):
        with pytest.raises(InputError, match=f"{name} needs a cycle.*random transitions"):
            getattr(greedy, name)()


def test_greedy_play_to_a_horizon_starts_with_the_opening():
    game = Game.named("prisoners-dilemma", opening=True, horizon=4, errors=0.1)
    tables = np.eye(2)[[[0, 1, 0, 1, 0], [1] * 5]]
    greedy = analysis.GreedyPlay(ended_with(game, tables, 3))
    assert_allclose(greedy.payoffs, [3 / 4, 8 / 4])
    for name in ("cycle", "one_deviation_gains", "best_response_gains", "best_values"):
        with pytest.raises(InputError, match="horizon"):
            getattr(greedy, name)


def test_idle_turns_are_left_out_of_the_measures_of_a_run():
    x, y = (np.array(own) for own in reacting([3, 3, 1, 2, 3, 4, 5]))
    x[7:] = 1 / 7
    run = dynamics.integrate(TURNS, x, y, 1.0, 2)
    for own in analysis.action_frequencies(run):
        assert_allclose(own, [[0, 1 / 3, 1 / 3, 1 / 3, 0, 0, 0]] * 2, atol=1e-12)
    assert_allclose(analysis.mean_action(run), 1 / 3, atol=1e-3)
    (visit,) = analysis.itinerary(run)
    assert visit.profile == ((1, 3, 0), (2, 1, 0), (3, 2, 0), (8, 0, 3), (9, 0, 1), (10, 0, 2))
