"""Execution errors and discounting."""

import itertools

import numpy as np
import oracles
import pytest
from helpers import matches, pure_tables, random_tables
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mmenv import Game, Logits, analysis, dynamics, evaluate
from mmenv._solvers.core.chain import ALL_DIGITS
from mmenv._solvers.dense.adaptive_gth import adaptive_gth
from mmenv._solvers.queries.single import SingleSolver
from mmenv.agents import MMGA, MMRD, AllOrNone
from mmenv.experiments import ensemble, play

OPTIONS = {
    "errors": st.sampled_from([0, 0.05, (0.5, 0.2)]),
    "discount": st.sampled_from([1, 0.99, 0.3]),
    "initial": st.sampled_from([None, 0]),
}


@given(matches(16, **OPTIONS))
def test_payoffs_and_gradients(match):
    assert_allclose(evaluate(*match).payoffs, oracles.payoffs(*match), atol=1e-12)
    solver = SingleSolver(match[0], ALL_DIGITS)
    solver.solve(match[1:])
    chain = solver.chain
    fast = [array.copy() for array in (*chain.rates, chain.values)]
    adaptive_gth(chain)()
    assert_allclose(chain.values, fast[2], atol=1e-10)
    for seat, rates in enumerate(chain.rates):
        expected = oracles.gradient(*match, seat)
        assert_allclose([fast[seat], rates], [expected, expected], atol=1e-11)


def test_all_or_none_with_errors(dilemma):
    game = dilemma.replace(memory=2, errors=0.01)
    run = play(game, AllOrNone(), AllOrNone(), 0)
    shares = evaluate(game, run.x[0], run.y[0]).stationary
    cooperation = sum(p for s, p in enumerate(shares) if game.history(s)[0][0] == 0)
    assert cooperation == pytest.approx(0.9516, abs=5e-5)


DEFECT, GRIM, WIN_STAY = (0, 0, 0, 0), (1, 0, 0, 0), (1, 0, 0, 1)


@pytest.mark.parametrize(
    ("discount", "expected"),
    [
        (0.39, [DEFECT]),
        (0.41, [DEFECT, GRIM]),
        (0.66, [DEFECT, GRIM]),
        (0.67, [DEFECT, GRIM, WIN_STAY]),
    ],
)
def test_strategies_that_are_best_replies_to_themselves(discount, expected):
    # Every state is a possible start, so no gain at all means a best reply in every state.
    game = Game([[4, 0], [6, 1]], [[4, 6], [0, 1]], discount=discount)
    strategies = itertools.product([0, 1], repeat=4)
    gains = {x: analysis.exploitability(game, x, np.array(x)[[0, 2, 1, 3]]) for x in strategies}
    assert [x for x, gain in gains.items() if gain < 1e-12] == expected


@pytest.mark.parametrize("tables", [random_tables, pure_tables])
def test_discounted_results_tend_to_undiscounted_ones(lopsided, rng, tables):
    x, y = tables(lopsided, rng)

    def results(discount):
        game = lopsided.replace(discount=discount)
        result = evaluate(game, x, y)
        parts = [result.stationary, result.payoffs, analysis.exploitability(game, x, y)]
        if tables is random_tables:
            parts += [result.future_payoffs, *dynamics.field(game, x, y)]
        return np.concatenate(parts, axis=None)

    for gap in (1e-3, 1e-6, 1e-9):
        assert 0 < np.abs(results(1 - gap) - results(1)).max() < 30 * gap


@pytest.mark.parametrize("options", [{"errors": 0.2}, {"discount": 0.5, "initial": 1}], ids=str)
@pytest.mark.parametrize("learner", [MMRD, MMGA])
def test_learners_follow_the_ode_of_the_changed_game(pennies, options, learner):
    game, agent = pennies.replace(**options), learner(0.7, 2e-4)
    ends = ensemble(game, agent, agent, steps=25_000, seed=0, samples=2, runs=16).x[:, -1]
    changed, plain = (dynamics.integrate(g, 0.7, 0.7, 5, 2).x[-1] for g in (game, pennies))
    assert np.abs(ends.mean(axis=0) - changed).max() < 0.01 < np.abs(plain - changed).max() / 5


def test_the_equilibrium_with_errors():
    game = Game([[3, -1], [-2, 1]], errors=(0.1, 0.2))
    assert analysis.exploitability(game, *analysis.equilibrium(game)) < 1e-13


def test_errors_reach_states_that_no_one_intends(dilemma):
    never = Logits([0, -2000])
    assert_allclose(
        evaluate(dilemma.replace(errors=0.1), never, never).stationary, [0.81, 0.09, 0.09, 0.01]
    )
