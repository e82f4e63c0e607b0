from contextlib import nullcontext, suppress

import numpy as np
import oracles
import pytest
from helpers import assert_same_run, pure_tables, random_tables
from numpy.testing import assert_allclose

from mmenv import Game, Logits, NumericalError, analysis, dynamics, evaluate
from mmenv._solvers import choice
from mmenv._solvers.core.chain import RATES
from mmenv._solvers.core.transitions import products_with_matrix
from mmenv._solvers.sparse.multilevel import solver
from mmenv.agents import MMGA, MMRD, Fixed, TitForTat
from mmenv.experiments import play


def nearly_pure(error):
    def tables(game, rng):
        pairs = zip(pure_tables(game, rng), random_tables(game, rng), strict=True)
        return [(1 - error) * pure + error * mixed for pure, mixed in pairs]

    return tables


def trapping(game, rng):
    """Mixed strategies, but for two states that are never left."""
    tables = random_tables(game, rng)
    for table in tables:
        table[[0, -1]] = np.eye(table.shape[1])[[0, -1]]
    return tables


def lifted(table, game):
    return np.repeat(table, game.n_states // len(table), axis=0)


@pytest.mark.parametrize(
    "tables", [random_tables, nearly_pure(1e-2), nearly_pure(1e-5), pure_tables, trapping]
)
@pytest.mark.parametrize(
    "options", [{}, {"memory": (1, 3), "discount": 0.99, "initial": 7}], ids=str
)
def test_matrix_free_results_equal_direct_ones(lopsided, rng, tables, options, monkeypatch):
    x, y = tables(lopsided.replace(**{"memory": 3, **options}), rng)
    results = []
    for most_states in (256, 0):
        monkeypatch.setattr(choice, "MOST_GTH_STATES", most_states)
        monkeypatch.setattr(choice, "MOST_ADAPTIVE_STATES", most_states)
        game = lopsided.replace(**{"memory": 3, **options})  # a game keeps its first solver
        results.append([*vars(evaluate(game, x, y)).values(), *dynamics.field(game, x, y)])
    assert not np.array_equal(results[0][-1], results[1][-1]) or tables is pure_tables
    for direct, free in zip(*results, strict=True):
        assert_allclose(free, direct, rtol=0, atol=1e-8 * max(1, np.abs(direct).max()))


def test_unused_memory_changes_nothing(dilemma, rng):
    game = dilemma.replace(memory=8)
    x, y = random_tables(dilemma, rng)
    small, large = evaluate(dilemma, x, y), evaluate(game, lifted(x, game), lifted(y, game))
    assert_allclose(large.payoffs, oracles.payoffs(dilemma, x, y), atol=1e-11)
    assert_allclose(large.future_payoffs, lifted(small.future_payoffs.T, game).T, atol=1e-10)
    response = analysis.best_response(game, lifted(y, game))
    assert response.payoff == pytest.approx(analysis.best_response(dilemma, y).payoff, abs=1e-10)


def test_slow_and_reducible_chains_at_memory_7(dilemma):
    game = dilemma.replace(memory=7)
    result = play(game, TitForTat(), TitForTat(), 0)
    assert_allclose(result.payoffs[0], 2.25)
    assert analysis.best_response(game, result.y[0]).payoff == pytest.approx(3)
    sticky = np.array([1 - 1e-5, 0.5, 0.5, 3e-5])
    expected = evaluate(dilemma, sticky, sticky).payoffs
    assert_allclose(
        evaluate(game, lifted(sticky, game), lifted(sticky, game)).payoffs, expected, 1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("depth", [32, 60, 900])
def test_a_chain_that_hardly_mixes_is_exact(dilemma, depth):
    logits = np.array([[0, -depth], [0, 0], [0, 0], [-depth - 1, 0]])

    def payoffs(game):
        return evaluate(game, *[Logits(lifted(logits, game))] * 2).payoffs

    assert_allclose(payoffs(dilemma.replace(memory=5)), payoffs(dilemma), 1e-9)
    assert_allclose(payoffs(dilemma.replace(memory=6)), payoffs(dilemma), 1e-11)


def test_learning_at_memory_5_follows_the_ode_on_both_paths(rng):
    game = Game.named("matching-pennies", 5)
    x, y = random_tables(game, rng)
    match = game, MMGA(x, 0.1), MMGA(y, 0.1), 100, 0, 3
    run = play(*match)
    assert_same_run(run, play(*match, compiled=False))
    exact = dynamics.integrate(game, x, y, 10, 3).x[-1]
    assert np.abs(run.x[-1] - exact).max() < 0.01 * np.abs(exact - x).max()


@pytest.mark.parametrize(
    "options", [{}, {"discount": 0.9, "errors": 0.1}, {"memory": (3, 2)}], ids=str
)
@pytest.mark.parametrize("tables", [random_tables, nearly_pure(1e-6)])
def test_rank_one_updates_equal_solving_afresh(dilemma, rng, options, tables):
    class Afresh(MMRD):
        def _declare_needs(self):
            return super()._declare_needs()._replace(solution=RATES)

    game = dilemma.replace(**{"memory": 3, **options})
    x, y = tables(game, rng)
    tracked, afresh = (play(game, kind(x), kind(y), 2000, 0, 3) for kind in (MMRD, Afresh))
    assert_allclose(tracked.x, afresh.x, rtol=0, atol=1e-9)
    assert tables is not random_tables or not np.array_equal(tracked.x, afresh.x)
    match = game, MMRD(x), Fixed(y), 700, 0, 3
    assert_same_run(play(*match), play(*match, compiled=False))


def test_gauss_seidel_reaches_its_tolerance(dilemma):
    x, y = np.array([[0.95, 0.3, 0.6, 0.1], [0.9, 0.5, 0.2, 0.05]])
    game = dilemma.replace(memory=6)
    found = evaluate(game, lifted(x, game), lifted(y, game)).future_payoffs
    assert_allclose(found, lifted(evaluate(dilemma, x, y).future_payoffs.T, game).T, 0, 1e-10)


def test_payoffs_alone_are_not_fooled_by_a_small_residual(dilemma):
    """Two states are hardly ever left, so every split between them seems to be at rest."""
    logits, game = np.array([[0, -35], [0, 0], [0, 0], [-38, 0]]), dilemma.replace(memory=5)
    found = analysis.payoff_matrix(game, *[Logits(lifted(logits, game)[None])] * 2)
    assert_allclose(found[0, 0], evaluate(dilemma, *[Logits(logits)] * 2).payoffs, 1e-9)


@pytest.mark.parametrize("depth", [16, 20, 24, 28])
def test_without_room_for_the_moves_gmres_is_accurate_or_gives_up(dilemma, depth, monkeypatch):
    monkeypatch.setattr(solver, "NUMBERS_FOR_A_MOVE", 10**12)
    logits, game = (
        np.array([[0, -depth], [0, 0], [0, 0], [-depth - 1, 0]]),
        dilemma.replace(memory=6),
    )
    with suppress(NumericalError) if depth > 16 else nullcontext():
        found = analysis.payoff_matrix(game, *[Logits(lifted(logits, game)[None])] * 2)
        assert_allclose(found[0, 0], evaluate(dilemma, *[Logits(logits)] * 2).payoffs, 1e-7)


def test_products_without_the_matrix(lopsided, rng):
    game = lopsided.replace(memory=2)
    x, y = random_tables(game, rng)
    P, vector = oracles.chain(game, x, y)[0], rng.random(game.n_states)
    backward, forward = products_with_matrix(x, y)
    assert_allclose(backward(vector), P @ vector)
    assert_allclose(forward(vector), vector @ P)
