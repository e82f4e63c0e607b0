"""A run whose agent's table becomes NaN stops with that reason, and the other runs are kept."""

from functools import partial

import numpy as np
import pytest
from helpers import assert_same_run
from numpy.testing import assert_array_equal

from mmenv import InputError
from mmenv.agents import MMGA, Agent, QLearning, compiled
from mmenv.experiments import ensemble, play

IN_PLACE, BY_ASSIGNMENT, INFINITE, BY_A_FAULT = range(4)


class Unlucky(Agent):
    """With seed 1 it goes wrong in its 25th round, in the given way."""

    def __init__(self, way):
        super().__init__()
        self.way = way

    def setup(self):
        self.rounds_left = 25 if self.seed == 1 else -1

    def learn(self, observation, action, reward, next_observation, info):
        self.rounds_left -= 1
        if self.rounds_left == 0:
            if self.way == IN_PLACE:
                self.strategy[:] = np.nan
            elif self.way == BY_ASSIGNMENT:
                self.strategy = np.full(self.strategy.shape, np.nan)
            elif self.way == INFINITE:
                self.strategy[0, 0] = np.inf
            else:
                self.strategy[99, 0] = 1


@compiled
class CompiledUnlucky(Unlucky):
    pass


class Choosing(Unlucky):
    def setup(self):
        super().setup()
        self.strategy = 0.5

    def act(self, observation):
        return self.rng.choice(2, p=self.strategy[observation])


@pytest.mark.parametrize("opponent", [QLearning, MMGA])
@pytest.mark.parametrize("way", [IN_PLACE, BY_ASSIGNMENT, INFINITE])
@pytest.mark.parametrize("kind", [Unlucky, CompiledUnlucky, Choosing])
def test_only_the_run_that_diverges_stops(pennies, tmp_path, kind, way, opponent):
    runs = partial(ensemble, pennies, kind(way), opponent(), steps=40, samples=5, threads=1)
    said = r"^run 1 stopped .* by step (2\d|30), .*strategy.* (nan|NaN)"
    with pytest.warns(RuntimeWarning, match=said):
        result = runs(seed=[0, 1, 2], checkpoint=tmp_path)
    assert_array_equal(result.stop_reason == "finished", [True, False, True])
    assert_array_equal(result.n_records, [5, 3, 5])
    assert np.isfinite(result.payoffs).all()
    assert_same_run(result[2], runs(seed=[2])[0])
    with pytest.warns(RuntimeWarning, match=said):
        assert_same_run(runs(seed=[0, 1, 2], checkpoint=tmp_path), result)
    with pytest.warns(RuntimeWarning, match="the run stopped"):
        assert_same_run(play(pennies, kind(way), opponent(), 40, 1, 5), result[1])


@pytest.mark.parametrize("kind", [Unlucky, CompiledUnlucky])
def test_any_other_error_says_its_run_and_step(pennies, kind):
    with pytest.raises(IndexError) as raised:
        ensemble(pennies, kind(BY_A_FAULT), MMGA(), steps=40, seed=[0, 2, 1])
    assert "It arose after 24 steps of run 2." in raised.value.__notes__


@pytest.mark.slow
@pytest.mark.parametrize("mark", [lambda kind: kind, compiled], ids=["plain", "compiled"])
def test_nan_from_the_start_is_an_error(pennies, mark):
    @mark
    class Broken(Agent):
        def setup(self):
            self.strategy[:] = np.nan

    with pytest.raises(InputError, match=r"Broken's strategy.* is nan"):
        ensemble(pennies, Broken(), MMGA(), steps=5, runs=2)
