"""A sweep's measures, built in and the user's own, and its times with `until_stable`."""

import sys
from functools import partial

import numpy as np
import pytest
import xarray
from helpers import DATA, in_new_process
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mmenv
from mmenv import Game, InputError, analysis
from mmenv.agents import QLearning
from mmenv.experiments import play, sweep, view
from mmenv.experiments._sweep.figure import sweep_figure
from mmenv.experiments._sweep.spec import read_spec

FIRM = QLearning(0.25, epsilon=1, epsilon_decay=2e-3, discount=0.9, initial_value="uniform")
FIRMS = {
    "agents": "q-learning(epsilon=1, epsilon_decay=2e-3, discount=0.9, initial_value=uniform)",
    "learning_rates": 0.25,
    "steps": 10**7,
    "until_stable": 300,
    "samples": 9,
}
SHORT = {"games": "chicken", "agents": "q-learning", "steps": 30, "samples": 4, "seeds": 3}
MODULE = """
def first_action(run):
    return {factor} * run.x[:, 0, 0]

def fussy(run):
    return 1 / (run.seed - {bad_seed})
"""
NOTING_AGENT = """
from mmenv.agents import Agent

class Noting(Agent):
    def setup(self):
        self.strategy = self.rng.random()
        with open("played", "a") as file:
            file.write(".")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, for the user's modules."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name in ("my_measures", "my_agent"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    """Each setting has a job of 16 seeds and a job of one."""
    spec = FIRMS | {
        "games": "pricing(prices=4)",
        "seeds": 17,
        "measures": ["cycle_gain", "stable_round", "gain", "mean_action", "action_frequencies"],
        "game_arguments": {"cost": [[1, 1], [1, 0.5], [1, 0.75]]},
    }
    return sweep(spec, out := tmp_path_factory.mktemp("costs"), workers=1), out


@pytest.mark.slow
def test_the_last_record_has_each_runs_end(costs):
    for seed in (3, 16):
        cell = costs[0].sel(cost="[1, 0.75]", seed=seed).squeeze().isel(record=-1)
        game = Game.pricing(prices=4, cost=[1, 0.75])
        run = play(game, FIRM, FIRM, 10**7, seed, 2, until_stable=300)
        assert cell.stable_round == run.rounds - 300
        assert cell.cycle_gain == analysis.GreedyPlay(run).gain
        assert_allclose(cell.gain, analysis.gain(run)[-1])
        assert_allclose(cell.mean_action, analysis.mean_action(run)[-1])
        assert_allclose(cell.action_frequencies, np.array(analysis.action_frequencies(run))[:, -1])


def test_jobs_of_unequal_lengths_share_the_times_that_were_played(costs):
    dataset, out = costs
    spacings = {}
    for runs in map(mmenv.load, out.glob("cells/*.nc")):
        spacings.setdefault(runs.game.market, set()).add(runs.t[1])
    assert max(map(len, spacings.values())) == 2  # or there would be nothing to align
    for label, cost in zip(dataset.cost.values, (1, 0.5, 0.75), strict=True):
        cell = dataset.sel(cost=label).squeeze()
        ends = cell.stable_round.values + 300
        assert cell.t.max() == 0.25 * ends.max()
        for seed in (0, 16):
            for t, gain in zip(cell.t.values, cell.gain.values[seed], strict=True):
                game = Game.pricing(prices=4, cost=[1, cost])
                run = play(game, FIRM, FIRM, min(t / 0.25, ends[seed]), seed, 2)
                assert_allclose(gain, analysis.gain(run)[-1], rtol=1e-9)


def test_the_figure_has_the_mean_gain_against_one_firms_cost(costs):
    dataset = costs[0]
    axes = sweep_figure(dataset).axes
    assert (axes[0].get_xlabel(), axes[0].get_ylabel()) == ("cost of Y", "gain on the cycle")
    gains = dataset.cycle_gain.squeeze().values[[1, 2, 0]]
    line, _, (bars,) = axes[0].containers[0]
    assert_allclose(line.get_xydata().astype(float).T, [[0.5, 0.75, 1], gains.mean(axis=1)])
    wanted = stats.t.interval(0.95, 16, gains.mean(axis=1), stats.sem(gains, axis=1))
    assert_allclose(np.array(bars.get_segments())[..., 1].T, wanted)
    curves = next(ax for ax in axes if ax.get_xlabel() == "time")
    assert [line.get_xdata().max() for line in curves.lines] == [*dataset.t.squeeze().max("record")]


def test_a_stored_sweep_with_each_kind_of_measure_is_still_drawn(cli):
    dataset = xarray.load_dataset(DATA / "sweep-v3.nc")
    assert_allclose(dataset.action_frequencies.sel(player="X", action="1.500"), 1)
    labels = [ax.get_ylabel() for ax in sweep_figure(dataset).axes]
    assert labels == ["gain on the cycle", "gain", "gain", "last frequency"]
    cli("view", DATA / "sweep-v3.nc", "--out", "page.html")


@pytest.mark.slow
def test_the_title_has_the_learning_rate_only_if_an_agent_takes_it(tmp_path):
    for agent, shown in (("random", False), ("q-learning", True), ("ode", True)):
        dataset = sweep(SHORT | {"agents": agent, "measures": "payoff"}, tmp_path, workers=1)
        assert ("lr 0.01" in sweep_figure(dataset).get_suptitle()) == shown
    dataset = sweep({"agents": "ode", "t_end": 1, "seeds": 1}, tmp_path, workers=1)
    assert "lr" not in sweep_figure(dataset).get_suptitle()


@pytest.mark.parametrize(("version", "shown"), [(1, False), (2, False), (3, True)])
def test_so_has_the_title_of_a_sweep_that_an_earlier_release_stored(version, shown):
    dataset = xarray.load_dataset(DATA / f"sweep-v{version}.nc")
    assert ("lr 0.01" in sweep_figure(dataset).get_suptitle()) == shown


def test_drawing_a_sweep_imports_no_agent_of_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("raise SystemExit")
    dataset = xarray.load_dataset(DATA / "sweep-v2.nc")
    dataset.attrs["spec"] = dataset.spec.replace("always-defect", "mine:Agent")
    assert "lr 0.01" in sweep_figure(dataset).get_suptitle()


@pytest.mark.slow
def test_several_learning_rates_that_no_agent_takes_get_a_note(tmp_path):
    spec = SHORT | {"agents": "random", "learning_rates": [0.1, 0.2], "measures": "payoff"}
    dataset = sweep(spec, tmp_path, workers=1)
    assert sweep_figure(dataset).get_suptitle().endswith("No agent takes lr")
    assert view(dataset, tmp_path / "page.html") == ["No agent takes lr."]


def test_what_makes_no_sense_for_a_game_or_an_agent_is_nan(tmp_path):
    spec = SHORT | {
        "games": ["chicken", "pricing(firms=3, prices=[[1.5], [1.4, 1.8], [1.4, 1.6, 1.8]])"],
        "agents": ["q-learning", "always"],
        "agent_arguments": {"action": 0},
        "measures": ["gain", "cycle_gain", "mean_action", "action_frequencies"],
    }
    dataset = sweep(spec, tmp_path, workers=1).isel(seed=0, record=-1).squeeze()
    assert dataset.agent_action == 0
    assert dataset.gain.notnull().values.tolist() == [[0, 0], [1, 1]]
    assert dataset.cycle_gain.notnull().values.tolist() == [[0, 0], [1, 0]]
    assert_allclose(dataset.mean_action[:, 1], [[np.nan] * 3, [1.5, 1.4, 1.4]])
    assert dataset.action_frequencies[:, 1].count("action").values.tolist() == [
        [2, 2, 0],
        [1, 2, 3],
    ]
    for name, needs in (("gain", "a pricing game"), ("stable_round", "until_stable")):
        with pytest.warns(UserWarning, match=f"{name} needs {needs}"):
            read_spec(SHORT | {"measures": name})


@pytest.mark.slow
def test_a_cell_solves_no_chain_that_its_measures_do_not_need(tmp_path):
    spec = FIRMS | {"games": "pricing(prices=4)", "seeds": 2}
    for measures, scored in ((["cycle_gain", "stable_round"], False), (["gain"], True)):
        sweep(spec | {"measures": measures}, out := tmp_path / measures[0], workers=1)
        payoffs = xarray.load_dataset(*out.glob("cells/*.nc")).payoffs
        assert set(payoffs.notnull().values.flat) == {scored}


def test_own_measures_of_each_kind(tmp_path):
    def log_x(run):  # the name of a part of the saved runs
        return run.x[:, 0, 0]

    own = {"rounds": lambda run: run.rounds, "double": lambda run: 2 * run.payoffs}
    spec = FIRMS | {"games": "chicken", "seeds": 3, "measures": ["payoff", log_x, own]}
    dataset = sweep(spec, tmp_path, workers=1).squeeze()
    assert_array_equal(dataset.double, 2 * dataset.payoff)
    for seed in range(3):
        run = play(Game.named("chicken"), FIRM, FIRM, 10**7, seed, 2, until_stable=300)
        assert dataset.rounds[seed] == run.rounds
        assert_allclose(dataset.log_x[seed, [0, -1]], run.x[:, 0, 0])
    assert mmenv.load(*tmp_path.glob("cells/*.nc")).log_x.ndim == 4
    next(tmp_path.glob("*.png")).unlink()  # so the dataset is made again, from the saved cell
    xarray.testing.assert_identical(sweep(spec, tmp_path, workers=1).squeeze(), dataset)


def test_an_own_measure_is_part_of_the_key():
    def scaled(run, factor):
        return factor * run.t

    def closure(factor):
        return lambda run: factor * run.t

    def key(function):
        return read_spec(SHORT | {"measures": {"mine": function}}).jobs[0][1].key

    for make in (closure, lambda factor: partial(scaled, factor=factor)):
        assert key(make(1)) == key(make(1)) != key(make(2))


@pytest.mark.slow
def test_an_edited_measure_is_taken_again_from_the_saved_runs(folder):
    (folder / "my_agent.py").write_text(NOTING_AGENT)
    script = (
        "from mmenv.experiments import sweep\n"
        "spec = dict(agents='my_agent:Noting', steps=1, seeds=1, samples=2)\n"
        "data = sweep(spec | {'measures': 'p=my_measures:first_action'}, 'out', workers=1)\n"
        "print(data.name, data.p.values.flat[0])"
    )
    names, values = [], []
    for factor in (1, 1, 3):
        (folder / "my_measures.py").write_text(MODULE.format(factor=factor, bad_seed=0))
        name, value = in_new_process(script, folder, PYTHONDONTWRITEBYTECODE=1).split()
        names.append(name)
        values.append(float(value))
    assert names[0] == names[1] != names[2]
    assert values[2] == pytest.approx(3 * values[0])
    assert (folder / "played").read_text() == ".."  # one match of two agents


def test_a_measure_travels_to_a_worker_that_lacks_its_module(folder):
    (folder / "my_measures.py").write_text(MODULE.format(factor=0, bad_seed=-2))
    ((_, job),) = read_spec(SHORT | {"measures": "my_measures:fussy"}).jobs
    (far := folder / "far").mkdir()
    (far / "measures").write_bytes(job.with_pickled_code().own_measures)
    script = (
        "import pickle, types\n"
        "print(pickle.load(open('measures', 'rb'))['fussy'](types.SimpleNamespace(seed=2)))"
    )
    assert float(in_new_process(script, far)) == 0.25


def test_a_failing_measure_costs_no_run_and_is_tried_again(cli, folder):
    (folder / "my_measures.py").write_text(MODULE.format(factor=1, bad_seed=1))
    (folder / "a.toml").write_text(
        "steps = 5\nseeds = 3\nmeasures = ['my_measures:fussy', 'payoff']"
    )
    for _ in range(2):
        printed = " ".join(cli("sweep a.toml", fails=True).split())
        assert "the measure fussy failed with ZeroDivisionError for seed 1" in printed
    dataset = xarray.load_dataset(*folder.glob("results/a/*.nc")).squeeze()
    assert_array_equal(dataset.fussy, [-1, np.nan, 1])
    assert dataset.payoff.isel(record=5).notnull().all()
    assert (dataset.stop_reason == "finished").all()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda run: run.payoffs[-1], r"shape \(2,\); return one number, .* \(4,\), .* \(4, 2\)"),
        (lambda run: None, "its result is None; give real numbers"),
        (lambda run: run.t if run.seed else 0, "for another run it was one number"),
        (lambda run: run.t if run.game.memory[0] else 0, "gave one number for some runs"),
    ],
)
def test_results_of_a_bad_shape(function, message, tmp_path):
    spec = SHORT | {"memories": [0, 1], "measures": ["payoff", {"mine": function}]}
    with pytest.warns(UserWarning, match=f"the measure mine .*{message}"):
        dataset = sweep(spec, tmp_path, workers=1)
    assert dataset.payoff.notnull().all()
    assert "mine" in dataset.attrs["failed_measures"]


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ("gian", "did you mean 'gain'.* or give your own"),
        ([lambda run: 0], "'<lambda>', which is no word; name it"),
        ({"seed": len}, "'seed', and that name is taken"),
        (analysis.gain, "'gain', and that name is taken"),
        ([len, len], "'len', and that name is taken"),
        ({"mine": "payoff"}, "give a function of a run"),
        ("no_such_module:f", "give module:function"),
        ("math:pi", "is not a function"),
        ({}, "measures is empty"),
    ],
)
def test_bad_measures(measures, message, folder):
    with pytest.raises(InputError, match=message):
        read_spec(SHORT | {"measures": measures})
