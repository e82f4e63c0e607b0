"""Seeing many cells through: finding those that are saved, and computing and saving the others."""

import warnings
from collections.abc import Iterable
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mmenv._runs.checksum import verify_checksum
from mmenv._runs.layout import Content
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.files import made_for
from mmenv._support.interrupts import hearing_sigterm
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress
from mmenv.experiments._cells.cell import Cell
from mmenv.experiments._cells.executors import Results, here, on_cluster, on_cores

PROCESS_SIZE = 25 * 10**6
"""The memory of an idle worker, in numbers of eight bytes."""

Outcome = dict[str, Array] | str
"""A cell's measures, `t`, `stop_reason` and `n_records`; or its error."""
Stop = KeyboardInterrupt | OSError | None


@dataclass
class Work:
    """Where cells are saved, if anywhere, and who computes them.

    Attributes:
        trial: For so many seconds, or with one worker to the end, cells are computed in this
            process. That spares short work the start of others, which takes about a second.
        outcomes: By its key, that of each cell that has one.
        stop: The Ctrl-C or the failed write that cut the work short.
    """

    folder: Path | None
    scheduler: str | None
    workers: int | None
    progress: Progress
    trial: float = 0.0
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    stop: Stop = None

    def __post_init__(self) -> None:
        given = self.workers
        self._workers = cores() if given is None else checks.integer("workers", given, 1)

    def do(self, cells: Iterable[Cell]) -> None:
        """Fill `outcomes`."""
        self._cells = {cell.key: cell for cell in cells}
        try:
            with made_for(self.folder) if self.folder else nullcontext(), hearing_sigterm():
                self._fill()
        except KeyboardInterrupt as error:
            self.stop = error
        except OSError as error:
            if not self.outcomes:
                raise
            self.stop = error

    def _fill(self) -> None:
        for cell in self._left() if self.folder else ():
            with suppress(InputError, OSError, KeyError):  # missing or damaged: it is done again
                self.outcomes[cell.key] = _read(self._path(cell), cell)
                self._report(0)
        if self.trial and not self.scheduler:
            seconds = self.trial if self._workers > 1 else np.inf
            self._keep(here(self._left(), self._report, seconds))
        sent = []
        for cell in self._left():
            with suppress(Exception):  # an agent that cannot be pickled plays here
                sent.append(cell.to_send())
        if self.scheduler:
            self._keep(on_cluster(sent, self.scheduler))
        else:
            size = PROCESS_SIZE + max((cell.size for cell in sent), default=0)
            self._keep(on_cores(sent, threads_that_fit(self._workers, size)))
        self._keep(here(self._left(), self._report))

    def _keep(self, results: Results) -> None:
        with closing(results):
            for cell, result in results:
                if isinstance(result, str):
                    warnings.warn(f"{cell.label} failed: {result}", stacklevel=6)
                    self.outcomes[cell.key] = result
                else:
                    self.outcomes[cell.key] = _outcome(result, cell)
                    if self.folder:
                        _write(self._path(cell), result)
                self._report(0)

    def _left(self) -> list[Cell]:
        return [cell for key, cell in self._cells.items() if key not in self.outcomes]

    def _path(self, cell: Cell) -> Path:
        return Path(self.folder or "", f"{cell.key}.nc")

    def _report(self, share_of_a_cell: float) -> None:
        self.progress((len(self.outcomes) + share_of_a_cell) / len(self._cells))


def raise_with(stop: Stop, result: Any) -> None:
    """Raise any `stop`, with the `result` so far."""
    if isinstance(stop, OSError):
        vars(stop)["result"] = result
        raise stop
    if stop:
        raise Interrupted(result)


def _outcome(content: Content, cell: Cell) -> Outcome:
    names = *cell.measures, "stop_reason", "n_records"
    return {name: content.variables[name][1] for name in names} | {"t": content.coordinates["t"]}


def _write(path: Path, content: Content) -> None:
    from mmenv._runs import storage

    # There is no need to wait for the disk: a file that is found damaged is computed again.
    storage.write(content.dataset(), path, overwrite=True, wait=False)


def _read(path: Path, cell: Cell) -> Outcome:
    """The outcome in a saved cell. h5py reads these few arrays many times faster than xarray."""
    import h5py

    verify_checksum(path)
    with h5py.File(path) as file:
        numbers = {name: file[name][...] for name in (*cell.measures, "t", "n_records")}
        return numbers | {"stop_reason": file["stop_reason"].asstr()[...].astype(str)}
