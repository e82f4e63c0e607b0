import numpy as np
import pytest

from mmenv import Game, InputError, dynamics

BIASED = Game([[3, -1], [-2, 1]])


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_expansion_has_its_order(order, rng):
    direction, errors = rng.uniform(-1, 1, (2, 4)), []
    for size in (0.02, 0.01):
        x, y = np.array([[3 / 7], [2 / 7]]) + size * direction
        approximate = dynamics.approximation(BIASED, order)(x, y)
        errors.append(np.linalg.norm(np.subtract(approximate, dynamics.field(BIASED, x, y))))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (Game([[1, 2], [0, 3]]), "pure equilibrium"),
        (BIASED.replace(memory=2), "memory 1"),
        (BIASED.replace(errors=0.1), "no execution errors"),
        (BIASED.replace(V=np.eye(2)), "not zero-sum"),
    ],
)
def test_the_expansion_needs_assumption_1(game, message):
    with pytest.raises(InputError, match=message):
        dynamics.approximation(game, 2)
