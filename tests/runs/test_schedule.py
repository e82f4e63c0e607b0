"""A run of unknown length has records over the rounds that it played."""

import numpy as np
import pytest
from helpers import assert_same_run
from numpy.testing import assert_array_equal

from mmenv.agents import QLearning
from mmenv.experiments import ensemble, play

FIRM = QLearning(1.0, epsilon=1, epsilon_decay=1e-3, discount=0.5)  # with lr 1, time is rounds


@pytest.mark.parametrize("samples", [2, 3, 10, 101])
@pytest.mark.parametrize("steps", [10**5 + 7, 10**9, 2**53])
def test_records_spread_over_the_rounds_that_were_played(lopsided, steps, samples):
    run = play(lopsided, FIRM, FIRM, steps, 0, samples, until_stable=500)
    gaps = np.diff(run.t)
    assert run.stop_reason == "stable"
    assert run.t[-1] == run.rounds > 2000
    assert samples / 2 <= len(run.t) <= samples
    assert gaps.max() - gaps[:-1].min(initial=np.inf) <= 1
    every_round = play(lopsided, FIRM, FIRM, int(run.rounds), 0, 10**6)
    assert_array_equal(run.log_y, every_round.log_y[run.t.astype(int)])
    assert_array_equal(run.payoffs, every_round.payoffs[run.t.astype(int)])


def test_both_loops_keep_the_same_records(lopsided):
    match = lopsided, FIRM, FIRM, 10**9, 0, 12
    assert_same_run(*(play(*match, until_stable=300, compiled=c) for c in (True, False)))


@pytest.mark.parametrize("steps", [0, 1, 777, 1024])
def test_a_run_that_reaches_its_last_step_has_all_its_records(lopsided, steps):
    restless = QLearning(1.0, epsilon=1, discount=0)
    watched = play(lopsided, restless, restless, steps, 0, 11, until_stable=40)
    assert_same_run(watched, play(lopsided, restless, restless, steps, 0, 11))


def test_an_ensemble_takes_the_spacing_of_its_longest_run(lopsided):
    runs = ensemble(lopsided, FIRM, FIRM, steps=10**9, seed=0, samples=21, runs=30, until_stable=25)
    assert runs.t[-1] == runs.rounds.max() > 2 * runs.rounds.min()
    assert runs.n_records.max() == len(runs.t) == runs.log_x.shape[1] > 10
    for i in range(30):
        alone = play(lopsided, FIRM, FIRM, 10**9, int(runs.seed[i]), 21, until_stable=25)
        shared = np.isin(alone.t, [*runs.t[:-1], alone.t[-1]])
        assert_array_equal(runs[i].t, alone.t[shared])
        assert_array_equal(runs[i].log_x, alone.log_x[shared])
        assert_array_equal(runs.log_x[i, -1], alone.log_x[-1])
