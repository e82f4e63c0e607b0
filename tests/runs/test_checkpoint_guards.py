"""What a checkpoint refuses, and the damage that it survives."""

import threading
from functools import partial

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
