"""Where cells are computed. Each way yields (cell, its content or its error) as they finish."""

import logging
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from mmenv._support.errors import InputError
from mmenv._support.extras import require
from mmenv._support.notice import announcing, compiling
from mmenv._support.progress import Progress
from mmenv.experiments._cells.cell import Cell, compute

Results = Generator[tuple[Cell, Any], None, None]

_for_life = ExitStack()


class _OutOfTime(BaseException):
    """Ends a cell that is better given to a worker."""


def here(cells: list[Cell], report: Progress, seconds: float = math.inf) -> Results:
    """In this process. After so many `seconds` the rest is left undone, unless it is one cell."""
    deadline = time.monotonic() + seconds

    def tick(share: float) -> None:
        if time.monotonic() > deadline and share < 1 and cell is not cells[-1]:
            raise _OutOfTime
        report(share)

    with suppress(_OutOfTime):
        for cell in cells:
            tick(0)
            with warnings.catch_warnings():
                outcome = compute(cell, tick)
            yield cell, outcome


def on_cores(cells: list[Cell], workers: int) -> Results:
    """On local processes. If one dies, it is found which cell killed it, and the others go on."""
    left = {cell.key: cell for cell in cells}
    while left:
        yield from _until_a_process_dies(left, list(left.values()), workers)
        # Cells start in order, so the one at fault is among the first that are left.
        for suspect in list(left.values())[:workers]:
            yield from _until_a_process_dies(left, [suspect], 1)
            if left.pop(suspect.key, None):
                yield suspect, "its process died, perhaps for lack of memory"


def _until_a_process_dies(left: dict[str, Cell], cells: list[Cell], workers: int) -> Results:
    import loky

    pool = loky.ProcessPoolExecutor(
        min(workers, len(cells)),
        initializer=_serve,
        initargs=(os.getpid(), compiling.isEnabledFor(logging.INFO)),
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        futures = {pool.submit(compute, cell): cell.key for cell in cells}
        for future in as_completed(futures):
            outcome = future.result()
            yield left.pop(futures.pop(future)), outcome
    except BrokenExecutor:
        pass
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int, announce: bool) -> None:
    """Leave Ctrl-C and SIGTERM to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if announce:
        say = partial(print, "note: a worker is", file=sys.stderr)
        _for_life.enter_context(announcing(say))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cluster(cells: list[Cell], address: str) -> Results:
    """On the workers of a Dask scheduler, which gives a lost worker's cells to the others."""
    distributed = require("distributed", "cluster")
    if not cells:
        return
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler is {address!r}: {error}; give the address that `dask scheduler` printed"
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(
                f"{address} has no workers yet; start some with `dask worker`", stacklevel=2
            )
        by_key = {f"mmenv-{cell.key}-{client.id}": cell for cell in cells}
        futures = (client.submit(compute, cell, key=key) for key, cell in by_key.items())
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            future.release()
            yield by_key[future.key], outcome
