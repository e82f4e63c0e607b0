import pytest
from numpy.testing import assert_allclose

from mmenv import Game, analysis, dynamics

BIASED = Game([[3, -1], [-2, 1]])


def test_theorem_4():
    x, y = analysis.equilibrium(BIASED)
    assert_allclose([x[0], y[0]], [3 / 7, 2 / 7])
    assert_allclose(dynamics.field(BIASED, x, y), 0, atol=1e-15)


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (2, 5), (6, 4), (1, 3)])
def test_no_pure_reply_beats_the_equilibrium(shape, rng):
    for U in [*rng.normal(size=(10, *shape)), *rng.integers(-1, 2, (10, *shape))]:
        x, y = analysis.equilibrium(Game(1e3 * U + 1e5))
        assert (U @ y).max() - (x @ U).min() < 1e-9
        assert min(x.min(), y.min()) >= 0


def test_the_four_action_game_gets_its_uniform_equilibrium():
    assert_allclose(analysis.equilibrium(Game.named("extended-rock-paper-scissors")), 0.25)
