"""What a checkpoint refuses, and the damage that it survives."""

import errno
import io
import itertools
import os
import subprocess
import sys
import threading
import zipfile
from functools import partial
from pathlib import Path

import pytest
from helpers import HAS_TORCH
from resumable import FIRM, NOISY, Counter, assert_same

from mmenv import InputError, agents
from mmenv._runs import checkpoint, checkpoint_folder
from mmenv.agents import MMGA, SARSA, Agent, QLearning
from mmenv.dynamics import integrate
from mmenv.experiments import ensemble, play


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"samples": 4}, "samples was 3"),
        ({"runs": 3}, "runs was 2"),
        ({"until_stable": 5}, "until_stable was None"),
        ({"steps": 19}, "length 20, and these have 19"),
        ({"game": NOISY.replace(errors=0)}, "the game's errors"),
        ({"game": NOISY.replace(U=NOISY.U + 1)}, "the game's U"),
        ({"agent_y": SARSA()}, "agent 1 was QLearning, and is now SARSA"),
        ({"agent_y": QLearning(0.2)}, "agent 1's lr was 0.1, and is now 0.2"),
        ({"agent_x": QLearning(initial_value=[1, 3])}, "agent 0's initial_value"),
        ({"ys": [0.5, 0.6]}, "ys was None"),
    ],
)
def test_other_arguments_are_an_error(tmp_path, change, message):
    call = {"game": NOISY, "agent_x": QLearning(initial_value=[1, 2]), "agent_y": QLearning()}
    call |= {"steps": 20, "seed": 0, "samples": 3, "runs": 2, "checkpoint": tmp_path}
    first = ensemble(**call)
    with pytest.raises(InputError, match=message):
        ensemble(**call | change)
    assert_same(ensemble(**call, threads=1), first)


def test_another_call_or_version_is_an_error(pennies, tmp_path, monkeypatch):
    integrate(pennies, 0.7, 0.6, 1, 3, checkpoint=tmp_path)
    with pytest.raises(InputError, match="player 1's start"):
        integrate(pennies, 0.7, 0.5, 1, 3, checkpoint=tmp_path)
    with pytest.raises(InputError, match="the call was 'the ODE', and is now 'play'"):
        play(pennies, MMGA(), MMGA(), 5, checkpoint=tmp_path)
    monkeypatch.setattr(checkpoint, "VERSION", "99")
    with pytest.raises(InputError, match="and this is 99"):
        integrate(pennies, 0.7, 0.6, 1, 3, checkpoint=tmp_path)
    call = tmp_path / "call.json"
    for damaged in (call.read_text().replace("0.5,", "null,"), '{"format": "mmenv checkpoint"}'):
        call.write_text(damaged)
        with pytest.raises(InputError, match="damaged call"):
            integrate(pennies, 0.7, 0.6, 1, 3, checkpoint=tmp_path)


@pytest.mark.parametrize("call", [play, partial(ensemble, runs=2)])
def test_what_cannot_go_on_is_refused_at_the_start(pennies, tmp_path, call):
    class Locked(Agent):
        def setup(self):
            self.lock = threading.Lock()

        def act(self, observation):
            raise AssertionError("it played")

    class Unlocked(Counter):
        def setup(self):
            Locked.setup(self)
            super().setup()

        def __getstate__(self):
            return {name: value for name, value in vars(self).items() if name != "lock"}

    with pytest.raises(InputError, match=r"Locked.* cannot be saved .*lock.*__getstate__"):
        call(pennies, Locked(), MMGA(), steps=5, checkpoint=tmp_path)
    if HAS_TORCH:
        with pytest.raises(InputError, match=r"trains in a thread.*agents.PPO"):
            call(pennies, agents.SB3("PPO"), MMGA(), steps=5, checkpoint=tmp_path)
    for steps in (5, 10):
        assert call(NOISY, Unlocked(), MMGA(), steps=steps, checkpoint=tmp_path).finished


def test_a_folder_with_other_files_or_in_use_is_left_alone(pennies, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for path, message in [
        (tmp_path, "something else"),
        (tmp_path / "thesis.tex", "else"),
        (tmp_path / "thesis.tex" / "inside", "cannot be written"),
        (True, "path"),
    ]:
        with pytest.raises(InputError, match=message):
            play(pennies, MMGA(), MMGA(), 5, 0, checkpoint=path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    match = partial(play, pennies, MMGA(), MMGA(), 5, 0, checkpoint=tmp_path / "new")
    with pytest.raises(InputError, match="in use"):
        match(progress=lambda share: match())


def test_a_damaged_part_is_played_again(tmp_path):
    match = partial(play, NOISY, FIRM(), FIRM(), 100, 0, 3, checkpoint=tmp_path)
    first = match()
    (part,) = tmp_path.glob("part-*")
    content = bytearray(part.read_bytes())
    content[len(content) // 2] ^= 1
    part.write_bytes(content)
    with pytest.warns(RuntimeWarning, match="damaged"):
        assert_same(match(), first)


def test_a_full_disk_does_not_end_the_run(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint_folder.zipfile.ZipFile, "writestr", full)
    with pytest.warns(RuntimeWarning, match="could not be written.*No space"):
        assert play(NOISY, FIRM(), FIRM(), 100, 0, 3, checkpoint=tmp_path).rounds == 100


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("damage", ["cut short", "emptied", "renamed member"])
def test_a_part_that_cannot_be_opened_warns_and_keeps_the_folder_for_its_call(tmp_path, damage):
    match = partial(play, NOISY, FIRM(), FIRM(), 100, samples=3, checkpoint=tmp_path)
    first = match(seed=0)
    (part,) = tmp_path.glob("part-*")
    whole = part.read_bytes()
    renamed = b"rune-".join(whole.rsplit(b"runs-", 1))
    part.write_bytes({"cut short": whole[:-30], "emptied": b"", "renamed member": renamed}[damage])
    before = contents(tmp_path)
    with pytest.raises(InputError, match="seed was 0"):
        match(seed=1)
    assert contents(tmp_path) == before
    with pytest.warns(RuntimeWarning, match=f"damaged.*{part.name}"):
        assert_same(match(seed=0), first)
    assert_same(match(seed=0), first)  # with no more warnings


def fail_to_open(monkeypatch, pattern, tries, on_reading=False):
    """Let these `tries` to open a file fail, or give a stale handle, as a cluster's disk may."""
    real, numbers = io.open, itertools.count()
    stale = OSError(errno.ESTALE, "Stale file handle")

    class Stale(io.FileIO):
        def read(self, *size):
            raise stale

    def opened(file, mode="r", *arguments, **options):
        if mode == "rb" and Path(str(file)).match(pattern) and next(numbers) in tries:
            if on_reading:
                return Stale(file)
            raise stale
        return real(file, mode, *arguments, **options)

    monkeypatch.setattr(io, "open", opened)
    monkeypatch.setattr(checkpoint_folder, "PAUSES_BEFORE_READING", (0, 0), raising=False)


@pytest.mark.parametrize("on_reading", [False, True])
@pytest.mark.parametrize("first_failure", [0, 1])
@pytest.mark.parametrize("pattern", ["part-*", "call.json"])
def test_a_file_that_the_system_fails_to_read_is_not_damaged(
    tmp_path, monkeypatch, pattern, first_failure, on_reading
):
    match = partial(play, NOISY, FIRM(), FIRM(), 100, samples=3, checkpoint=tmp_path)
    first = match(seed=0)
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        fail_to_open(patch, pattern, range(first_failure, 99), on_reading)
        with pytest.raises(InputError, match=r"could not be read .*Stale.* try again") as failure:
            match(seed=0)
    with monkeypatch.context() as patch:
        fail_to_open(patch, pattern, [first_failure], on_reading)
        with pytest.raises(InputError, match="seed was 0"):
            match(seed=1)
    assert contents(tmp_path) == before
    assert failure.tb  # which is still held, as at a prompt, and must not hold the lock
    fail_to_open(monkeypatch, pattern, [first_failure], on_reading)
    assert_same(match(seed=0), first)


def test_what_one_failed_write_missed_is_in_the_next(tmp_path, monkeypatch):
    def full_once(*arguments):
        monkeypatch.setattr(zipfile.ZipFile, "writestr", real)
        raise OSError(errno.ENOSPC, "No space left on device")

    real = zipfile.ZipFile.writestr
    monkeypatch.setattr(zipfile.ZipFile, "writestr", full_once)
    monkeypatch.setattr(checkpoint_folder, "SECONDS_BETWEEN_PARTS", 0)
    with pytest.warns(RuntimeWarning, match="could not be written"):
        ensemble(NOISY, Counter(), FIRM(), steps=5, runs=2, checkpoint=tmp_path)
    saved = {name for part in tmp_path.glob("part-*") for name in zipfile.ZipFile(part).namelist()}
    assert saved == {"runs-0-1", "runs-1-2"}


FORKING = """
import os, sys
import mmenv
from mmenv.agents import MMGA

def fork(share):
    if not forked:
        forked.append(True)
        if not os.fork():
            print("forked", flush=True)
            sys.stdin.read()  # it lives until the test ends
            os._exit(0)
        if sys.argv[2] == "dies":
            os._exit(0)

forked = []
game = mmenv.Game.named("matching-pennies")
mmenv.experiments.play(game, MMGA(), MMGA(), 5, 0, progress=fork, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it cannot fork")
@pytest.mark.parametrize("parent", ["finishes", "dies"])
def test_a_child_that_was_forked_during_a_run_does_not_keep_the_lock(pennies, tmp_path, parent):
    command = [sys.executable, "-c", FORKING, tmp_path, parent]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"forked\n"
        assert process.wait(600) == 0
        assert play(pennies, MMGA(), MMGA(), 5, 0, checkpoint=tmp_path).finished
