import signal

import numpy as np
import pytest
from helpers import assert_same_run, random_tables

import mmenv
from mmenv import InputError, Logits, analysis, dynamics, plots
from mmenv._jit import LANES
from mmenv.agents import MMGA, MMRD, SARSA, Agent, FictitiousPlay, QLearning, TitForTat, WoLFPHC
from mmenv.experiments import ensemble, play

PAIRS = [
    (MMGA(), MMRD()),
    (MMRD(information="td"), MMRD(information="model")),
    (MMGA(gamma=1e-4), MMGA(information="model")),
    (QLearning(), SARSA(temperature=0.3)),
    (WoLFPHC(), FictitiousPlay()),
]


@pytest.mark.slow
@pytest.mark.parametrize(("x", "y"), PAIRS, ids=repr)
@pytest.mark.parametrize("memory", [(1, 0), 2])
def test_each_run_is_what_play_gives(lopsided, x, y, memory):
    game = lopsided.replace(memory=memory, errors=0.1, discount=0.9)
    runs = ensemble(game, x, y, steps=150, seed=0, samples=4, runs=19)
    assert runs.x.shape == (19, 4, game.n_rows[0], 2)
    assert len(np.unique(runs.log_x.reshape(19, -1), axis=0)) > 1
    for run in runs:
        assert_same_run(run, play(game, x, y, 150, run.seed, 4))


def test_runs_do_not_depend_on_threads_or_on_each_other(pennies, rng):
    xs, ys = random_tables(pennies, rng, 40)
    one, three = (ensemble(pennies, MMGA(), MMRD(), xs, ys, 5000, 1, threads=n) for n in (1, 3))
    assert_same_run(one, three)
    few = ensemble(pennies, MMGA(), MMRD(), xs[::-7], ys[::-7], 5000, one.seed[::-7])
    assert np.array_equal(few.log_x, one.log_x[::-7])
    assert_same_run(one[3], play(pennies, MMGA(xs[3]), MMRD(ys[3]), 5000, one.seed[3], 101))


@pytest.mark.parametrize("options", [{}, {"method": "RK4", "dt": 0.5}], ids=str)
def test_each_orbit_is_what_integrate_gives(pennies, rng, options):
    xs, ys = (Logits(-depth * rng.random((18, 4, 2))) for depth in (1, 8))
    runs = ensemble(pennies, xs=xs, ys=ys, t_end=60, samples=7, **options)
    for run, x, y in zip(runs, xs.values, ys.values, strict=True):
        assert_same_run(run, dynamics.integrate(pennies, Logits(x), Logits(y), 60, 7, **options))


def test_runs_at_the_boundary_and_one_that_stops_leave_the_others_alone(dilemma, rng, tmp_path):
    xs, ys = -30 * rng.random((2, 17, 4, 2))
    xs[5] = ys[5] = [[0, -900], [0, 0], [0, 0], [-900, 0]]
    with pytest.warns(RuntimeWarning, match="^run 5 stopped"):
        runs = ensemble(dilemma, MMGA(), MMGA(), Logits(xs), Logits(ys), 50, 0, 3)
    assert runs.n_records.tolist() == [3] * 5 + [1] + [3] * 11
    assert not runs.finished
    assert not np.isnan(runs.log_x).any()
    for i in (4, 6, 16):
        agents = MMGA(Logits(xs[i])), MMGA(Logits(ys[i]))
        assert_same_run(runs[i], play(dilemma, *agents, 50, runs.seed[i], 3))
    runs.save(tmp_path / "runs.nc")
    assert_same_run(runs, mmenv.load(tmp_path / "runs.nc"))


def test_against_a_deterministic_opponent(dilemma):
    runs = ensemble(dilemma, MMRD(), TitForTat(), [[1, 0, 1, 0], [0.5] * 4], steps=100, seed=0)
    assert_same_run(runs[0], play(dilemma, MMRD([1, 0, 1, 0]), TitForTat(), 100, runs.seed[0], 101))


def test_a_users_agent_gets_each_start(pennies):
    runs = ensemble(pennies, Agent(), MMGA(), [0.2, 0.9], [0.5, 0.5], 20, 0)
    assert runs.x[:, -1, 0, 0] == pytest.approx([0.2, 0.9])
    assert runs.y[0, -1, 0, 0] > 0.5 > runs.y[1, -1, 0, 0]


def test_measures_and_plots_take_an_ensemble(pennies):
    runs = ensemble(pennies, t_end=5, runs=3, seed=0, samples=4)
    for measure in (analysis.kl_divergence, analysis.regrets):
        np.testing.assert_allclose(measure(runs)[2], measure(runs[2]), atol=1e-12)
    assert any(ax.collections for ax in plots.overview(runs).axes)
    with pytest.raises(InputError, match=r"run\[0\]"):
        plots.strategies(runs)


def test_ctrl_c_keeps_the_runs_that_were_begun(pennies):
    def interrupt(share):
        if share > 0:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(mmenv.Interrupted) as caught:
        ensemble(pennies, MMGA(), MMGA(), steps=10**12, runs=64, threads=1, progress=interrupt)
    runs = caught.value.result
    assert (runs.n_runs, runs[0].stop_reason, runs[0].t[-1] > 0) == (LANES, "interrupted", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "not given"),
        ({"xs": [0.5] * 3, "ys": [0.5] * 2}, "3 by xs, 2 by ys"),
        ({"xs": np.ones((2, 4, 2))}, r"xs\[0, 0\] is \[1.0, 1.0\]"),
        ({"ys": np.ones((2, 5, 2)) / 2}, r"ys\[0\] has shape"),
        ({"runs": 2, "t_end": 1}, "give ensemble agents and steps"),
        ({"runs": 10**12}, "would need"),
    ],
)
def test_bad_arguments(pennies, arguments, message):
    with pytest.raises(InputError, match=message):
        ensemble(pennies, MMGA(), MMGA(), steps=1, **arguments)
