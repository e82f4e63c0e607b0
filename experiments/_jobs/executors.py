"""Where jobs are computed. Each executor yields (job, its content or its error) as jobs finish."""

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
from mmenv.experiments._jobs.job import Job, compute

Results = Generator[tuple[Job, Any], None, None]

_worker_contexts = ExitStack()


class _OutOfTime(BaseException):
    """Ends a job that is better given to a worker."""


def in_this_process(jobs: list[Job], report: Progress, seconds: float = math.inf) -> Results:
    """Compute `jobs` in turn. After `seconds`, stop, unless only the last job is left."""
    deadline = time.monotonic() + seconds

    def tick(fraction: float) -> None:
        if time.monotonic() > deadline and fraction < 1 and job is not jobs[-1]:
            raise _OutOfTime
        report(fraction)

    with suppress(_OutOfTime):
        for job in jobs:
            tick(0)
            with warnings.catch_warnings():
                outcome = compute(job, tick)
            yield job, outcome


def on_cores(jobs: list[Job], workers: int) -> Results:
    """Compute `jobs` on local processes. A job that kills its process fails, and the rest go on."""
    left = {job.key: job for job in jobs}
    while left:
        yield from _until_a_process_dies(left, list(left.values()), workers)
        # Jobs start in order, so the one at fault is among the first that are left.
        for suspect in list(left.values())[:workers]:
            yield from _until_a_process_dies(left, [suspect], 1)
            if left.pop(suspect.key, None):
                yield suspect, "its process died, perhaps for lack of memory"


def _until_a_process_dies(left: dict[str, Job], jobs: list[Job], workers: int) -> Results:
    """Compute `jobs` on a new pool, and remove each one that finishes from `left`."""
    import loky

    pool = loky.ProcessPoolExecutor(
        min(workers, len(jobs)),
        initializer=_initialise_worker,
        initargs=(os.getpid(), compiling.isEnabledFor(logging.INFO)),
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        futures = {pool.submit(compute, job): job.key for job in jobs}
        for future in as_completed(futures):
            outcome = future.result()
            yield left.pop(futures.pop(future)), outcome
    except BrokenExecutor:
        pass
    finally:
        pool.shutdown(kill_workers=True)


def _initialise_worker(parent: int, announce: bool) -> None:
    """Leave Ctrl-C and SIGTERM to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if announce:
        say = partial(print, "note: a worker is", file=sys.stderr)
        _worker_contexts.enter_context(announcing(say))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cluster(jobs: list[Job], address: str) -> Results:
    """Compute `jobs` through a Dask scheduler, which gives a lost worker's jobs to the others."""
    distributed = require("distributed", "cluster")
    if not jobs:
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
        by_key = {f"mmenv-{job.key}-{client.id}": job for job in jobs}
        futures = (client.submit(compute, job, key=key) for key, job in by_key.items())
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            future.release()
            yield by_key[future.key], outcome
