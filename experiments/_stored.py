"""Any stored result that can be drawn."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mmenv._runs.run import Run, run_from_dataset
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, check_stored

if TYPE_CHECKING:
    import xarray

    from mmenv.experiments._comparisons.comparison import Comparison

Result: TypeAlias = "Run | Comparison | xarray.Dataset"
"""A dataset is a sweep's."""


def result_file(path: PathLike) -> Path:
    """`path`, or if that is the folder of one comparison or sweep, the file of its dataset."""
    path = Path(path)
    found = [*path.glob("comparison.nc"), *path.glob("sweep-*.nc")] or [*path.glob("*.nc")]
    if len(found) > 1:
        names = checks.shown(sorted(file.name for file in found))
        raise InputError(f"{path} is a folder with several results; give one of {names}")
    return found[0] if found else path


def load_result(path: Path) -> Result:
    """The run, comparison or sweep in a file."""
    check_stored(path)
    from mmenv._runs import storage
    from mmenv.experiments._comparisons.comparison import Comparison

    dataset = storage.read(path, "run", "comparison", "sweep")
    if dataset.format == "mmenv run":
        return run_from_dataset(dataset, path)
    return Comparison(dataset) if dataset.format == "mmenv comparison" else dataset
