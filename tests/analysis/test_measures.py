import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmenv import analysis
from mmenv.agents import Fixed
from mmenv.experiments import play


def test_the_papers_measures(pennies):
    a, b = (play(pennies, Fixed(x), Fixed(0.5), 0) for x in (0.8, [0.9, 0.8, 0.8, 0.8]))
    assert_allclose(analysis.distance(a, b), [np.log(9 / 4) / 4])
    assert_allclose(analysis.distance(a, b, seat=1), [0])
    assert_allclose(analysis.kl_divergence(a), [[np.log(1.25), 0]])
    assert_allclose(analysis.kl_divergence(a, (1, 0.5)), [[-np.log(0.8), 0]])
    assert analysis.approximation_error([0.3, 0], [0.4, 0], [0, 0], [0, 0]) == pytest.approx(0.25)
