import errno
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import DATA, assert_same_run

import mmenv
from mmenv import InputError, dynamics
from mmenv.agents import MMGA, MMRD, Agent, Fixed
from mmenv.experiments import compare, play, sweep


@pytest.fixture
def run(lopsided):
    game = lopsided.replace(
        memory=(0, 2),
        actions=[["=1+1", "é $x$"], ["1", "NaN", ""]],
        name="两人 [bold]",
        initial=np.arange(36) / 630,
        errors=(0.1, 0),
        discount=0.9,
    )
    return play(game, Fixed([1, 0]), MMRD(lr=2), 50, seed=2**63 - 1, samples=4)


def test_results_load_back_whole(run, pennies, tmp_path):
    for i, saved in enumerate(
        [run, dynamics.integrate(pennies.replace(initial=3), 0.7, 0.6, 1, 3)]
    ):
        saved.save(tmp_path / f"new/{i}.nc")
        loaded = mmenv.load(tmp_path / f"new/{i}.nc")
        assert_same_run(saved, loaded)
        assert loaded.settings == saved.settings


def test_a_file_opens_with_xarray_alone(pennies, tmp_path):
    play(pennies, MMGA([0.1, 0.2, 0.3, 0.4]), MMGA(), 3, seed=5).save(tmp_path / "run.nc")
    dataset = xarray.load_dataset(tmp_path / "run.nc")
    assert np.exp(dataset.log_x.sel(t=0, state_x="TH", action_x="H")) == pytest.approx(0.3)
    assert (dataset.seed, dataset.format_version) == (5, 4)


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_version_still_loads(version):
    run = mmenv.load(DATA / f"run-v{version}.nc")
    assert run.game == mmenv.Game.named("prisoners-dilemma", (1, 0), errors=0.1, initial="CD")
    assert (run.seed, run.stop_reason, run.t.tolist()) == (3, "finished", [0, 0.5, 1])
    assert run.settings["agents"][1] == "Fixed()"
    np.testing.assert_allclose(run.x[0, :, 0], [0.1, 0.2, 0.3, 0.4])
    np.testing.assert_allclose(run.payoffs[2], mmenv.evaluate(run.game, run.x[2], run.y[2]).payoffs)


def test_a_file_survives_a_second_save_and_a_failed_one(run, tmp_path, monkeypatch):
    path = tmp_path / "run.nc"
    path.write_text("earlier")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        run.save(path)

    def fail(target, content):
        target.write_text("half")
        raise OSError(errno.ENOSPC, "disk full")

    monkeypatch.setattr(Path, "write_bytes", fail)
    for target in (path, tmp_path / "new/folder/run.nc"):
        with pytest.raises(OSError, match=r"disk full.*run\.nc"):
            run.save(target, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_files_that_cannot_be_used(run, tmp_path):
    path, dataset = tmp_path / "run.nc", run.to_xarray()
    run.save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(run.payoffs[1].tobytes())] ^= 1
    for content, message in [
        (b"", "not a NetCDF file"),
        (whole[: len(whole) // 2], "damaged"),
        (bytes(flipped), "damaged"),
        (xarray.Dataset({"a": 1}), "not 'mmenv run'"),
        (dataset.assign_attrs(format_version=dataset.format_version + 1), "upgrade mmenv"),
        (dataset.assign_attrs(format_version=99), "upgrade mmenv"),
        (dataset.drop_vars("log_y"), "was changed"),
        (dataset.isel(state_y=slice(3)), "was changed"),
    ]:
        path.unlink()
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            content.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(InputError, match=message):
            mmenv.load(path)
    with pytest.raises(InputError, match="not a file"):
        mmenv.load(tmp_path / "missing.nc")


def test_no_flipped_bit_goes_unnoticed(run, tmp_path, rng):
    path = tmp_path / "run.nc"
    run.save(path)
    whole = path.read_bytes()
    marks = whole.index(b"sealed_by"), whole.rindex(b"sealed_by")
    for place in (*rng.integers(len(whole), size=1000), *marks, 0, len(whole) - 1):
        flipped = bytearray(whole)
        flipped[place] ^= 1 << rng.integers(8)
        path.write_bytes(flipped)
        with pytest.raises(InputError, match="damaged"):
            mmenv.load(path)
    path.write_bytes(whole[:-600] + bytes(600))
    with pytest.raises(InputError, match="damaged"):
        mmenv.load(path)


def test_a_copy_that_xarray_saved_is_not_taken_for_damaged(run, tmp_path):
    run.save(tmp_path / "run.nc")
    edited = xarray.load_dataset(tmp_path / "run.nc").assign_attrs(note="mine")
    edited.to_netcdf(tmp_path / "edited.nc", engine="h5netcdf")
    assert_same_run(mmenv.load(tmp_path / "edited.nc"), run)


def test_a_copy_with_its_dimensions_in_another_order_loads_the_same(run, tmp_path):
    run.to_xarray().transpose().to_netcdf(tmp_path / "transposed.nc", engine="h5netcdf")
    assert_same_run(mmenv.load(tmp_path / "transposed.nc"), run)


def test_format_2_with_three_players_and_action_values_still_loads():
    run = mmenv.load(DATA / "players-v2.nc")
    assert (run.game.recall, run.last_state) == (("all", "all", "others"), 3)
    assert (run.q_values[:2], run.q_values[2].max()) == ((None, None), 0.5)
    np.testing.assert_allclose(run.payoffs[0], [-0.25, 0.75, 0.25])


UNSTORABLE = {"a\0b": r"a\x00b", "caf\udce9": r"caf\udce9"}  # as Python reads a Latin-1 file name


@pytest.mark.parametrize("name", [*UNSTORABLE, "padded\0"])
def test_a_name_that_no_file_can_hold_is_refused_when_the_game_is_made(name):
    with pytest.raises(InputError, match=r"actions has the name .* no result can store"):
        mmenv.Game(np.eye(2), actions=["C", name])
    with pytest.raises(InputError, match=r"environment_states has the name .* no result can store"):
        mmenv.Game.named("ecological-public-good").replace(environment_states=["fine", name])


class Failing(Agent):
    def __init__(self, why):
        self.why = why

    def learn(self, *_):
        raise ValueError(self.why)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*failed")
@pytest.mark.parametrize(("text", "stored"), UNSTORABLE.items(), ids=["NUL", "byte"])
def test_other_such_text_is_stored_spelt_out(text, stored, pennies, tmp_path):
    game = pennies.replace(name=text)
    play(game, Fixed(1), Fixed(1), 1).save(tmp_path / "run.nc")
    assert mmenv.load(tmp_path / "run.nc").game == game

    compare(game, {text: "random", "other": Failing(text)}, 1, 1, workers=1).save(tmp_path)
    saved = xarray.load_dataset(tmp_path / "comparison.nc")
    assert saved.agent_x.values.tolist() == [stored, "other"]
    assert saved.stop_reason.values[0, 1, 1].endswith(stored)

    def failing(run):
        raise ValueError(text)

    spec = {"games": game, "agents": f"{text}=random", "steps": 1, "seeds": 1}
    name = sweep(spec | {"measures": ["payoff", failing]}, tmp_path, workers=1).name
    saved = xarray.load_dataset(tmp_path / f"{name}.nc")
    assert (saved.game.item(), saved.agents.item()) == (stored, f"{stored} vs {stored}")
    assert saved.failed_measures.endswith(stored)
