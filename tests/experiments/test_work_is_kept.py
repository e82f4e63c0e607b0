"""Commands under SIGTERM, on a full disk and with little memory."""

import pkgutil
import re
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from helpers import COMMAND

import mmenv
from mmenv.agents import MMGA
from mmenv.experiments import Comparison, play
from mmenv.experiments._comparisons.compare import RoundRobin
from mmenv.experiments._jobs.work import Work

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def limited(kind, most, line, folder):
    """Run a command under a limit, as `ulimit` sets one."""
    script = f"import resource; resource.setrlimit({kind}, ({most}, {most})); import mmenv.__main__"
    command = [sys.executable, "-c", script, *line.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def terminated(line, folder, percent=1):
    """The status of a command that gets SIGTERM once it has shown so much progress."""
    command = [*COMMAND, *line.split()]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        shown = (re.search(r"(\d+)%", text) for text in process.stderr)
        assert any(found and int(found[1]) >= percent for found in shown)
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=120)
    return process.returncode


@pytest.mark.slow
def test_sigterm_keeps_the_run_so_far(tmp_path):
    assert terminated("run --steps 1000000000 --lr 1e-8 --agents mmga mmga", tmp_path) == 130
    run = mmenv.load(tmp_path / "results/run/mmga-vs-mmga.nc")
    assert (run.stop_reason, run.t[-1] > 0) == ("interrupted", True)


@pytest.mark.slow
def test_sigterm_keeps_the_finished_matches(tmp_path):
    # The first 1% may be part of the first match, so only 2% shows that one has finished.
    assert terminated("compare q-learning --steps 20000000 --seeds 100", tmp_path, 2) == 130
    reasons = Comparison.load(tmp_path / "results/compare/comparison.nc").dataset.stop_reason
    assert set(reasons.values.ravel()) == {"finished", "not played"}


@pytest.mark.parametrize(
    ("line", "summary"),
    [
        ("run --steps 10", "MMGA vs MMGA"),
        ("compare random --steps 10 --seeds 1", "best reply"),
        ("reproduce theorems", "agrees"),
        ("sweep spec.toml", "finished"),
    ],
)
@pytest.mark.slow
def test_a_full_disk_costs_one_line_and_leaves_nothing(tmp_path, line, summary):
    (tmp_path / "spec.toml").write_text("steps = 10\nseeds = 1")
    done = limited(resource.RLIMIT_FSIZE, 100, line, tmp_path)
    complaints = [
        text for text in done.stderr.splitlines() if "compiling" not in text and "%" not in text
    ]
    assert (done.returncode, len(complaints)) == (1, 1), done.stderr
    assert complaints[0].startswith("error: results/")
    assert complaints[0].endswith("File too large")
    assert summary in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["spec.toml"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "run --memory 11",
        "run --steps 100000000 --samples 10000000",
        "compare --memory 10",
        "compare --seeds 1000000",
        "sweep spec.toml",
        "sweep large.toml",
    ],
)
def test_too_much_for_ulimit_is_refused_before_any_work(tmp_path, line):
    (tmp_path / "spec.toml").write_text("steps = 10\nseeds = 10000000")
    (tmp_path / "large.toml").write_text("steps = 10\nmemories = 11")
    done = limited(resource.RLIMIT_AS, 2**31, line, tmp_path)
    assert (done.returncode, "would need" in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_what_is_let_through_runs(tmp_path):
    done = limited(resource.RLIMIT_AS, 2**31, "run --memory 9 --steps 3", tmp_path)
    assert done.returncode == 0, done.stderr


class Finalised:
    """Gets a signal while it is being freed, when Python discards any exception."""

    def __init__(self, number):
        self.number = number

    def __del__(self):
        signal.raise_signal(self.number)


def signal_in_a_finaliser_of(monkeypatch, function, number=signal.SIGINT):
    plain = pkgutil.resolve_name(function)

    def with_signal(*arguments):
        Finalised(number)
        return plain(*arguments)

    monkeypatch.setattr(function, with_signal)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("resumed", [False, True])
def test_a_signal_while_a_job_is_written_or_read_is_heard(tmp_path, monkeypatch, resumed, number):
    work = Work(tmp_path, None, 1, lambda share: None, local_seconds=1)
    matches = RoundRobin(mmenv.Game.named("chicken"), ["q-learning"], 10, 3, 0)
    function = "mmenv._runs.storage.append_checksum"
    if resumed:
        matches.play(replace(work, outcomes={}))
        function = "mmenv.experiments._jobs.work.verify_checksum"
    signal_in_a_finaliser_of(monkeypatch, function, number)
    matches.play(work)
    assert isinstance(work.stop, KeyboardInterrupt)
    [key] = work.outcomes
    assert (tmp_path / f"{key}.nc").exists()


def test_a_signal_while_a_run_is_loaded_is_heard(tmp_path, monkeypatch):
    play(mmenv.Game.named("chicken"), MMGA(), MMGA(), 10).save(tmp_path / "run.nc")
    signal_in_a_finaliser_of(monkeypatch, "mmenv._runs.storage.verify_checksum")
    with pytest.raises(KeyboardInterrupt):
        mmenv.load(tmp_path / "run.nc")
