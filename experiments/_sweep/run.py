"""Running a grid's cells, and keeping each as it ends."""

import json
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from mmenv._runs import storage
from mmenv._support import checks
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.files import PathLike, made_for
from mmenv._support.interrupts import halting, hearing_sigterm
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress, reporting
from mmenv.experiments._sweep.cell import Cell
from mmenv.experiments._sweep.collect import collect, summary_figure
from mmenv.experiments._sweep.executors import on_cluster, on_cores
from mmenv.experiments._sweep.spec import Grid, read_spec
from mmenv.plots import _style

PROCESS_SIZE = 25 * 10**6
"""The memory of an idle worker, in numbers of eight bytes."""


def sweep(
    spec: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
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
        OSError: If a file cannot be written. It has that `result` too.
    """
    with reporting(progress, "the cells") as report:
        grid = read_spec(spec)
        if not scheduler:
            grid.check_room()
        dataset, stop = run_grid(grid, Path(out), scheduler, workers, report)
    if isinstance(stop, OSError):
        vars(stop)["result"] = dataset
        raise stop
    if stop:
        raise Interrupted(dataset)
    return dataset


def run_grid(
    grid: Grid, folder: Path, scheduler: str | None, workers: int | None, progress: Progress
) -> tuple[xarray.Dataset, KeyboardInterrupt | OSError | None]:
    """The dataset of `grid`, and the Ctrl-C or the failed write that cut it short, if one did."""
    workers = cores() if workers is None else checks.integer("workers", workers, 1)
    outcomes: dict[str, xarray.Dataset | str] = {}
    stop: KeyboardInterrupt | OSError | None = None
    try:
        with made_for(folder / "cells"), hearing_sigterm():
            _fill(outcomes, grid, folder / "cells", scheduler, workers, progress)
    except KeyboardInterrupt as error:
        stop = error
    except OSError as error:
        if not outcomes:
            raise
        stop = error
    with halting(halt := np.zeros(1, int)):
        attributes = {"name": f"sweep-{grid.key}", "spec": json.dumps(grid.settings)}
        dataset = collect(grid, outcomes).assign_attrs(storage.stamp("sweep") | attributes)
        try:
            storage.write(dataset, folder / f"sweep-{grid.key}.nc", overwrite=True)
            _style.save(summary_figure(dataset), folder / f"sweep-{grid.key}.png")
        except OSError as error:
            stop = stop if isinstance(stop, OSError) else error
    return dataset, stop or (KeyboardInterrupt() if halt[0] else None)


def _fill(
    outcomes: dict[str, Any],
    grid: Grid,
    folder: Path,
    scheduler: str | None,
    workers: int,
    progress: Progress,
) -> None:
    """Put each cell's measures, saved or computed, in `outcomes`."""
    cells = {cell.key: cell for _, cell in grid.cells}
    for key, cell in cells.items():
        if saved := _saved(folder / f"{key}.nc", cell):
            outcomes[key] = saved
            progress(len(outcomes) / len(cells))
    todo = [cell for key, cell in cells.items() if key not in outcomes]
    if scheduler:
        results = on_cluster(todo, scheduler)
    else:
        largest = max((cell.size for cell in todo), default=0)
        results = on_cores(todo, threads_that_fit(workers, PROCESS_SIZE + largest))
    with closing(results):
        for cell, outcome in results:
            if isinstance(outcome, str):
                warnings.warn(f"the cell {cell.label} failed: {outcome}", stacklevel=4)
                outcomes[cell.key] = outcome
            else:
                outcomes[cell.key] = cell.measures_in(outcome)
                storage.write(outcome, folder / f"{cell.key}.nc", overwrite=True)
            progress(len(outcomes) / len(cells))


def _saved(path: Path, cell: Cell) -> xarray.Dataset | None:
    try:
        return cell.measures_in(storage.read(path, "run"))
    except (InputError, KeyError):  # missing or damaged, so it is computed again
        return None
