"""Grids of runs, on this machine's cores or on a Dask cluster."""

import json
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray

from mmenv._runs import storage
from mmenv._support import checks
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.files import PathLike
from mmenv._support.workers import Progress, cores
from mmenv.experiments._sweep.cell import Cell
from mmenv.experiments._sweep.collect import collect, summary_figure
from mmenv.experiments._sweep.executors import on_cluster, on_cores
from mmenv.experiments._sweep.spec import read_spec
from mmenv.plots import _style


def sweep(
    spec: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> xarray.Dataset:
    """Run the grid in `spec`, a TOML file or a dict, and return its measures as one dataset.

    Each cell is saved in `out/cells` as it finishes, under a digest of all that it depends on. So
    calling again resumes, and computes only what is missing or has changed. The dataset and a
    figure are written to `out` as `dataset.attrs["name"]`, with .nc and .png. A cell that fails
    gives a warning, and has NaN measures and its error as `stop_reason`.

    Args:
        scheduler: The address of a Dask scheduler. By default the work runs on local processes.
        workers: The number of those. The default is one for each core.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the dataset so far.
    """
    grid, folder = read_spec(spec), Path(out)
    workers = cores() if workers is None else checks.integer("workers", workers, 1)
    (folder / "cells").mkdir(parents=True, exist_ok=True)
    cells = {cell.key: cell for _, cell in grid.cells}
    outcomes: dict[str, xarray.Dataset | str] = {}

    def path(cell: Cell) -> Path:
        return folder / "cells" / f"{cell.key}.nc"

    interrupted = False
    try:
        outcomes |= {
            key: saved for key, cell in cells.items() if (saved := _saved(path(cell), cell))
        }
        todo = [cell for key, cell in cells.items() if key not in outcomes]
        with closing(
            on_cluster(todo, scheduler) if scheduler else on_cores(todo, workers)
        ) as results:
            for cell, outcome in results:
                if isinstance(outcome, str):
                    warnings.warn(f"the cell {cell.label} failed: {outcome}", stacklevel=2)
                    outcomes[cell.key] = outcome
                else:
                    storage.write(outcome, path(cell), overwrite=True)
                    outcomes[cell.key] = cell.measures_in(outcome)
                if progress:
                    progress(len(outcomes) / len(cells))
    except KeyboardInterrupt:
        interrupted = True
    dataset = collect(grid, outcomes).assign_attrs(
        storage.stamp("sweep"), name=f"sweep-{grid.key}", spec=json.dumps(grid.settings)
    )
    storage.write(dataset, folder / f"sweep-{grid.key}.nc", overwrite=True)
    _style.save(summary_figure(dataset), folder / f"sweep-{grid.key}.png")
    if interrupted:
        raise Interrupted(dataset)
    return dataset


def _saved(path: Path, cell: Cell) -> xarray.Dataset | None:
    try:
        return cell.measures_in(storage.read(path, "run"))
    except (InputError, KeyError):  # missing or damaged, so it is computed again
        return None
