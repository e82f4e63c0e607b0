import numpy as np
import oracles
import pytest
from helpers import cases, matches, pure_tables, random_tables
from hypothesis import given
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, dynamics, evaluate, markov_matrix

TIT_FOR_TAT_X, TIT_FOR_TAT_Y = [1, 0, 1, 0], [1, 1, 0, 0]
EXTORTION = [11 / 13, 1 / 2, 7 / 26, 0]


@pytest.mark.parametrize("case", cases("exact.jsonl", "interior", "asymmetric"))
def test_reference_values(case):
    game = Game(case["U"], case["V"], case["memory"])
    result = evaluate(game, Logits(case["log_x"]), Logits(case["log_y"]))
    for name in ("stationary", "payoffs", "future_payoffs"):
        assert_allclose(getattr(result, name), case[name], rtol=0, atol=1e-10)
    rates = dynamics.growth_rates(game, case["log_x"], case["log_y"])
    for found, name in zip(rates, ("growth_x", "growth_y"), strict=True):
        assert_allclose(found, case[name], rtol=0, atol=1e-10)
    assert not result.depends_on_start


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (EXTORTION, 1, (41 / 11, 21 / 11)),
        (EXTORTION, 0.5, (41 / 16, 73 / 48)),
        ([1, 1 / 8, 1, 1 / 4], 0, (7 / 9, 17 / 9)),
    ],
)
def test_known_payoffs_in_the_dilemma(dilemma, x, y, expected):
    assert_allclose(evaluate(dilemma, x, y).payoffs, expected, rtol=1e-13)


def test_zero_determinant_strategies_bind_any_opponent(dilemma, rng):
    game = dilemma.replace(memory=(1, 2))
    for y in rng.random((10, 16)):
        u, v = evaluate(game, EXTORTION, y).payoffs
        assert u - 1 == pytest.approx(3 * (v - 1), abs=1e-12)
        assert evaluate(game, [3 / 4, 1 / 4, 1 / 2, 1 / 4], y).payoffs[1] == pytest.approx(2, 1e-13)


@given(matches())
def test_markov_matrix_and_payoffs_follow_the_definitions(match):
    assert_allclose(markov_matrix(*match), oracles.chain(*match)[0], atol=1e-15)
    assert_allclose(evaluate(*match).payoffs, oracles.payoffs(*match), atol=1e-12)


@given(matches(tables=pure_tables))
def test_deterministic_strategies(match):
    game = match[0]
    P, _ = oracles.chain(*match)
    limit, result = oracles.limit(P), evaluate(*match)
    assert_allclose(result.stationary, limit.mean(axis=0), atol=1e-12)
    assert_allclose(result.payoffs, oracles.payoffs(*match), atol=1e-12)
    assert result.depends_on_start == (np.ptp(limit, axis=0).max() > 1e-9)
    if max(game.memory):
        newest = [[W[game.history(s)[0]] for W in (game.U, game.V)] for s in range(len(P))]
        deviation = np.linalg.inv(np.eye(len(P)) - P + limit) - limit
        assert_allclose(result.future_payoffs, (deviation @ newest).T, atol=1e-10)


def test_future_payoffs_are_the_sum_in_definition_1(lopsided, rng):
    x, y = random_tables(lopsided, rng)
    P, result = markov_matrix(lopsided, x, y), evaluate(lopsided, x, y)
    terms = (np.linalg.matrix_power(P, t) - result.stationary for t in range(200))
    assert_allclose(result.future_payoffs[1], sum(terms) @ lopsided.V.ravel(), atol=1e-11)


@pytest.mark.parametrize(("start", "payoff"), [("CC", 3), ("CD", 2.5), ("DC", 2.5), ("DD", 1)])
def test_tit_for_tat_against_itself_depends_on_the_start(dilemma, start, payoff):
    result = evaluate(dilemma, TIT_FOR_TAT_X, TIT_FOR_TAT_Y, initial=start)
    assert result.depends_on_start
    assert result.payoffs.tolist() == [payoff, payoff]


@pytest.mark.parametrize("error", [1e-12, 1e-200])
def test_rare_errors_give_the_exact_answer(dilemma, error):
    x, y = (np.where(np.eye(2)[1 - np.array(s)], 1, error) for s in (TIT_FOR_TAT_X, TIT_FOR_TAT_Y))
    result = evaluate(dilemma, x, y)
    assert_allclose(result.stationary, 0.25, rtol=1e-13)
    assert not result.depends_on_start


def test_rare_states_keep_their_relative_accuracy(dilemma):
    stationary = evaluate(dilemma, [1, 1e-120], [1, 1e-90]).stationary
    assert_allclose(stationary, [1, 1e-90, 1e-120, 1e-210], rtol=1e-13)


@pytest.mark.parametrize("job", [evaluate, markov_matrix, dynamics.field])
def test_a_huge_memory_is_refused_with_its_size(pennies, job):
    with pytest.raises(InputError, match=r"would need .* [PE]iB.*smaller memory"):
        job(pennies.replace(memory=25), 0.5, 0.5)
