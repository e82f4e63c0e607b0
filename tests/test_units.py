"""No result depends on a player's unit or offset, or breaks on one large payoff."""

import itertools

import numpy as np
import oracles
import pytest
from helpers import matches, pure_tables, random_tables
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate
from mmenv._model.theory.simplex import exact_minimax
from mmenv.agents import (
    MMGA,
    MMRD,
    AnchoredMMGA,
    AnchoredMMRD,
    FictitiousPlay,
    Fixed,
    ZeroDeterminant,
)
from mmenv.experiments import play

# A unit, and an offset in that unit. The large offsets have units that keep the payoffs exact.
MEASURES = st.sampled_from(
    [(1, 0), (0.1, 0), (1e-150, 3), (1e20, -7), (0.3, 1e3), (1, 2.0**40), (2.0**-70, -(2.0**45))]
)


def remeasured(game, *measures):
    U, V = (
        unit * (W + offset) for W, (unit, offset) in zip((game.U, game.V), measures, strict=True)
    )
    return game.replace(U=U, V=V), np.array(measures, float).T


def near_the_boundary(game, rng):
    return [Logits(30 * np.log(table)) for table in random_tables(game, rng)]


@pytest.mark.slow
@pytest.mark.parametrize("tables", [random_tables, pure_tables, near_the_boundary])
@given(data=st.data(), for_x=MEASURES, for_y=MEASURES)
def test_evaluation_and_best_responses(tables, data, for_x, for_y):
    game, x, y = data.draw(matches(16, tables))
    other, (units, offsets) = remeasured(game, for_x, for_y)
    plain, changed = evaluate(game, x, y), evaluate(other, x, y)
    assert_allclose(changed.payoffs / units, plain.payoffs + offsets, rtol=1e-15, atol=1e-9)
    if tables is near_the_boundary and {0.1, 0.3, 1e-150, 1e20} & {*units}:
        return  # rounding the payoffs breaks ties, which is a real change over 1e30 rounds
    size = max(np.abs(plain.future_payoffs).max(), 1)
    assert_allclose(changed.future_payoffs.T / units, plain.future_payoffs.T, atol=1e-9 * size)
    velocities = zip(dynamics.field(other, x, y), units, dynamics.field(game, x, y), strict=True)
    for found, unit, expected in velocities:
        assert_allclose(found / unit, expected, atol=1e-9)
    for seat, opponent in enumerate((y, x)):
        best = analysis.best_response(other, opponent, seat).strategy
        full = game.replace(
            memory=[max(game.memory) if i == seat else game.memory[i] for i in (0, 1)]
        )
        earned = evaluate(full, *((opponent, best) if seat else (best, opponent))).payoffs[seat]
        assert earned == pytest.approx(
            analysis.best_response(game, opponent, seat).payoff, abs=1e-9
        )


@given(matches(9), MEASURES, MEASURES)
def test_learners(match, for_x, for_y):
    game, x, y = match
    other, (units, _) = remeasured(game, for_x, for_y)
    lrs = np.clip(0.01 / units, None, 1e30)
    for make in (
        lambda table, lr: MMGA(table, lr, gamma=1e-4),
        MMRD,
        lambda table, lr: AnchoredMMGA(table),
        lambda table, lr: AnchoredMMRD(table),
        lambda table, lr: AnchoredMMRD(table, decay=0),
        lambda table, lr: FictitiousPlay(),
    ):
        plain = play(game, make(x, lrs[0] * units[0]), make(y, lrs[1] * units[1]), 20, 0, 2)
        changed = play(other, make(x, lrs[0]), make(y, lrs[1]), 20, 0, 2)
        assert_allclose(changed.x, plain.x, atol=1e-8)
        assert_allclose(changed.y, plain.y, atol=1e-8)


@given(matches(1), MEASURES, MEASURES)
def test_equilibria_also_among_several(match, for_x, for_y):
    game = Game(match[0].U, errors=0)
    expected = analysis.equilibrium(game)
    for found, row in zip(
        analysis.equilibrium(remeasured(game, for_x, for_y)[0]), expected, strict=True
    ):
        assert_allclose(found, row, atol=1e-9)


@given(MEASURES, MEASURES)
def test_a_general_sum_game_is_never_taken_for_zero_sum(for_x, for_y):
    U = np.array([[1, -1, 0], [-1, 1, -1e9]])
    game = remeasured(Game(U, -U + [[0, 0, 1], [0, 0, 0]]), for_x, for_y)[0]
    assert not game.zero_sum
    with pytest.raises(InputError, match="not zero-sum"):
        analysis.equilibrium(game)


def gap(U, x, y):
    return (U @ y).max() - (x @ U).min()


@pytest.mark.slow
def test_equilibria_of_games_with_one_large_penalty(rng):
    x, y = analysis.equilibrium(Game([[4, 1, -10000], [-4, 1, -5], [-4, 1, -2]]))
    assert_allclose([x, y], np.array([[2, 0, 10004], [9998, 0, 8]]) / 10006, atol=1e-14)
    U = np.array([[-4, -4, 0], [-4, -1e9, -5], [-5, -3, -1]])
    assert (analysis.equilibrium(Game(U))[0] @ U).min() == pytest.approx(-4, abs=1e-12)
    for trial in range(1000):
        shape = rng.integers(2, 7, 2)
        U = rng.normal(0, 3, shape) if trial % 2 else rng.integers(-5, 6, shape).astype(float)
        U.flat[rng.integers(U.size)] = -(10 ** rng.uniform(4, 9))
        assert gap(U, *analysis.equilibrium(Game(U))) < 1e-6


def test_the_exact_simplex_method_with_many_ties(rng):
    for _ in range(200):
        U = rng.integers(-1, 2, rng.integers(1, 8, 2)).astype(float)
        x, y = exact_minimax(U)
        assert_allclose([gap(U, x, y), x.sum() - 1, y.sum() - 1], 0, atol=1e-15)
        assert min(x.min(), y.min()) >= 0


def test_single_precision():
    U = np.array([[0.1, 0.7], [0.9, 0.3]], np.float32)
    game = Game(U, 1 - U, initial=np.full(4, 0.1, np.float32) * np.arange(1, 5, dtype=np.float32))
    assert game.zero_sum
    assert_allclose([row[0] for row in analysis.equilibrium(game)], [1 / 2, 1 / 3], atol=1e-7)
    extortion = ZeroDeterminant(1 / 3, 0.1)
    extortion.reset(Game(*np.array([[[3, 0], [5, 1]], [[3, 5], [0, 1]]], np.float32) / 10), 0)
    assert extortion.strategy[3, 0] == 0


@pytest.mark.parametrize("U", [[[0.1, 0.2], [0.3, 0]], [[1, 2], [3, 0]]])
def test_fictitious_play_sees_a_tie(U):
    agent = FictitiousPlay()
    agent.reset(Game(U, memory=0), 0)
    for reply in (0, 1):
        agent.learn(0, 0, 0.0, 0, {"state": 0, "opponent_action": reply})
    assert agent.strategy.tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize("cell", [(0, 0), (1, 1)])
def test_a_penalty_that_is_avoided_hides_no_small_gain(rng, cell):
    U = 1e-4 * rng.random((3, 2))
    U[cell] = -1e9
    game, pure = Game(U, 1e12 * rng.random((3, 2))), np.eye(3)
    y = random_tables(game, rng)[1]
    safe = [a for a in range(3) if a != cell[0]]
    best = max(
        oracles.payoffs(game, pure[list(x)], y)[0] for x in itertools.product(safe, repeat=6)
    )
    assert analysis.best_response(game, y).payoff == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("cell", [(0, 0), (1, 1)])
def test_matrix_free_results_beside_a_penalty_that_is_avoided(rng, cell):
    U = rng.random((3, 2))
    U[cell] = -1e9
    small, large = Game(U), Game(U, memory=4)
    x, y = random_tables(small, rng)
    x[:, cell[0]] = 0
    x /= x.sum(axis=1, keepdims=True)
    expected, found = evaluate(small, x, y), evaluate(large, x.repeat(216, 0), y.repeat(216, 0))
    assert_allclose(found.payoffs, expected.payoffs, atol=1e-10)
    assert_allclose(found.future_payoffs, expected.future_payoffs.repeat(216, 1), 1e-13, 1e-9)


def test_the_expansion_and_distances_in_other_units():
    U = np.array([[3, -1], [-2, 1]])
    game, near = Game(U + 2.0**40, -5 * U), (0.43, 0.29)
    assert_allclose(dynamics.approximation(game, 6)(*near), dynamics.field(game, *near), atol=1e-12)
    first, second = (play(game, MMGA(lr=lr), Fixed(0.5), 3) for lr in (1e-12, 2e-12))
    with pytest.raises(InputError, match="same times"):
        analysis.distance(first, second)
