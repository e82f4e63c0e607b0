"""Nothing is written over a file that the user did not give up."""

import os
import warnings

import pytest
import xarray
from matplotlib.figure import Figure

import mmenv
from mmenv._support.files import atomic
from mmenv.agents import Random
from mmenv.experiments import compare, play, sweep, view
from mmenv.experiments.studies import Study


def without_links(*_):
    raise PermissionError(1, "Operation not permitted")


@pytest.mark.parametrize("link", [os.link, without_links])
def test_a_name_that_is_taken_during_the_write_is_left_alone(tmp_path, monkeypatch, link):
    monkeypatch.setattr(os, "link", link)

    def write(path, meanwhile):
        with atomic(path, overwrite=False) as temporary:
            temporary.write_text("ours")
            meanwhile(path)

    with pytest.raises(FileExistsError, match="taken exists"):
        write(tmp_path / "taken", lambda path: path.write_text("theirs"))
    write(tmp_path / "free", lambda path: None)
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        "taken": "theirs",
        "free": "ours",
    }


def test_a_link_to_an_unmounted_disk_is_not_replaced(tmp_path):
    (tmp_path / "run.nc").symlink_to("elsewhere/run.nc")
    with pytest.raises(FileExistsError), atomic(tmp_path / "run.nc", overwrite=False) as temporary:
        temporary.touch()


@pytest.mark.parametrize("name", ["comparison.png", "summary.csv"])
def test_a_comparison_is_saved_whole_or_not_at_all(tmp_path, pennies, name):
    (tmp_path / name).write_text("mine")
    comparison = compare(pennies, ["mmga", "mmrd"], steps=10, seeds=2)
    with pytest.raises(FileExistsError, match=name):
        comparison.save(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_a_study_keeps_a_picture_of_the_same_name(tmp_path):
    (tmp_path / "orbits.png").write_text("mine")
    with pytest.raises(FileExistsError, match=r"orbits\.png"):
        Study(Figure(), {"data": xarray.Dataset()}, []).save(tmp_path, "orbits")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_a_sweep_keeps_its_dataset_once_the_user_has_added_to_it(tmp_path):
    spec = {"games": "matching-pennies", "agents": "mmga", "steps": 10, "seeds": 2}
    dataset = sweep(spec, tmp_path, workers=1)
    dataset.assign(mine=7).to_netcdf(tmp_path / f"{dataset.name}.nc", engine="h5netcdf")
    with pytest.warns(UserWarning, match="kept as changed-sweep"):
        sweep(spec, tmp_path, workers=1)
    assert xarray.load_dataset(next(tmp_path.glob("changed-*")), engine="h5netcdf").mine == 7


def test_the_ending_of_another_format_gives_a_warning_and_costs_nothing(tmp_path, pennies):
    run = play(pennies, Random(), Random(), 1)
    for name in ("curve.csv", "curve.NPZ", "curve.png"):
        with pytest.warns(UserWarning, match="will be a NetCDF file; end it in .nc") as said:
            run.save(tmp_path / name)
        assert said[0].filename == __file__
        assert mmenv.load(tmp_path / name).game == pennies
    with pytest.warns(UserWarning, match="page.pdf ends in .pdf, but it will be a web page"):
        view(run, tmp_path / "page.pdf")
    with warnings.catch_warnings(action="error", category=UserWarning):
        for name in ("run.NC", "run.h5", "run", "lr0.01"):
            run.save(tmp_path / name)
        view(run, tmp_path / "page.html")


def test_a_folder_that_is_named_as_a_file_gives_a_warning(tmp_path, pennies, cli):
    warning = "ends in .(csv|nc), but it will be a folder"
    with pytest.warns(UserWarning, match=warning):
        comparison = compare(pennies, ["random"], 1, 1, out=tmp_path / "matches.nc", workers=1)
    with pytest.warns(UserWarning, match=warning):
        comparison.save(tmp_path / "table.csv")
    with pytest.warns(UserWarning, match=warning):
        sweep({"agents": "random", "steps": 1, "seeds": 1}, tmp_path / "grid.nc", workers=1)
    assert "will be a folder" in cli("run --agents random --steps 1 --out run.nc")
