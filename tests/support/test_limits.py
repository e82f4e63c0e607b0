"""The limits are those of the container or job, and long work shows that it is alive."""

import signal

import numpy as np
import pytest

import mmenv
from mmenv import Game, InputError, analysis, dynamics
from mmenv._support import limits, progress
from mmenv.agents import MMGA, Agent
from mmenv.experiments import compare, ensemble, play, sweep

GIB = 2**30


@pytest.fixture
def group(tmp_path, monkeypatch):
    """Put this process in a control group with these files."""

    def enter(membership, files):
        for name, text in {"cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        limits._cpu_quota.cache_clear()

    monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    monkeypatch.setattr(limits.os, "sched_getaffinity", lambda _: range(64), raising=False)
    enter("", {})
    yield enter
    limits._cpu_quota.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 2 * GIB, "cpu.max": "250000 100000"}),
        ("0::/", {"memory.max": "max", "memory.high": 2 * GIB, "cpu.max": "250000 100000"}),
        (
            "0::/job/step",
            {
                "job/memory.max": 2 * GIB,
                "job/step/memory.max": "max",
                "job/cpu.max": "300000 100000",
            },
        ),
        (
            "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
            {
                "memory/memory.limit_in_bytes": 2 * GIB,
                "cpu,cpuacct/cpu.cfs_quota_us": 300_000,
                "cpu,cpuacct/cpu.cfs_period_us": 100_000,
            },
        ),
    ],
)
def test_control_groups(group, membership, files):
    assert limits.cores() == 64
    group(membership, files)
    assert limits.cores() == 3
    with pytest.raises(InputError, match=r"would need 1\.500 GiB"):
        mmenv.evaluate(Game.named("chicken", 11), 0.5, 0.5)


def test_slurm(group, monkeypatch):
    for name, value in {"CPUS_PER_TASK": 2, "CPUS_ON_NODE": 4, "MEM_PER_CPU": 500}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (limits.cores(), limits.usable_memory() < 1500 * 2**20) == (2, True)


def test_a_slurm_job_that_names_no_cores_for_a_task(group, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert limits.cores() == 4


def test_what_cannot_be_done_is_refused(tmp_path):
    with pytest.raises(InputError, match="use fewer seeds"):
        sweep({"seeds": 10**7, "steps": 10, "samples": 10**4}, tmp_path)
    with pytest.raises(InputError, match="would take hours"):
        analysis.lyapunov_spectrum(Game.named("chicken", 6), 0.5, 0.5, 1)


def jobs(game):
    run = play(game, MMGA(), MMGA(), 2)
    return [
        lambda **options: play(game, MMGA(), MMGA(), 2, **options),
        lambda **options: play(game, Agent(), MMGA(), 2, **options),
        lambda **options: ensemble(game, MMGA(), MMGA(), steps=2, runs=2, **options),
        lambda **options: dynamics.integrate(game, 0.3, 0.3, 1, **options),
        lambda **options: compare(game, ["random"], 2, 1, **options),
        lambda **options: mmenv.evaluate_many(game, [0.5], [0.5], **options),
        lambda **options: analysis.jacobian(game, 0.3, 0.3, **options),
        lambda **options: analysis.eigenvalues(run, **options),
        lambda **options: analysis.regrets(run, **options),
        lambda **options: analysis.lyapunov_spectrum(game, 0.3, 0.3, 1, **options),
    ]


def test_progress_is_a_function_or_a_flag(pennies):
    for job in jobs(pennies):
        shares = []
        job(progress=shares.append), job(progress=True), job(progress=False)
        assert shares[-1] == 1
        with pytest.raises(InputError, match="progress is 'yes'"):
            job(progress="yes")


def test_long_work_gives_a_sign_of_life(pennies, monkeypatch, caplog, rng):
    monkeypatch.setattr(progress, "FIRST_LINE", 0)
    game = pennies.replace(memory=5)
    mmenv.evaluate(game, 0.3, 0.3)
    analysis.regrets(play(game, MMGA(), MMGA(), 1))
    assert caplog.messages[0] == "mmenv is still working on 1,024 states"
    assert caplog.messages[-1].startswith("mmenv is still working on the regrets")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_long_work_hears_both_signals(pennies, number):
    def send(share):
        signal.raise_signal(number)

    with pytest.raises(mmenv.Interrupted) as caught:
        play(pennies, MMGA(lr=1e-9), MMGA(lr=1e-9), 10**12, progress=send)
    assert caught.value.result.stop_reason == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        analysis.payoff_matrix(pennies.replace(memory=4), *np.full((2, 3000), 0.4), progress=send)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
