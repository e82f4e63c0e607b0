"""Results as NetCDF files, which open with xarray alone. `docs/formats.md` has the layout."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from mmenv._model.game import Game
from mmenv._runs.seal import check_seal, seal
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_stored
from mmenv._support.version import VERSION

FORMAT_VERSION = 2
MOST_LABELS = 4096
"""Past this many states, a file numbers them instead of naming them."""

_DIMENSIONS = {
    "log_x": ("t", "state_x", "action_x"),
    "log_y": ("t", "state_y", "action_y"),
    "payoffs": ("t", "player"),
    "stop_reason": (),
    "t_stop": (),
    "n_records": (),
    "guarded": ("player",),
    "seed": (),
}


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that every stored result has."""
    return {"format": f"mmenv {kind}", "format_version": FORMAT_VERSION, "mmenv": VERSION}


def to_dataset(run: dict[str, Any]) -> xarray.Dataset:
    """The dataset of a `Run`'s fields."""
    game: Game = run["game"]
    front = ("run",) * (run["log_x"].ndim - 3)
    variables: dict[str, Any] = {
        name: (front + dimensions, run[name])
        for name, dimensions in _DIMENSIONS.items()
        if run[name] is not None
    }
    coordinates: dict[str, Any] = {"t": run["t"], "player": ["X", "Y"]}
    for seat, letter in enumerate("xy"):
        if game.n_rows[seat] <= MOST_LABELS:
            coordinates[f"state_{letter}"] = game.state_labels(seat)
    dataset = xarray.Dataset(variables, coordinates, {"settings": json.dumps(run["settings"])})
    return with_game(dataset, game, "run")


def with_game(dataset: xarray.Dataset, game: Game, kind: str) -> xarray.Dataset:
    """`dataset` with all of `game` in it, stamped as a result of this `kind`."""
    cells = "action_x", "action_y"
    dataset = dataset.assign(U=(cells, game.U), V=(cells, game.V))
    dataset = dataset.assign_coords(action_x=list(game.actions[0]), action_y=list(game.actions[1]))
    rules = {name: getattr(game, name) for name in ("name", "memory", "errors", "discount")}
    if isinstance(game.initial, np.ndarray):
        dataset["initial"] = "state", game.initial
    else:
        rules["initial"] = game.initial
    return dataset.assign_attrs(stamp(kind), game=json.dumps(rules))


def game_of(dataset: xarray.Dataset) -> Game:
    """The game that `with_game` put in."""
    rules = json.loads(dataset.attrs["game"])
    if "initial" in dataset:
        rules["initial"] = dataset["initial"].values
    actions = [dataset[name].values.tolist() for name in ("action_x", "action_y")]
    U, V = (dataset[name].transpose("action_x", "action_y").values for name in "UV")
    return Game(U, V, actions=actions, **rules)


def write(dataset: xarray.Dataset, path: PathLike, overwrite: bool) -> None:
    """Write `dataset` atomically, with a checksum."""
    with atomic(path, overwrite) as temporary:
        # HDF5 can crash when a write fails. So it never sees the disk, and memory is tried first.
        np.empty(dataset.nbytes * 5 // 4, np.uint8)
        content = io.BytesIO()
        dataset.drop_encoding().to_netcdf(content, engine="h5netcdf")
        seal(content)
        temporary.write_bytes(content.getbuffer())


def read(path: PathLike, kind: str) -> xarray.Dataset:
    """Read a stored result of this `kind`, whole."""
    check_stored(Path(path))
    check_seal(Path(path))
    try:
        with xarray.open_dataset(Path(path), engine="h5netcdf", phony_dims="sort") as dataset:
            checks.fits(f"loading {path}", dataset.nbytes // 4, "open it lazily with xarray")
            dataset.load()
    except (PermissionError, MemoryError, InputError):
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"{path} is not a NetCDF file, or is damaged ({error}); give a saved .nc result"
        ) from None
    found, version = dataset.attrs.get("format"), dataset.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or str(found) != f"mmenv {kind}":
        raise InputError(
            f"{path} has the format {found!r}, not 'mmenv {kind}'; open it with xarray instead"
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mmenv reads up to {FORMAT_VERSION}; "
            "upgrade mmenv"
        )
    return dataset


def read_run(path: PathLike) -> dict[str, Any]:
    """The fields of a stored `Run`."""
    dataset = read(path, "run")
    try:
        return _fields(dataset)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} was changed after it was saved ({type(error).__name__}: {error}); "
            "open it with xarray instead"
        ) from None


def _fields(dataset: xarray.Dataset) -> dict[str, Any]:
    game = game_of(dataset)
    fields = {"game": game, "t": dataset["t"].values, "seed": None}
    front = ("run",) if "run" in dataset.dims else ()
    for name, dimensions in _DIMENSIONS.items():
        if name != "seed" or name in dataset:
            values = dataset[name].transpose(*front, *dimensions).values
            fields[name] = values if values.ndim else values.item()
    if (rows := (dataset.sizes["state_x"], dataset.sizes["state_y"])) != game.n_rows:
        raise ValueError(f"it has {rows} states where the game has {game.n_rows}")
    return fields | {"settings": json.loads(dataset.attrs["settings"])}
