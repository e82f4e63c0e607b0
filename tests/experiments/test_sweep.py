import json
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import xarray
from helpers import COMMAND, DATA, assert_same_run, in_new_process, needs_torch

import mmenv
from mmenv import Game, InputError, analysis
from mmenv.agents import MMRD, QLearning
from mmenv.experiments import play, sweep
from mmenv.experiments._jobs.job import Job
from mmenv.experiments._sweep.spec import read_spec

SPEC = {
    "games": ["matching-pennies", "chicken"],
    "memories": [1, [1, 0]],
    "agents": [["mmrd", "q-learning"], "ode"],
    "learning_rates": [0.1, "1/100"],
    "seeds": 18,
    "steps": 200,
    "samples": 3,
}
AGENTS = """
import os, time
from mmenv.agents import Agent

class Slow(Agent):
    def setup(self):
        time.sleep(0.04)
        self.strategy = self.rng.random()

class Broken(Agent):
    def learn(self, *_):
        raise ValueError("no luck")

class Fatal(Agent):
    def learn(self, *_):
        os._exit(1)
"""
SLOW = 'agents = [["sweep_agents:Slow", "mmrd"]]\nseeds = 160\nsteps = 20\nsamples = 2\n'


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("cells/*.nc")}


@pytest.fixture
def own_agents(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "sweep_agents.py").write_text(AGENTS)
    yield
    sys.modules.pop("sweep_agents", None)


@pytest.mark.slow
def test_a_grid_holds_the_runs_of_play_and_resumes(tmp_path):
    dataset = sweep(SPEC, tmp_path)
    assert dataset.regret.shape == (2, 2, 2, 2, 18, 3, 2)
    cell = dataset.sel(game="chicken", memory="1,0", agents="mmrd vs q-learning", lr=0.01, seed=17)
    run = play(Game.named("chicken", (1, 0)), MMRD(), QLearning(0.01), 200, 17, 3)
    np.testing.assert_array_equal(cell.payoff, run.payoffs)
    np.testing.assert_array_equal(cell.t, run.t)
    np.testing.assert_allclose(cell.regret, analysis.regrets(run), atol=1e-12)
    assert dataset.kl_divergence.notnull().all([*dataset.payoff.dims[1:]]).values.tolist() == [1, 0]
    xarray.testing.assert_identical(dataset, xarray.load_dataset(tmp_path / f"{dataset.name}.nc"))

    before = stamps(tmp_path)
    damaged = next(tmp_path.glob("cells/*.nc"))
    assert mmenv.load(damaged).n_runs in (2, 16)
    damaged.write_bytes(b"")
    xarray.testing.assert_identical(dataset, sweep(SPEC, tmp_path))
    assert [name for name, when in stamps(tmp_path).items() if when != before[name]] == [
        damaged.name
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"games": Game([[2, -1], [-1, 1]], name="matching-pennies")},
        {"agents": "mmga(gamma=0.1)"},
        {"learning_rates": 0.02},
        {"seeds": [1, 0]},
        {"steps": 11},
        {"errors": 0.1},
        {"discount": 0.9},
        {"initial": 0},
        {"start_spread": 0.1},
    ],
    ids=str,
)
def test_a_changed_spec_shares_no_cell(change):
    spec = {"games": Game([[1, -1], [-1, 1]], name="matching-pennies"), "steps": 10, "seeds": 2}
    old, same, new = map(read_spec, (spec, dict(spec), spec | change))
    assert old.jobs[0][1].key == same.jobs[0][1].key != new.jobs[0][1].key
    assert old.key != new.key


@pytest.mark.parametrize(
    ("agent", "given", "length"),
    [
        ("mmga", {"t_end": 2}, {"steps": 200}),
        ("mmga(lr=0.1)", {"t_end": 2}, {"steps": 20}),
        ("ode", {"steps": 200}, {"t_end": 2}),
    ],
)
def test_steps_and_time_are_related_by_the_agents_learning_rate(agent, given, length):
    ((_, job),) = read_spec({"agents": agent, "learning_rates": 0.01, "samples": 3} | given).jobs
    assert job.length == {"samples": 3} | length


def test_game_files_are_found_beside_the_spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "game.csv").write_text("1,2\n3,4")
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs/game.csv").write_text("5,6\n7,8")
    (tmp_path / "specs/a.toml").write_text('games = "game.csv"\nsteps = 1')
    ((_, job),) = read_spec("specs/a.toml").jobs
    assert job.game.U.tolist() == [[5, 6], [7, 8]]


def test_what_an_agents_spec_sets_is_kept():
    specs = ["q-learning(0.3)", "boltzmann-q(temperature=2)"]
    grid = read_spec({"agents": [specs], "learning_rates": 0.01, "steps": 1})
    positional, overriding = grid.jobs[0][1].agents
    assert (positional.lr, overriding.lr, overriding.temperature) == (0.3, 0.01, 2)


def test_pasted_arguments_may_have_no_break_spaces():
    game = "pricing(cost=[1,\u00a00.5],\u202fprices=2, actions=['a\u00a0b', c])"
    ((_, job),) = read_spec({"games": game, "steps": 1}).jobs
    assert (job.game.market.cost, job.game.actions[0][0]) == ((1, 0.5), "a\u00a0b")


def test_failing_cells_are_reported_and_the_others_go_on(cli, own_agents, tmp_path):
    names = ["sweep_agents:Fatal", "mmga", "sweep_agents:Broken", "tit-for-two-tats", "mmrd"]
    (tmp_path / "a.toml").write_text(f"agents = {json.dumps(names)}\nsteps = 5\nseeds = 1")
    printed = cli("sweep a.toml", fails=True)
    assert all(text in printed for text in ("process died", "no luck", "needs a memory of 2"))
    dataset = xarray.load_dataset(next(tmp_path.glob("results/a/*.nc"))).squeeze()
    assert (dataset.stop_reason == "finished").values.tolist() == [0, 1, 0, 0, 1]
    assert dataset.payoff.isel(record=0, player=0).notnull().values.tolist() == [0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps = 1\nmemorys = [1]", "'memorys'; did you mean 'memories'"),
        ("seeds = 2", "either steps or t_end"),
        ("steps = 1\nagents = [['mmga']]", "a pair of names"),
        ("steps = 1\nagents = ['mgma']", "did you mean 'mmga'"),
        ("steps = 1\nlearning_rates = [0.1, 1/10]", "0.1 is listed twice"),
        ("steps = 1\nlearning_rates = [−0.1]", "is -0.1; give a positive"),
        ("steps = 1\nmemories = []", "memories is empty"),
        ("steps = 1\nseeds = 1e9", "keep it to"),
        ("steps = 1\nagent_arguments.epsilon = [0.1]", "'epsilon', which no agent here takes"),
        ("steps = 1\ngame_arguments = 3", "give a table"),
        ("steps = 1\nagents = [['mmga', 'mmga', 'mmga']]", "3 names, and a game 2 players"),
        ("steps = = 1", "line 1"),
    ],
)
def test_bad_specs(text, message, tmp_path):
    (tmp_path / "a.TOML").write_text(text, encoding="utf-16", newline="\r\n")
    with pytest.raises(InputError, match=f"a.TOML: .*{message}"):
        sweep(tmp_path / "a.TOML", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_version_still_opens(version):
    dataset = xarray.load_dataset(DATA / f"sweep-v{version}.nc")
    assert (dataset.format, dataset.format_version) == ("mmenv sweep", version)
    assert dataset.payoff.sel(memory=1, seed=0, player="X").squeeze().values.tolist() == [5, 5]


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def spawn():
    processes = []

    def start(*command, cwd):
        cwd.mkdir(exist_ok=True)
        with (cwd / f"log-{len(processes)}").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=cwd, stdout=log, stderr=log))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_through_both_kinds_of_kill(own_agents, spawn, tmp_path):
    (tmp_path / "slow.toml").write_text(SLOW)
    local = sweep("slow.toml", "local")
    assert (local.stop_reason == "finished").all()

    # The workers' folder has neither the spec nor the agents' module.
    far, dask = tmp_path / "far", (sys.executable, "-m", "dask")
    quiet = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    spawn(*dask, "scheduler", "--port", "0", "--scheduler-file", "at.json", *quiet, cwd=far)
    wait_until(lambda: (far / "at.json").exists() and (far / "at.json").read_text().endswith("}"))
    address = json.loads((far / "at.json").read_text())["address"]
    options = "--nthreads", "1", "--no-nanny", *quiet
    workers = [spawn(*dask, "worker", address, *options, cwd=far) for _ in range(2)]
    wait_until(lambda: all("Registered to" in (far / f"log-{i}").read_text() for i in (1, 2)))

    def start_and_wait_for_cells(out):
        process = spawn(
            *COMMAND, "sweep", "slow.toml", "--scheduler", address, "--out", out, cwd=tmp_path
        )
        wait_until(lambda: len(stamps(tmp_path / out)) >= 2)
        return process

    process = start_and_wait_for_cells("resumed")
    process.kill()
    process.wait()
    kept = stamps(tmp_path / "resumed")
    assert len(kept) < 10
    xarray.testing.assert_identical(sweep("slow.toml", "resumed", scheduler=address), local)
    assert kept.items() < stamps(tmp_path / "resumed").items()

    process = start_and_wait_for_cells("survived")
    workers[0].kill()
    assert len(stamps(tmp_path / "survived")) < 10
    assert process.wait(240) == 0
    xarray.testing.assert_identical(xarray.load_dataset(f"survived/{local.name}.nc"), local)


NETWORK = """
import torch
from mmenv.agents import Agent

class Net(Agent, torch.nn.Module):
    def __init__(self):
        torch.nn.Module.__init__(self)
        Agent.__init__(self)
        self.logits = torch.nn.Parameter(torch.tensor([0.0, 1.0]))

    def setup(self):
        self.strategy = self.logits.softmax(0)
"""


@pytest.mark.slow
@needs_torch
def test_an_agent_that_is_also_a_torch_module(own_agents, tmp_path):
    (tmp_path / "sweep_agents.py").write_text(NETWORK)
    spec = {"agents": [["sweep_agents:Net", "always(0)"]], "seeds": 1, "steps": 2, "samples": 2}
    payoffs = sweep(spec, "out", workers=1).payoff.sel(player="X")
    np.testing.assert_allclose(payoffs, -np.tanh(0.5), rtol=1e-6)


def test_only_the_version_sets_cells_apart_from_those_of_the_first_release(monkeypatch):
    assert read_spec(SPEC).key != "69c50128"
    monkeypatch.setattr("mmenv.experiments._sweep.spec.Job", partial(Job, version="0.1.0"))
    assert read_spec(SPEC).key == "69c50128"


def test_any_argument_of_an_agent_or_a_game(tmp_path):
    spec = {
        "games": ["donation", "public-goods(players=3)"],
        "agents": ["q-learning", "mmga"],
        "agent_arguments": {"lr": 0.2, "discount": [0.5, "9/10"], "initial_value": [0, [1, 2]]},
        "game_arguments": {"benefit": [2, 4], "discount": 0.8},
        "seeds": [3],
        "steps": 50,
        "samples": 2,
    }
    dataset = sweep(spec, tmp_path)
    assert dataset.payoff.dims[3:8] == (
        "lr",
        "agent_discount",
        "initial_value",
        "benefit",
        "game_discount",
    )
    # What takes no such argument is computed once.
    assert len(stamps(tmp_path)) == (2 + 1) * (4 + 1)
    agent = QLearning(0.2, discount=0.9, initial_value=[1, 2])
    chosen = dataset.payoff.sel(agent_discount=0.9, initial_value="[1, 2]", benefit=4).squeeze()
    games = (
        Game.named("donation", benefit=4, discount=0.8),
        Game.named("public-goods", discount=0.8, players=3),
    )
    for game, payoffs in zip(games, chosen.isel(agents=0).values, strict=True):
        run = play(game, [agent] * game.n_players, 50, 3, 2)
        np.testing.assert_array_equal(payoffs[:, : game.n_players], run.payoffs)
    for path in tmp_path.glob("cells/*.nc"):
        run = mmenv.load(path)
        agents = [getattr(mmenv.agents, text.partition("(")[0]) for text in run.settings["agents"]]
        if agents[0] is not QLearning:
            assert_same_run(run[0], play(run.game, [kind(lr=0.2) for kind in agents], 50, 3, 2))
    before = (tmp_path / f"{dataset.name}.nc").stat().st_mtime_ns
    xarray.testing.assert_identical(sweep(spec, tmp_path), dataset)
    assert (tmp_path / f"{dataset.name}.nc").stat().st_mtime_ns == before


@pytest.mark.slow
def test_an_edit_to_a_module_that_the_agent_imports_counts(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from mmenv.agents import Agent\nfrom settings import CHANCE\n"
        "class Mine(Agent):\n    def setup(self):\n        self.strategy = CHANCE\n"
    )
    script = (
        "from mmenv.experiments import sweep\n"
        "spec = dict(games='matching-pennies', agents='mine:Mine', steps=1, seeds=1, samples=2)\n"
        "print(sweep(spec, 'out', workers=1).payoff.values.flat[0])"
    )
    for chance, payoff in ((0.5, 0), (1, 1)):
        (tmp_path / "settings.py").write_text(f"CHANCE = {chance}")
        assert float(in_new_process(script, tmp_path, PYTHONDONTWRITEBYTECODE=1)) == pytest.approx(
            payoff
        )
