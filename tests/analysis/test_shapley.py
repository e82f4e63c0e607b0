"""Equilibria of zero-sum games with environment states."""

import numpy as np
import pytest
from helpers import random_tables, stochastic_game
from numpy.testing import assert_allclose
from scipy import sparse
from small_games import zero_sum_game

from mmenv import Game, InputError, analysis, dynamics, evaluate
from mmenv._model.theory.minimax import minimax_of_each


def largest_gain(game, x, y):
    """What replies gain a round from the worst state, by plain policy iteration."""
    n = game.n_environment_states
    T = game.transitions
    T = T.toarray().reshape(n, *game.n_actions, n) if sparse.issparse(T) else T
    best = []
    for sign, other, axes in ((1, y, "eb->ea"), (-1, x, "ea->eb")):
        rewards = sign * np.einsum(f"eab,{axes}", game.payoffs[0], other)
        moves = game.discount * np.einsum(f"eabf,{axes}f", T, other)
        own, states = np.zeros(n, int), np.arange(n)
        for _ in range(30):
            values = np.linalg.solve(np.eye(n) - moves[states, own], rewards[states, own])
            own = (rewards + moves @ values).argmax(axis=1)
        best.append(values)
    return (1 - game.discount) * sum(best).max()


@pytest.mark.parametrize("discount", [0.1, 0.9, 0.999, 0.99999])
def test_the_big_match(discount):
    game = Game.named("big-match", discount=discount)
    x, y = analysis.equilibrium(game)
    assert x[0, 1] == pytest.approx((1 - discount) / (2 - discount), rel=1e-9)
    assert_allclose([*x[1:], *y], 0.5, rtol=0, atol=1e-9)
    assert_allclose(evaluate(game, x, y).payoffs, [0.5, -0.5], rtol=0, atol=1e-9)


@pytest.mark.parametrize("discount", [0.5, 0.999])
@pytest.mark.parametrize(
    "options",
    [{}, {"n": 6, "traps": 3}, {"shape": (5, 4), "n": 20, "sparse": True}],
    ids=str,
)
def test_no_reply_gains_against_the_equilibrium(rng, options, discount):
    for _ in range(5):
        game = zero_sum_game(rng, discount=discount, **options)
        assert largest_gain(game, *analysis.equilibrium(game)) < 1e-10


def test_games_with_certain_moves_and_many_ties(rng):
    for _ in range(30):
        U = rng.integers(-1, 2, (5, 3, 3))
        game = Game.stochastic([U, -U], np.eye(5)[rng.integers(5, size=U.shape)], discount=0.999)
        assert largest_gain(game, *analysis.equilibrium(game)) < 1e-10


def test_a_game_in_which_newtons_steps_alone_go_in_circles():
    U = np.array([[[3, 6], [2, 1]], np.zeros((2, 2))])
    stays = np.array([[[1, 1 / 3], [1, 1]], np.zeros((2, 2))])
    game = Game.stochastic([U, -U], np.stack([stays, 1 - stays], axis=-1), discount=0.75)
    assert largest_gain(game, *analysis.equilibrium(game)) < 1e-12


@pytest.mark.parametrize(
    "options",
    [
        {"errors": (0.1, 0.3)},
        {"memory": (1, 0), "opening": True},
        {"memory": 1, "recall": "others", "sees": [[2, 0, 1], [1, 2, 0]], "errors": 0.05},
    ],
    ids=str,
)
def test_with_errors_memory_and_other_labels(rng, options):
    game = zero_sum_game(rng, discount=0.95, **options)
    x, y = analysis.equilibrium(game)
    assert (x.shape, y.shape) == tuple(zip(game.n_rows, game.n_actions, strict=True))
    assert analysis.exploitability(game, x, y) < 1e-11


def test_units_and_offsets_change_nothing(rng):
    game = zero_sum_game(rng, discount=0.99)
    U = game.payoffs[0]
    other = game.replace(payoffs=[1e-6 * U + 1e-3, 7 - 50 * U])
    for own, same in zip(analysis.equilibrium(game), analysis.equilibrium(other), strict=True):
        assert_allclose(own, same, atol=1e-9)


def test_matrix_games_whose_payoffs_defeat_floats():
    games = np.array([[[1, -1], [-2, 1], [-1e18, -1e18]], [[0, 0], [0, 0], [0, 0]]], float)
    x, y = minimax_of_each(games)
    assert_allclose(x, [[0.6, 0.4, 0], [1 / 3] * 3], atol=1e-14)
    assert_allclose(y, [[0.4, 0.6], [0.5, 0.5]], atol=1e-14)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"discount": 1}, "needs a discount below 1"),
        ({"horizon": 5}, "depends on the round if there is a horizon"),
        ({"sees": [[0, 1, 2], [0, 1, 1]]}, "hidden from player 1"),
        ({"payoffs": np.arange(24).reshape(2, 3, 2, 2)}, "not zero-sum"),
    ],
)
def test_what_has_no_such_equilibrium_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        analysis.equilibrium(Game.named("big-match").replace(**changes))


@pytest.mark.parametrize("options", [{"opening": True, "discount": 0.9}, {"horizon": 4}], ids=str)
def test_repeated_games_keep_their_minimax_rows(options):
    game = Game([[3, -1], [-2, 1]], **options)
    x, y = analysis.equilibrium(game)
    assert_allclose([x[0], y[0]], [3 / 7, 2 / 7])
    assert analysis.exploitability(game, x, y) < 1e-12


def test_divergence_and_distance_leave_out_idle_rows(rng):
    game = Game.named("big-match")
    x, y = analysis.equilibrium(game)
    moved = random_tables(game, rng)
    moved[1][0] = y[0]
    run, still = (dynamics.integrate(game, pair, 1.0, 2) for pair in (moved, [x, y]))
    expected = x[0] @ np.log(x[0] / moved[0][0])
    assert_allclose(analysis.kl_divergence(run)[0], [expected, 0], atol=1e-12)
    assert analysis.distance(run, still, 1)[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"horizon": 4}, {"memory": 1, "opening": True}], ids=str)
def test_the_jacobian_is_the_slope_of_the_growth_rates(rng, options):
    game = stochastic_game(rng, 2, (2, 2), sees=[[1, 0], [0, 0]], discount=0.9, **options)
    logits = rng.normal(size=sum(game.n_rows))

    def tables(logits):
        return np.split(np.stack([logits, 0 * logits], axis=1), game.n_rows[:1])

    def velocity(logits):
        return np.vstack(dynamics.growth_rates(game, tables(logits))) @ [1, -1]

    steps = 1e-5 * np.eye(len(logits))
    slopes = np.array([velocity(logits + e) - velocity(logits - e) for e in steps]).T / 2e-5
    profile = [1 / (1 + np.exp(-own[:, 0])) for own in tables(logits)]
    profile = [np.stack([own, 1 - own], axis=1) for own in profile]
    assert_allclose(analysis.jacobian(game, profile), slopes, atol=1e-8)


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (Game.named("matching-pennies", horizon=3), "horizon"),
        (Game.named("matching-pennies", opening=True), "opening"),
        (zero_sum_game(np.random.default_rng(0), n=4, shape=(2, 2)), "environment states"),
    ],
)
def test_the_appendixs_formulas_refuse_such_games(game, cause):
    with pytest.raises(InputError, match=cause):
        analysis.closed_form_stationary(game, 0.3, 0.4)
    with pytest.raises(InputError, match=cause):
        dynamics.approximation(game, 2)
