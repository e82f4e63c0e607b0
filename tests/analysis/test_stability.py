import numpy as np
import oracles
from helpers import random_tables
from numpy.testing import assert_allclose

from mmenv import Game, analysis
from mmenv.agents import Fixed
from mmenv.experiments import play


def test_the_jacobian_in_both_coordinates(lopsided, rng):
    tables = random_tables(lopsided, rng)
    run = play(lopsided, *map(Fixed, tables), 0)

    def velocity(point, coordinates):
        rows = point[:6].reshape(6, 1), point[6:].reshape(6, 2)
        if coordinates == "logit":
            rows = [np.exp(r) / (1 + np.exp(r).sum(axis=1, keepdims=True)) for r in rows]
        x, y = (np.column_stack([r, 1 - r.sum(axis=1)]) for r in rows)
        rates = [oracles.gradient(lopsided, x, y, seat) for seat in (0, 1)]
        parts = [g[:, :-1] - g[:, -1:] for g in rates]
        if coordinates != "logit":
            parts = [(g * table)[:, :-1] for g, table in zip(rates, (x, y), strict=True)]
        return np.concatenate([part.ravel() for part in parts])

    for name, rows in (
        ("probability", [t[:, :-1] for t in tables]),
        ("logit", [np.log(t[:, :-1] / t[:, -1:]) for t in tables]),
    ):
        point = np.concatenate([r.ravel() for r in rows])
        columns = [velocity(point + e, name) - velocity(point - e, name) for e in 1e-5 * np.eye(18)]
        expected = np.transpose(columns) / 2e-5
        assert_allclose(analysis.jacobian(lopsided, *tables, name), expected, atol=1e-7)
        values = np.sort_complex(np.linalg.eigvals(expected))[::-1]
        assert_allclose(analysis.eigenvalues(run, name)[0], values, atol=1e-6)


def test_without_memory_the_lyapunov_exponents_tend_to_zero(pennies):
    game = pennies.replace(memory=0)
    short, long = (analysis.lyapunov_spectrum(game, 0.8, 0.8, t) for t in (100, 10_000))
    assert long[0] < min(short[0] / 10, 1e-3)
    assert abs(long.sum()) < 1e-8


def test_lyapunov_exponents_of_a_saddle():
    # At the mixed equilibrium of this coordination game the Jacobian is [[0, 1/2], [1/2, 0]].
    game = Game(np.eye(2), np.eye(2), memory=0)
    assert_allclose(analysis.lyapunov_spectrum(game, 0.5, 0.5, 400), [0.5, -0.5], atol=2e-3)
