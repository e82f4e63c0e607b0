"""A record is the tables. Its payoffs are worked out apart, and their failure costs no run."""

import signal

import numpy as np
import oracles
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import mmenv
from mmenv import NumericalError, analysis
from mmenv._jit import BoundKernel
from mmenv._runs import each_record, scores
from mmenv._solvers import choice
from mmenv.agents import MMGA, QLearning
from mmenv.experiments import ensemble, play


@pytest.fixture
def scored(monkeypatch):
    """How many records each batch of scoring took."""
    sizes, real = [], each_record.for_each_profile

    def counted(game, batches, *rest, **options):
        sizes.append(len(batches[0]))
        return real(game, batches, *rest, **options)

    monkeypatch.setattr(each_record, "for_each_profile", counted)
    return sizes


@pytest.mark.parametrize("compiled", [True, False])
def test_payoffs_are_worked_out_once_and_only_when_read(lopsided, scored, compiled):
    run = play(lopsided, QLearning(), QLearning(), 300, 0, 7, compiled=compiled)
    assert run.rounds == 300
    assert run.x.shape == (7, 6, 2)
    assert scored == []
    exact = [oracles.payoffs(lopsided, x, y) for x, y in zip(run.x, run.y, strict=True)]
    assert_allclose(run.payoffs, exact, atol=1e-12)
    scores.frequencies_of(run)
    assert scored == [7]


def test_learners_that_solve_the_chain_record_their_payoffs(lopsided, scored):
    run = play(lopsided, MMGA(), MMGA(), 30, 0, 3)
    assert_allclose(run.payoffs[-1], oracles.payoffs(lopsided, run.x[-1], run.y[-1]))
    assert scored == []


def test_one_run_of_an_ensemble_is_scored_alone_and_repeats_are_not(dilemma, scored):
    firm = QLearning(epsilon=0.5)
    runs = ensemble(dilemma, firm, firm, steps=4000, seed=0, samples=41, runs=6, until_stable=150)
    own = runs[2].payoffs
    assert scored == [len(own)]
    assert runs.n_records.min() < len(runs.t)
    exact = [oracles.payoffs(dilemma, x[-1], y[-1]) for x, y in zip(runs.x, runs.y, strict=True)]
    assert_allclose(runs.payoffs[:, -1], exact)
    assert sum(scored) == runs.n_records.sum()


def test_frequencies_are_those_of_the_stationary_play(lopsided):
    game = lopsided.replace(memory=(1, 2), errors=(0.1, 0.05))
    run = play(game, QLearning(), QLearning(), 500, 0, 2)
    newest = mmenv.evaluate(game, run.x[-1], run.y[-1]).stationary.reshape(2, 3, -1)
    of_x, of_y = scores.frequencies_of(run)
    assert_allclose(of_x[-1], newest.sum(axis=(1, 2)))
    assert_allclose(of_y[-1], newest.sum(axis=(0, 2)))


def fail_unless_uniform(monkeypatch):
    real = choice._first_choice

    def failing(game, chain):
        def solve(solver):
            if np.ptp(chain.tables[1][0]):
                raise NumericalError("it is too hard")
            solver()

        return BoundKernel(solve, real(game, chain))

    monkeypatch.setattr(choice, "_first_choice", failing)


def test_a_score_that_cannot_be_had_is_nan_and_costs_nothing_else(dilemma, monkeypatch, tmp_path):
    fail_unless_uniform(monkeypatch)
    run = play(dilemma.replace(memory=3), QLearning(), QLearning(), 100, 0, 3)
    with pytest.warns(RuntimeWarning, match="payoffs are NaN, as 2 solves failed.*too hard"):
        run.save(tmp_path / "run.nc")
    assert_allclose(run.payoffs, [[2.25] * 2, [np.nan] * 2, [np.nan] * 2])
    with pytest.warns(RuntimeWarning, match="regrets are NaN"):
        assert np.isnan(analysis.regrets(run)).all(axis=1).tolist() == [False, True, True]
    monkeypatch.undo()
    loaded = mmenv.load(tmp_path / "run.nc")
    assert (loaded.rounds, loaded.stop_reason) == (100, "finished")
    assert_allclose(loaded.payoffs[-1], oracles.payoffs(run.game, run.x[-1], run.y[-1]))


def test_a_run_is_saved_with_its_payoffs_unless_told_not_to(dilemma, tmp_path):
    run = play(dilemma, QLearning(), QLearning(), 100, 0, 3)
    run.save(tmp_path / "bare.nc", score=False)
    run.save(tmp_path / "whole.nc")
    assert np.isnan(xarray.load_dataset(tmp_path / "bare.nc").payoffs).all()
    assert_array_equal(mmenv.load(tmp_path / "bare.nc").payoffs, run.payoffs)
    assert_allclose(xarray.load_dataset(tmp_path / "whole.nc").payoffs[0], 2.25)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_save_keeps_the_tables_and_the_scores_so_far(
    dilemma, tmp_path, monkeypatch, number
):
    run = play(dilemma, QLearning(), QLearning(), 100, 0, 101)
    monkeypatch.setattr(each_record, "MOST_HELD", 16 * 64)
    real = each_record.tables_of

    def interrupting(logs):
        if len(logs) < 64:
            signal.raise_signal(number)
        return real(logs)

    monkeypatch.setattr(each_record, "tables_of", interrupting)
    with pytest.raises(KeyboardInterrupt):
        run.save(tmp_path / "run.nc")
    monkeypatch.undo()
    assert np.isnan(xarray.load_dataset(tmp_path / "run.nc").payoffs[:, 0]).sum() == 101 - 64
    assert_array_equal(mmenv.load(tmp_path / "run.nc").payoffs, run.payoffs)
    assert np.isfinite(run.payoffs).all()
