"""Results as NetCDF files, which open with xarray alone. `docs/formats.md` has the layout."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from mmenv._model.game import Game
from mmenv._model.names import player_names
from mmenv._runs.run import Run, log_fields
from mmenv._runs.seal import check_seal, seal
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_stored
from mmenv._support.version import VERSION

FORMAT_VERSION = 2
MOST_LABELS = 4096
"""Past this many states, a file numbers them instead of naming them."""

_DIMENSIONS = {
    "payoffs": ("t", "player"),
    "stop_reason": (),
    "t_stop": (),
    "n_records": (),
    "guarded": ("player",),
    "seed": (),
    "last_state": (),
}


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that every stored result has."""
    return {"format": f"mmenv {kind}", "format_version": FORMAT_VERSION, "mmenv": VERSION}


def _suffixes(n_players: int) -> list[str]:
    """How the names of each player's variables and dimensions end."""
    return ["x", "y", *map(str, range(2, n_players))]


def to_dataset(run: Run) -> xarray.Dataset:
    """The labelled dataset of a run."""
    game, front = run.game, ("run",) if run.n_runs else ()
    coordinates: dict[str, Any] = {"t": run.t, "player": player_names(game.n_players)}
    variables: dict[str, Any] = {}
    for seat, end in enumerate(_suffixes(game.n_players)):
        dimensions = *front, "t", f"state_{end}", f"action_{end}"
        variables[f"log_{end}"] = dimensions, run.log_strategies[seat]
        if run.q_values and run.q_values[seat] is not None:
            variables[f"q_{end}"] = (*front, *dimensions[-2:]), run.q_values[seat]
        if game.n_rows[seat] <= MOST_LABELS:
            coordinates[f"state_{end}"] = game.state_labels(seat)
    for name, dimensions in _DIMENSIONS.items():
        if getattr(run, name) is not None:
            variables[name] = front + dimensions, getattr(run, name)
    dataset = xarray.Dataset(variables, coordinates, {"settings": json.dumps(run.settings)})
    return with_game(dataset, game, "run")


def with_game(dataset: xarray.Dataset, game: Game, kind: str) -> xarray.Dataset:
    """`dataset` with all of `game` in it, stamped as a result of this `kind`."""
    cells = tuple(f"action_{end}" for end in _suffixes(game.n_players))
    if game.n_players == 2:
        dataset = dataset.assign(U=(cells, game.U), V=(cells, game.V))
    else:
        dataset = dataset.assign(game_payoffs=(("player", *cells), game.payoffs))
    dataset = dataset.assign_coords(dict(zip(cells, map(list, game.actions), strict=True)))
    rules = {
        name: getattr(game, name) for name in ("name", "memory", "recall", "errors", "discount")
    }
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
    cells = [f"action_{end}" for end in _suffixes(len(rules["memory"]))]
    if len(cells) == 2:
        payoffs = np.array([dataset[name].transpose(*cells).values for name in "UV"])
    else:
        payoffs = dataset["game_payoffs"].transpose("player", *cells).values
    actions = [dataset[name].values.tolist() for name in cells]
    return Game.from_payoffs(payoffs, actions=actions, **rules)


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


def read_run(path: PathLike) -> Run:
    """Read a stored run."""
    dataset = read(path, "run")
    try:
        return Run(**_fields(dataset))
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
        if name not in ("seed", "last_state") or name in dataset:
            values = dataset[name].transpose(*front, *dimensions).values
            fields[name] = values if values.ndim else values.item()
    logs = [
        dataset[f"log_{end}"].transpose(*front, "t", f"state_{end}", f"action_{end}").values
        for end in _suffixes(game.n_players)
    ]
    learned = [
        dataset[f"q_{end}"].transpose(*front, f"state_{end}", f"action_{end}").values
        if f"q_{end}" in dataset
        else None
        for end in _suffixes(game.n_players)
    ]
    fields["q_values"] = tuple(learned) if any(q is not None for q in learned) else None
    if (rows := tuple(each.shape[-2] for each in logs)) != game.n_rows:
        raise ValueError(f"it has {rows} states where the game has {game.n_rows}")
    return fields | log_fields(logs) | {"settings": json.loads(dataset.attrs["settings"])}
