"""Any stored result that can be drawn."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mmenv._model.arguments.names import listed
from mmenv._runs.run import Run, run_from_dataset
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, check_stored
from mmenv._support.text import printable

if TYPE_CHECKING:
    import xarray

    from mmenv.experiments._comparisons.comparison import Comparison

Result: TypeAlias = "Run | Comparison | xarray.Dataset"
"""A dataset is a sweep's."""
MOST_NAMED = 12


def result_file(path: PathLike) -> Path:
    """`path`, or if that is a folder, the one result in it or else in its folders."""
    path = Path(path)
    if not path.is_dir():
        return path
    found = (
        [*path.glob("comparison.nc"), *path.glob("sweep-*.nc")]
        or [*path.glob("*.nc")]
        or [file for file in path.glob("*/*.nc") if file.parent.name != "cells"]
    )
    if not found:
        raise InputError(f"{path} is a folder with no saved result; give a .nc file or its folder")
    if len(found) > 1:
        names = [printable(file) for file in sorted(found)]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED:,} more"]
        raise InputError(f"{path} has several results; give one of {listed(names)}")
    return found[0]


def load_result(path: Path) -> Result:
    """The run, comparison or sweep in a file."""
    check_stored(path)
    from mmenv._runs import storage
    from mmenv.experiments._comparisons.comparison import Comparison

    dataset = storage.read(path, "run", "comparison", "sweep")
    if dataset.format == "mmenv run":
        return run_from_dataset(dataset, path)
    return Comparison(dataset) if dataset.format == "mmenv comparison" else dataset
