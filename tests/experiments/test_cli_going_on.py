"""`mmenv run` goes on with a run that was cut short, and extends a shorter one."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_run

import mmenv
from mmenv.experiments._matches.compiled import CompiledMatch

LINE = "run --game chicken --agents q=q-learning --samples 5"


def result(folder):
    return mmenv.load(next(Path(folder).glob("*.nc")))


@pytest.mark.slow
def test_more_steps_extend_a_run_into_a_new_folder(cli, monkeypatch):
    cli(f"{LINE} --steps 3000 --out fresh")
    cli(f"{LINE} --steps 1000")
    first_steps, real = [], CompiledMatch.run

    def run(match, tick):
        first_steps.append(match.state.step[0])
        real(match, tick)

    monkeypatch.setattr(CompiledMatch, "run", run)
    assert "Extending results/run," in cli(f"{LINE} --steps 3000").replace("\\", "/")
    assert_same_run(result("results/run-2"), result("fresh/run"))
    assert result("results/run").rounds == 1000
    for other in ("--steps 1000", "--steps 4000 --seed 1", "--steps 4000 --lr 0.2"):
        assert "Extending" not in cli(f"{LINE} {other}")
    assert first_steps == [1000, 0, 0, 0]
    assert not list(Path("results").glob("*/unfinished-*"))


@pytest.mark.slow
@pytest.mark.parametrize(("agents", "steps"), [("fast-dqn", 400), ("mmga", 300)])
def test_a_run_that_would_differ_from_a_fresh_one_is_not_extended(cli, agents, steps):
    cli(f"run --agents {agents} --steps 200 --samples 3")
    assert "Extending" not in cli(f"run --agents {agents} --steps {steps} --samples 3")


def test_agents_that_cannot_be_saved_play_all_the_same(cli):
    Path("locked.py").write_text(
        "import threading, mmenv\n"
        "class Locked(mmenv.agents.Agent):\n"
        "    def setup(self): self.lock = threading.Lock()\n"
    )
    assert "cannot be saved" in cli("run --agents locked:Locked random --steps 20")
    assert sorted(path.suffix for path in Path("results/run").iterdir()) == [".nc", ".png"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no signal 9")
def test_after_a_kill_the_same_command_goes_on(cli):
    line = f"{LINE} --steps 300000000"
    with subprocess.Popen([sys.executable, "-m", "mmenv", *line.split()]) as process:
        while process.poll() is None and not list(Path().glob("results/run/*/*/part-*")):
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -9
    assert "Resuming" in cli(line)
    cli(f"{line} --out fresh")
    assert_same_run(result("results/run"), result("fresh/run"))
    assert [path.name for path in Path("results").iterdir()] == ["run"]


def test_the_same_command_at_the_same_time_leaves_the_first_its_checkpoint(cli, monkeypatch):
    def run(match, tick):
        monkeypatch.setattr(CompiledMatch, "run", real)
        before = sorted(Path().rglob("*"))
        assert "in use" in cli(f"{LINE} --steps 1000", fails=True)
        assert sorted(Path().rglob("*")) == before
        real(match, tick)

    real = CompiledMatch.run
    monkeypatch.setattr(CompiledMatch, "run", run)
    cli(f"{LINE} --steps 1000")
    assert "Extending" in cli(f"{LINE} --steps 2000")
