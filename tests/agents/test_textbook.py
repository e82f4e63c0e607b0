"""Twenty learners that were written without regard to the compiler."""

import sys

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose

from mmenv import InputError
from mmenv.agents import MMGA, compiled
from mmenv.experiments import play

REMEDIES = {
    textbook.DynaQ: "self.model is a dict. Make it an array in setup",
    textbook.Reinforce: "self.episode is a list. Make it an array in setup",
    textbook.RegretMatchingPlus: "an array in one branch and a number in another. .*np.full",
}
if sys.version_info >= (3, 12):
    REMEDIES[textbook.OptimisticHedge] = r"no super\(\) in this version of Python. Name the class"

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]


def marked(kind):
    return compiled(type(kind.__name__, (kind,), {}))


@pytest.mark.parametrize("kind", [kind for kind in textbook.LEARNERS if kind not in REMEDIES])
def test_a_learner_compiles_and_plays_as_in_python(lopsided, kind):
    plain, quick = kind(), marked(kind)()
    expected = play(lopsided, MMGA(), plain, 500, 1, 6)
    run = play(lopsided, MMGA(), quick, 500, 1, 6, compiled=True)
    assert np.ptp(expected.y, axis=0).max() > 0.01
    assert_allclose(run.y, expected.y, atol=1e-9)
    assert quick.rng.random() == plain.rng.random()


@pytest.mark.parametrize("kind", REMEDIES)
def test_the_others_are_told_what_to_write(lopsided, kind):
    with pytest.raises(InputError, match=rf"textbook.py\", line \d+, `.+`: .*{REMEDIES[kind]}"):
        play(lopsided, MMGA(), marked(kind)(), 10)
