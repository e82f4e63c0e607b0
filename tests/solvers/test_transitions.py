"""Every solver on games with environment states, an opening or a horizon, against the oracle.

The games have random transitions with unequal numbers of branches, payoffs that depend on the next
state, and rows that cover unequal numbers of states.
"""

import itertools

import numpy as np
import oracles
import pytest
from helpers import assert_same_run, partly_pure, pure_tables, random_tables, slow, stochastic_game
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, Logits, analysis, dynamics, evaluate
from mmenv._solvers import choice
from mmenv._solvers.core.chain import RATES
from mmenv.agents import LOLA, MMGA, MMRD, QLearning
from mmenv.experiments import ensemble, play


def hidden_game(n, **options):
    rng = np.random.default_rng(n)
    sees = [rng.permutation([*range(r), *rng.integers(r, size=n - r)]) for r in (3, 4)]
    return stochastic_game(rng, n, sees=sees, **options)


def assert_agrees(game, tables, rates=True):
    assert_allclose(mmenv.markov_matrix(game, tables), oracles.chain(game, *tables)[0], atol=1e-15)
    assert_allclose(evaluate(game, tables).payoffs, oracles.payoffs(game, *tables), 0, 1e-9)
    for seat, velocity in enumerate(dynamics.field(game, tables) if rates else []):
        assert_allclose(velocity, tables[seat] * oracles.gradient(game, *tables, seat), 0, 1e-9)


CASES = {
    "mixing": ({}, random_tables),
    "discounted, with errors": ({"discount": 0.9, "errors": 0.1, "sparse": True}, random_tables),
    "absorbing and unreachable": ({"traps": 2}, partly_pure),
    "the same, discounted": ({"traps": 2, "discount": 0.95, "initial": 1}, partly_pure),
    "deterministic": ({"branches": 1, "traps": 1}, pure_tables),
    "with a horizon": ({"traps": 1, "horizon": 11}, partly_pure),
}


@pytest.mark.parametrize("n", [6, 40, slow(300), slow(1100)])
@pytest.mark.parametrize("case", CASES)
def test_every_solver(rng, case, n):
    options, tables = CASES[case]
    game = hidden_game(n, **options)
    assert_agrees(game, tables(game, rng), rates=n <= 300)


@pytest.mark.parametrize("seed", range(40))
def test_all_options_together(seed):
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    shape, longest = one_of(((2, 2), 2), ((3, 2), 1), ((2, 2, 2), 1), ((2, 1, 3), 1))
    n = one_of(1, 2, 3)
    game = stochastic_game(
        rng,
        n,
        shape,
        traps=one_of(0, n - 1),
        sparse=one_of(False, True),
        memory=rng.integers(longest + 1, size=len(shape)),
        sees=[one_of(None, rng.permutation(n), rng.permutation(n) // 2) for _ in shape],
        recall=[one_of("all", "others") for _ in shape],
        errors=[one_of(0, 0, 0.1) for _ in shape],
        discount=one_of(1, 0.8),
        opening=one_of(False, True),
        horizon=one_of(None, None, 1, 4, 10),
    )
    assert_agrees(game, one_of(random_tables, partly_pure)(game, rng))


@pytest.mark.parametrize("depth", [40, 400])
def test_rates_at_the_boundary(rng, depth):
    """Each pair of first actions keeps play in its half of the states, so only errors mix them."""
    transitions = rng.dirichlet(np.ones(4), (4, 2, 2))
    transitions[:, 0, 0] = np.kron(np.eye(2), [[0.25, 0.75], [0.5, 0.5]])
    game = Game.stochastic(rng.normal(size=(2, 4, 2, 2, 4)), transitions, sees=[None, [0, 1, 1, 0]])
    for _ in range(5):
        logs = [np.outer(-depth - 5 * rng.random(rows), [0, 1]) for rows in game.n_rows]
        expected = oracles.precise_rates(game, *logs, digits=60 + depth)
        for found, right in zip(dynamics.growth_rates(game, *logs), expected, strict=True):
            assert_allclose(found, right, 0, 1e-9 * np.abs(right).max())


@pytest.mark.parametrize("options", [{}, {"opening": True, "horizon": 5}])
def test_profiles_in_lanes_get_the_results_of_single_calls(rng, options):
    game = stochastic_game(rng, 2, (2, 2), memory=1, sees=[[1, 0], [0, 0]], **options)
    xs, ys = random_tables(game, rng, 20)
    many = mmenv.evaluate_many(game, xs, ys)
    for i in (0, 19):
        one = evaluate(game, xs[i], ys[i])
        for name in ("payoffs", "stationary", "future_payoffs", "depends_on_start"):
            assert_allclose(getattr(many, name)[i], getattr(one, name), rtol=1e-13)


def test_two_environment_states_that_are_alike_change_nothing(rng):
    repeated = Game(*rng.normal(size=(2, 2, 3)), memory=(1, 0), errors=0.1, discount=0.9)
    payoffs = repeated.payoffs[:, None].repeat(2, axis=1)
    transitions = rng.dirichlet([1, 1], (2, 2, 3))
    game = Game.stochastic(payoffs, transitions, (1, 0), [0, 0], errors=0.1, discount=0.9)
    tables = random_tables(game, rng)
    assert_allclose(evaluate(game, tables).payoffs, evaluate(repeated, tables).payoffs)
    for mine, theirs in zip(*(dynamics.field(g, tables) for g in (game, repeated)), strict=True):
        assert_allclose(mine, theirs, atol=1e-14)


def test_an_opening_changes_no_future_payoff_of_a_full_history(rng):
    game = Game.named("prisoners-dilemma")
    opened = game.replace(opening=True)
    x, y = random_tables(opened, rng)
    future = evaluate(opened, x, y).future_payoffs
    assert_allclose(future[:, :4], evaluate(game, x[:4], y[:4]).future_payoffs)
    assert_allclose(future[:, 4], future[:, :4] @ np.outer(x[4], y[4]).ravel())


def test_a_long_discounted_horizon_is_as_good_as_none(rng):
    game = hidden_game(6, discount=0.5)
    tables = random_tables(game, rng)
    ending = game.replace(horizon=10**15)
    assert_allclose(evaluate(ending, tables).stationary, evaluate(game, tables).stationary)
    assert_allclose(dynamics.field(ending, tables)[0], dynamics.field(game, tables)[0], atol=1e-15)


def test_a_horizon_keeps_the_digits_of_rare_states():
    game = Game.named("prisoners-dilemma", opening=True, horizon=2)
    result = evaluate(game, Logits([0, -300]), Logits([0, -200]))
    assert_allclose(np.log(2 * result.stationary), [0, -200, -300, -500, 0], atol=1e-12)
    assert result.depends_on_start


@pytest.mark.parametrize("traps", [0, 2])
def test_a_best_response_beats_every_pure_strategy(rng, traps):
    game = hidden_game(6, traps=traps)
    y = random_tables(game, rng)[1]
    informed = game.replace(sees=[None, game.sees[1]])
    pure = (np.eye(2)[list(actions)] for actions in itertools.product(range(2), repeat=6))
    best = max(oracles.payoffs(informed, x, y)[0] for x in pure)
    assert analysis.best_response(game, y).payoff == pytest.approx(best, abs=1e-10)


def test_derivatives_outside_the_solvers(rng):
    game = hidden_game(6, discount=0.9)
    x, y = random_tables(game, rng)
    assert_allclose(analysis.differentiable_payoffs(game, x, y), oracles.payoffs(game, x, y))
    moved = play(game, LOLA(x, lr=1, lookahead=0), MMGA(y), 1).x[-1]
    expected = x * np.exp(x * oracles.gradient(game, x, y, 0))
    assert_allclose(moved, expected / expected.sum(axis=1, keepdims=True))


@pytest.mark.slow
def test_the_loops_agree():
    game = hidden_game(6, errors=0.05)
    agents = MMRD(), QLearning()
    runs = ensemble(game, *agents, steps=300, seed=[5, 6], samples=3)
    assert_same_run(play(game, *agents, 300, 6, 3), runs[1])
    assert_same_run(play(game, *agents, 300, 6, 3, compiled=False), runs[1])


@pytest.mark.slow
def test_rank_one_updates(rng):
    class Afresh(MMRD):
        def _declare_needs(self):
            return super()._declare_needs()._replace(solution=RATES)

    game = stochastic_game(rng, 64)
    updated, afresh = (play(game, kind(), kind(), 300, 0, 3) for kind in (MMRD, Afresh))
    assert_allclose(updated.x, afresh.x, rtol=0, atol=1e-10)
    assert not np.array_equal(updated.x, afresh.x)


def test_branches_so_rare_that_two_in_a_row_underflow(rng):
    """States 0 and 1 reach each other only through 2 and 3, and 1 is left twice as readily."""
    rare = 1e-200
    P = np.array([[1, 0, rare, 0], [0, 1, 0, rare], [1, rare, 0, 0], [2 * rare, 1, 0, 0]])
    game = Game.stochastic(rng.normal(size=(2, 4, 1, 1)), P[:, None, None])
    found = analysis.payoff_matrix(game, [[[1]]], [[[1]]])[0, 0]
    assert_allclose(found, game.payoffs[:, :2, 0, 0] @ [2 / 3, 1 / 3])


@pytest.mark.parametrize("discount", [1, 0.99])
@pytest.mark.parametrize("repeated", [False, True])
def test_sweeps_solve_a_chain_that_mixes_well(rng, monkeypatch, repeated, discount):
    options = {"discount": discount, "initial": 5}
    game = Game.named("chicken", 3, **options) if repeated else stochastic_game(rng, 64, **options)
    tables = random_tables(game, rng)
    monkeypatch.setattr(choice, "MOST_GTH_STATES", 0)
    monkeypatch.setattr(choice, "_cycles_or", None)
    monkeypatch.setattr(choice, "MANY_ENVIRONMENT_STATES", 100)
    assert_agrees(game, tables)
