"""Many strategies at once."""

import itertools

import numpy as np
import oracles
import pytest
from helpers import pure_tables, random_tables
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate, evaluate_many
from mmenv._solvers.queries import batches


def assorted(game, rng, n):
    """Logits of mixed, deterministic and nearly deterministic strategies, in a random order."""
    pairs = []
    for kind in rng.integers(4, size=n):
        tables = (pure_tables if kind == 0 else random_tables)(game, rng)
        with np.errstate(divide="ignore"):
            pairs.append([np.log(table) * (1, 1, 20, 400)[kind] for table in tables])
    return [np.array(side) for side in zip(*pairs, strict=True)]


@pytest.mark.parametrize(
    "options",
    [{}, {"memory": 0}, {"memory": (1, 2)}, {"discount": 0.9, "errors": (0, 0.1)}],
    ids=str,
)
def test_each_pair_is_what_evaluate_gives(lopsided, rng, options):
    game = lopsided.replace(**options)
    xs, ys = assorted(game, rng, 37)
    many = evaluate_many(game, Logits(xs), Logits(ys), initial=0)
    for i, pair in enumerate(zip(xs, ys, strict=True)):
        one = evaluate(game, *map(Logits, pair), initial=0)
        assert many.depends_on_start[i] == one.depends_on_start
        assert_allclose(many.stationary[i], one.stationary, rtol=1e-9, atol=1e-300)
        assert_allclose(many.payoffs[i], one.payoffs, atol=1e-11)
        size = max(np.abs(one.future_payoffs).max(), 1)
        assert_allclose(many.future_payoffs[i] / size, one.future_payoffs / size, atol=1e-9)


@pytest.mark.parametrize("errors", [0, 0.01])
def test_the_matrix_of_all_pure_strategies(dilemma, errors):
    game, pure = dilemma.replace(errors=errors), np.array(list(itertools.product([1, 0], repeat=4)))
    tables = np.stack([pure, 1 - pure], axis=-1).astype(float)
    expected = [[oracles.payoffs(game, x, y) for y in tables[:13]] for x in tables]
    assert_allclose(analysis.payoff_matrix(game, pure, pure[:13]), expected, atol=1e-10)


@pytest.mark.parametrize(("memory", "n"), [(1, 150), (3, 12), (5, 6)])
def test_no_result_depends_on_the_threads(dilemma, rng, memory, n, monkeypatch):
    game, found, shares = dilemma.replace(memory=memory), [], []
    xs, ys = random_tables(game, rng, n)
    for cores in (1, 3):
        monkeypatch.setattr(batches, "cores", lambda cores=cores: cores)
        found.append(analysis.payoff_matrix(game, xs, ys, progress=shares.append))
    assert np.array_equal(*found)
    assert shares[-1] == 1
    assert_allclose(found[0][-1, 2], evaluate(game, xs[-1], ys[2]).payoffs, atol=1e-11)


def test_strategies_in_a_list_may_each_have_their_own_form(dilemma):
    coins = [0.5, [0.5, 0.5], [0.5] * 4, Logits([3, 3]), np.full((4, 2), 0.5)]
    assert_allclose(analysis.payoff_matrix(dilemma, coins, [1])[:, 0], [[4, 1.5]] * 5)


@pytest.mark.parametrize(
    ("xs", "ys", "message"),
    [
        ([0.5] * 2, [0.5] * 3, "2 strategies and ys 3"),
        ([], [], "one or more"),
        (0.5, 0.5, "one or more"),
        ([0.5, 1.5], [0.5] * 2, r"xs\[1\] is 1.5"),
        ([0.5] * 2, [0.5, [0.5] * 3], r"ys\[1\] has shape"),
        ([0.5], Logits([[np.nan, 0]]), r"ys\[0, 0\] is nan"),
    ],
)
def test_bad_strategies(dilemma, xs, ys, message):
    with pytest.raises(InputError, match=message):
        evaluate_many(dilemma, xs, ys)


def test_too_many_pairs_are_refused(dilemma):
    with pytest.raises(InputError, match="would need"):
        analysis.payoff_matrix(dilemma, np.full(10**6, 0.5), np.full(10**6, 0.5))


def test_eigenvalues_are_those_of_each_records_jacobian():
    game = Game.named("rock-paper-scissors", (1, 0))
    run = dynamics.integrate(game, [0.5, 0.3, 0.2], [0.2, 0.2, 0.6], 9, 4)
    for coordinates in ("logit", "probability"):
        found = analysis.eigenvalues(run, coordinates)
        for values, x, y in zip(found, run.x, run.y, strict=True):
            matrix = analysis.jacobian(game, x, y, coordinates)
            sums = [np.trace(np.linalg.matrix_power(matrix, power)) for power in (1, 2, 3)]
            assert_allclose([(values**power).sum() for power in (1, 2, 3)], sums, atol=1e-9)
