"""Each solver, and each kind of number, against another that shares none of its method."""

import textwrap

import numpy as np
import oracles
import pytest
from helpers import crowds, matches, partly_pure, pure_tables, random_tables
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, Logits, analysis, dynamics, evaluate
from mmenv._solvers.core.chain import ALL_DIGITS
from mmenv._solvers.core.numbers import DoubleDouble, ExtendedRange
from mmenv._solvers.dense import adaptive_gth, gth
from mmenv._solvers.queries.single import SingleSolver

FIELDS = "stationary", "payoffs", "values", "advantages", "n_classes"


def arrays(chain):
    rates = {f"rates {seat}": own for seat, own in enumerate(chain.rates)}
    return {name: getattr(chain, name) for name in FIELDS} | rates


def solution(chain):
    return {name: array.copy() for name, array in arrays(chain).items()}


def assert_adaptive_gth_agrees(game, *strategies, kinds):
    solver = SingleSolver(game, ALL_DIGITS)
    solver.solve(strategies)
    first = solution(solver.chain)
    for kind in kinds:
        for array in arrays(solver.chain).values():
            array[...] = 0
        if kind:
            adaptive_gth.adaptive_gth(solver.chain, kind)()
        else:
            adaptive_gth._solve_with_mpmath(solver.chain)
        for name, found in solution(solver.chain).items():
            size = max(np.abs(found).max(), 1)
            assert_allclose(first[name] / size, found / size, atol=1e-9, err_msg=name)


@given(matches(tables=pure_tables, initial=st.sampled_from([None, 0])))
def test_cycles_equal_adaptive_gth(match):
    assert_adaptive_gth_agrees(*match, kinds=[float])


@given(crowds(16, tables=partly_pure, errors=st.sampled_from([0, 0, 0.1])))
@pytest.mark.slow
def test_every_kind_of_number_gives_the_same_for_more_players(crowd):
    game, tables = crowd
    assert_adaptive_gth_agrees(game, *tables, kinds=[float, ExtendedRange, None])


@pytest.mark.slow
@given(crowds(tables=pure_tables))
def test_cycles_equal_adaptive_gth_for_more_players(crowd):
    assert_adaptive_gth_agrees(crowd[0], *crowd[1], kinds=[float])


@given(matches(16, tables=partly_pure, errors=st.sampled_from([0, 0, (0, 0.1)])))
def test_every_kind_of_number_gives_the_same(match):
    assert_adaptive_gth_agrees(*match, kinds=[float, ExtendedRange, DoubleDouble, None])
    assert_allclose(evaluate(*match).payoffs, oracles.payoffs(*match), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("spread", [60, 150, 400])
def test_floats_hand_over_before_underflow_matters(pennies, rng, spread):
    game = pennies.replace(memory=3)
    for logits in -spread * rng.random((25, 2, 64, 2)):
        solver = SingleSolver(game, ALL_DIGITS)
        solver.solve(list(map(Logits, logits)))
        first = solution(solver.chain)
        adaptive_gth.adaptive_gth(solver.chain, DoubleDouble)()
        assert_allclose(first["stationary"], solver.chain.stationary, rtol=1e-11, atol=1e-300)
        assert_allclose(first["rates 0"], solver.chain.rates[0], rtol=1e-8, atol=1e-8)


def test_a_tie_at_a_depth_of_40_needs_no_mpmath(pennies, rng, monkeypatch):
    monkeypatch.setattr(adaptive_gth, "_solve_with_mpmath", None)
    logs = [
        np.where(np.eye(2)[a], 0, -40 - rng.random((4, 1))) for a in ([0, 0, 1, 1], [1, 0, 1, 0])
    ]
    expected = oracles.precise_rates(pennies, *logs, digits=200)
    assert_allclose(dynamics.growth_rates(pennies, *logs), expected, atol=1e-9)


@pytest.mark.parametrize(("actions", "memory", "discount"), [(6, 1, 1), (7, 1, 1), (2, 3, 0.9)])
def test_removing_four_states_at_once(rng, actions, memory, discount):
    game = Game(*rng.random((2, actions, actions)), memory, discount=discount)
    x, y = random_tables(game, rng)
    assert_allclose(evaluate(game, x, y).payoffs, oracles.payoffs(game, x, y), atol=1e-13)
    assert_adaptive_gth_agrees(game, x, y, kinds=[float])


def test_deterministic_strategies_at_any_size(rng):
    game = Game.named("prisoners-dilemma", 8, initial=5)
    x, y = pure_tables(game, rng)
    state, seen, payoffs = 5, {}, []
    while state not in seen:
        seen[state], a, b = len(seen), x[state].argmax(), y[state].argmax()
        payoffs.append([game.U[a, b], game.V[a, b]])
        state = game.next_state(state, a, b)
    assert_allclose(evaluate(game, x, y).payoffs, np.mean(payoffs[seen[state] :], axis=0))


def test_a_kept_solver_has_no_past(rng):
    game = Game(*rng.integers(-3, 4, (2, 2, 2)), 2)
    makers = [pure_tables, partly_pure, random_tables]
    for make in rng.choice(makers, 60):
        x, y = make(game, rng)
        kept, fresh = (evaluate(each, x, y) for each in (game, game.replace()))
        assert np.array_equal(kept.future_payoffs, fresh.future_payoffs)
        assert analysis.exploitability(game, x, y) == analysis.exploitability(game.replace(), x, y)


def test_the_plain_algorithm_in_the_docstring_of_gth_is_what_it_does(lopsided, rng):
    strategies = [rng.dirichlet(np.full(n, 0.3), lopsided.n_states) for n in lopsided.n_actions]
    names = {"np": np, "P": mmenv.markov_matrix(lopsided, strategies), "n": lopsided.n_states}
    exec(textwrap.dedent(gth.__doc__.split("\n\n")[3]), names)
    assert_allclose(names["stationary"], mmenv.evaluate(lopsided, strategies).stationary, 1e-13)
