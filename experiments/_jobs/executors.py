"""Where jobs are computed. Each executor yields (job, its content or its error) as jobs finish."""

import math
import time
import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from typing import Any

from mmenv._support.errors import InputError
from mmenv._support.extras import require
from mmenv._support.progress import Progress
from mmenv.experiments._jobs.job import Job, compute
from mmenv.experiments._jobs.pool import local_pool

Results = Generator[tuple[Job, Any], None, None]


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
    with local_pool(min(workers, len(jobs))) as pool, suppress(BrokenExecutor):
        futures = {pool.submit(compute, job): job.key for job in jobs}
        for future in as_completed(futures):
            outcome = future.result()
            yield left.pop(futures.pop(future)), outcome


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
