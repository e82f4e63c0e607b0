"""Running a grid's jobs, and writing its dataset and figure."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv._runs.checksum import verify_checksum
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, unused, warn_of_ending
from mmenv._support.interrupts import deferring_interrupts, halting
from mmenv._support.progress import Progress, reporting
from mmenv.experiments._jobs.job import FAILURES
from mmenv.experiments._jobs.work import Work, raise_with
from mmenv.experiments._sweep.spec import Grid, read_spec

if TYPE_CHECKING:
    import xarray


def sweep(
    spec: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> xarray.Dataset:
    """Run every combination of some games, agents, arguments and seeds.

    Each cell of the grid is saved in `out/cells` as it finishes, under a digest of all that it
    depends on. So calling again resumes, and computes only what is missing or has changed. A cell
    that fails gives a warning, and has NaN measures and its error as `stop_reason`. If only a
    measure fails, the runs and the other measures are kept.

    Args:
        spec: The grid, as a TOML file or a dict. `docs/sweeps.md` lists the keys.
        out: The folder to write and resume in. The dataset and a figure are written there, as
            `dataset.attrs["name"]` with .nc and .png.
        scheduler: The address of a Dask scheduler. By default the work runs on local processes.
        workers: The number of local processes. The default is one for each core.
        progress: True for a progress bar, or a function to call with the fraction that is done.

    Returns:
        A dataset with each measure along (game, memory, agents, lr, any swept arguments, seed,
        record, player), the records' times `t`, and each run's `stop_reason`. A measure of a whole
        run ends at seed, and one of all players together at record.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the dataset so far.
        OSError: If a file cannot be written. It has that `result` too.

    >>> import tempfile
    >>> from mmenv.experiments import sweep
    >>> spec = {"memories": [0, 1], "seeds": 3, "steps": 10, "samples": 5, "measures": "payoff"}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dataset = sweep(spec, folder, workers=1)
    >>> dict(dataset.payoff.squeeze().sizes)
    {'memory': 2, 'seed': 3, 'record': 5, 'player': 2}
    """
    from mmenv._runs import storage

    with reporting(progress, "the cells") as report:
        grid = read_spec(spec)
        folder = Path(out)
        work = Work(folder / "cells", scheduler, workers, report)
        if not scheduler:
            grid.check_room()
        dataset, _ = resume_grid(grid, folder, work)
        if dataset is None:
            report(1)
            return storage.read(folder / f"{grid.name}.nc", "sweep").drop_encoding()
    raise_with(work.stop, dataset)
    return dataset


def resume_grid(grid: Grid, folder: Path, work: Work) -> tuple[xarray.Dataset | None, list[str]]:
    """Compute and write whatever `folder` lacks of the sweep.

    Returns:
        The dataset, and each run's `stop_reason`. If nothing was left to do, the dataset is None:
        it is in `folder`, and has not been read. Whatever cut the work short is in `work.stop`.
    """
    warn_of_ending(folder)
    if (reasons := ended_before(grid, folder)) is not None:
        return None, reasons
    dataset = _run_grid(grid, folder, work)
    return dataset, dataset.stop_reason.values.ravel().tolist()


def ended_before(grid: Grid, folder: Path) -> list[str] | None:
    """Each run's `stop_reason`, if `folder` has every file of the whole sweep undamaged."""
    import h5py

    result = folder / f"{grid.name}.nc"
    job_files = (folder / "cells" / f"{job.key}.nc" for _, job in grid.jobs)
    try:
        if not (
            result.with_suffix(".png").exists() and all(map(verify_checksum, (result, *job_files)))
        ):
            return None
    except (InputError, OSError):
        return None
    with deferring_interrupts(), h5py.File(result) as file:
        if FAILURES in file.attrs:
            return None
        reasons = file["stop_reason"].asstr()[...].ravel().tolist()
    return None if any(r.startswith(("failed", "not run")) for r in set(reasons)) else reasons


def _run_grid(grid: Grid, folder: Path, work: Work) -> xarray.Dataset:
    """Do the jobs of `grid`, and write its dataset and figure even if they are cut short."""
    from mmenv._runs import storage

    work.do(job for _, job in grid.jobs)
    with halting(halt := np.zeros(1, int)):
        from mmenv.experiments._sweep.collect import collect
        from mmenv.experiments._sweep.figure import sweep_figure
        from mmenv.plots import _style

        dataset = collect(grid, work.outcomes)
        try:
            _set_aside_if_changed(result := folder / f"{grid.name}.nc")
            storage.write(dataset, result, overwrite=True)
            _style.save(sweep_figure(dataset), result.with_suffix(".png"), "png", True)
        except OSError as error:
            work.stop = work.stop if isinstance(work.stop, OSError) else error
    work.stop = work.stop or (KeyboardInterrupt() if halt[0] else None)
    return dataset


def _set_aside_if_changed(result: Path) -> None:
    """Rename the file `result` if it was changed, since it may hold the user's additions."""
    with suppress(InputError):
        if not result.is_file() or verify_checksum(result):
            return
    result.rename(aside := unused(result.with_name(f"changed-{result.name}")))
    warnings.warn(
        f"{result} was changed after it was saved, so it is kept as {aside.name}", stacklevel=4
    )
