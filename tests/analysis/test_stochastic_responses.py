"""Best responses and values, with environment states, an opening or a horizon."""

import itertools
import pickle

import numpy as np
import pytest
from helpers import cases, pure_tables, random_tables, stochastic_game
from numpy.testing import assert_allclose
from small_games import VARIANTS, alternating_donation

from mmenv import Game, InputError, analysis, evaluate, evaluate_many, markov_matrix
from mmenv.dynamics import integrate

ENDLESS = {name: options for name, options in VARIANTS.items() if "horizon" not in options}
ENDLESS["several endings"] = {"traps": 2, "n": 4}


def informed(game, tables, seat):
    """The game in which `seat` sees the state, and the others' tables with a row for each state."""
    states = range(game.n_states)
    by_state = [own[[game.row(s, i) for s in states]] for i, own in enumerate(tables)]
    seeing = {"sees": None} if game.sees is not None else {}
    return game.replace(memory=max(game.memory), **seeing), by_state


@pytest.mark.parametrize("tables", [random_tables, pure_tables])
@pytest.mark.parametrize("name", ENDLESS)
def test_best_responses_match_enumeration(rng, name, tables):
    game = stochastic_game(rng, **ENDLESS[name])
    profile = tables(game, rng)
    for seat, n in enumerate(game.n_actions):
        response = analysis.best_response(game, profile, seat)
        full, by_state = informed(game, profile, seat)
        pure = np.eye(n)[list(itertools.product(range(n), repeat=game.n_states))]
        batches = [pure if i == seat else [own] * len(pure) for i, own in enumerate(by_state)]
        best = evaluate_many(full, batches).payoffs[:, seat].max()
        assert response.payoff == pytest.approx(best, abs=1e-10)
        assert response.is_bound == (game.n_rows[seat] < game.n_states)
        played, others = (full, by_state) if response.is_bound else (game, profile)
        earned = evaluate(played, [*others[:seat], response.strategy, *others[seat + 1 :]])
        assert earned.payoffs[seat] == pytest.approx(best, abs=1e-10)


def earned_by_round(game, tables, seat, plan):
    """The payoff of a table for each round, from the matrices of one round at a time."""
    one_round = game.replace(horizon=1)
    states, total = game.initial_distribution(), 0
    for t, own in enumerate(plan):
        profile = [*tables[:seat], own, *tables[seat + 1 :]]
        total += game.discount**t * evaluate(one_round, profile, initial=states).payoffs[seat]
        states = states @ markov_matrix(game, profile)
    return total / sum(game.discount**t for t in range(len(plan)))


@pytest.mark.parametrize(
    "options",
    [{}, {"discount": 0.6, "errors": 0.2, "sees": [[0, 0], [1, 0]]}, {"shape": (2, 2, 3)}],
    ids=str,
)
def test_backward_induction_matches_enumeration(rng, options):
    game = stochastic_game(rng, **{"shape": (2, 2), "n": 2, "horizon": 3} | options)
    profile = random_tables(game, rng)
    for seat in (0, 1):
        full, by_state = informed(game, profile, seat)
        plans = np.eye(2)[list(itertools.product((0, 1), repeat=6))].reshape(-1, 3, 2, 2)
        best = max(earned_by_round(full, by_state, seat, plan) for plan in plans)
        strategy, payoff = response = analysis.best_response(game, profile, seat)
        assert response.is_bound
        assert payoff == pytest.approx(best, abs=1e-12)
        assert earned_by_round(full, by_state, seat, strategy) == pytest.approx(best, abs=1e-12)


def test_a_response_to_tit_for_tat_defects_in_the_last_round_only():
    game = Game.named("prisoners-dilemma", opening=True, horizon=10)
    strategy, payoff = analysis.best_response(game, [1, 1, 0, 0, 1])
    assert payoff == pytest.approx((9 * 3 + 5) / 10)
    assert strategy[:, game.state_index("CC"), 0].tolist() == [1] * 9 + [0]
    long = game.replace(horizon=10**12)
    with pytest.raises(InputError, match="a best response for each of 1,000,000,000,000 rounds"):
        analysis.best_response(long, 0.5)


@pytest.mark.parametrize("name", VARIANTS)
def test_regrets_and_exploitability_are_the_gains_of_best_responses(rng, name):
    game = stochastic_game(rng, **VARIANTS[name])
    run = integrate(game, random_tables(game, rng), 3.0, 3)
    for record, regrets in enumerate(analysis.regrets(run)):
        profile = [own[record] for own in run.strategies]
        best = [analysis.best_response(game, profile, i).payoff for i in range(game.n_players)]
        assert_allclose(regrets, best - evaluate(game, profile).payoffs, atol=1e-10)
        assert analysis.exploitability(game, profile) == pytest.approx(regrets.sum(), abs=1e-10)


def test_a_bound_is_marked_and_is_still_a_pair(dilemma):
    game = Game.named("changing-donation").replace(sees=[[0, 1], [0, 0]])
    assert [analysis.regret_is_bound(game, seat) for seat in (0, 1, None)] == [False, True, True]
    assert not analysis.regret_is_bound(dilemma.replace(opening=True))
    assert analysis.regret_is_bound(dilemma.replace(horizon=3), 0)
    exact, bound = (analysis.best_response(game, 0.5, seat) for seat in (0, 1))
    assert "is_bound" not in repr(exact)
    assert repr(bound).endswith("is_bound=True)")
    assert isinstance(bound, analysis.BestResponse)
    assert len(bound) == 2
    assert pickle.loads(pickle.dumps(bound)).is_bound
    with pytest.raises(InputError, match="seat"):
        analysis.regret_is_bound(game, 2)


@pytest.mark.parametrize("case", cases("alternating.jsonl"), ids=lambda case: case["name"])
def test_best_replies_in_the_alternating_donation_game(case):
    game = alternating_donation(case["benefit"], case["cost"], errors=case["errors"])
    y = np.tile(np.array(case["y"])[[0, 2, 1, 3]], 2)
    for_two_moves = 2 * analysis.best_response(game, y).payoff
    assert for_two_moves == pytest.approx(case["best_reply_payoff_x"], abs=1e-9)


@pytest.mark.parametrize("case", cases("maskin_tirole.jsonl"), ids=lambda case: case["name"])
def test_maskin_and_tiroles_equilibria(case):
    game = Game.named("alternating-pricing", discount=case["discount"])
    both = np.tile(case["reaction"], (2, 1))
    found = analysis.values(game, both, both)
    for seat, turns in enumerate((slice(0, 7), slice(7, 14))):
        own = found.state_values[seat, turns]
        assert_allclose(own, case["mover_values"], rtol=0, atol=1e-9)
        gain = (found.action_values[seat][turns].max(axis=1) - own).max()
        assert gain == pytest.approx(case["largest_deviation_gain"], abs=1e-9)
    assert analysis.exploitability(game, both, both) < 1e-9
    assert analysis.exploitability(game, both, np.eye(7)[-1]) > 1e-3


@pytest.mark.parametrize("case", cases("pycrld_states.jsonl"), ids=lambda case: case["name"])
def test_values_match_pycrld(case):
    game = Game.stochastic(case["R"], case["T"], discount=case["discount"])
    found = analysis.values(game, case["X"])
    assert_allclose(found.state_values, case["values"], rtol=0, atol=1e-9)
    assert_allclose(found.action_values, case["action_values"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("tables", [random_tables, pure_tables])
@pytest.mark.parametrize("name", VARIANTS)
def test_values_are_the_sums_from_each_state(rng, name, tables):
    game = stochastic_game(rng, **{"discount": 0.7, "initial": 0} | VARIANTS[name])
    game = game.replace(payoffs=game.payoffs + 1000)
    profile = tables(game, rng)
    found = analysis.values(game, profile)
    rounds = game.horizon or 500
    for seat, n in enumerate(game.n_actions):
        full, by_state = informed(game, profile, seat)
        one_round = full.replace(horizon=1)

        def first_round(own, one_round=one_round, by_state=by_state, seat=seat):
            now = [*by_state[:seat], own, *by_state[seat + 1 :]]
            paid = [evaluate(one_round, now, initial=s).payoffs[seat] for s in range(len(own))]
            return np.array(paid), game.discount * markov_matrix(one_round, now)

        paid, onward = first_round(by_state[seat])
        later = np.zeros(game.n_states)
        for _ in range(rounds - 1):
            later = paid + onward @ later
        assert_allclose(found.state_values[seat], paid + onward @ later, rtol=0, atol=1e-9)
        for action in range(n):
            paid, onward = first_round(np.eye(n)[[action] * game.n_states])
            expected = paid + onward @ later
            assert_allclose(found.action_values[seat][:, action], expected, rtol=0, atol=1e-9)


def test_values_need_a_discount_or_a_horizon(dilemma):
    with pytest.raises(InputError, match="neither a discount nor a horizon"):
        analysis.values(dilemma, 0.5, 0.5)
