import numpy as np
import oracles
from helpers import random_tables
from numpy.testing import assert_allclose

from mmenv import analysis, dynamics
from mmenv.agents import MMGA
from mmenv.experiments import play


def test_the_appendix_formulas(dilemma, rng):
    x, y = random_tables(dilemma, rng)
    stationary = oracles.limit(oracles.chain(dilemma, x, y)[0])[0]
    assert_allclose(analysis.closed_form_stationary(dilemma, x, y), stationary, atol=1e-13)
    velocities = np.array(dynamics.field(dilemma, x, y))[..., 0]
    assert_allclose(analysis.two_action_field(dilemma, x, y), velocities, atol=1e-13)
    run = play(dilemma, MMGA(x, 0.1), MMGA(y, 0.1), 1)
    for gamma, error in ((None, 1e-13), (1e-6, 1e-7)):
        stepped = analysis.two_action_step(dilemma, x, y, 0.1, gamma)
        assert_allclose(stepped, [run.x[1, :, 0], run.y[1, :, 0]], rtol=0, atol=error)
