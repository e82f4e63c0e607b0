"""Running compiled work on threads, while the calling thread shows progress and hears Ctrl-C."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import numpy as np

from mmenv._support.checks import Array

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""

INTERVAL = 0.1

pressed = np.zeros(1, np.int64)
"""1 from Ctrl-C until the run has stopped, for a single step that takes seconds."""


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def halting(halt: Array) -> Iterator[None]:
    """Let Ctrl-C set `halt[0]`, so that work stops between two steps. A second one raises."""

    def handler(*_: Any) -> None:
        if halt[0]:
            raise KeyboardInterrupt
        halt[0] = pressed[0] = 1

    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed[0] = 0


def run_all(
    jobs: Sequence[Callable[[], None]], threads: int, halt: Array, report: Callable[[], None]
) -> None:
    """Run `jobs`, which watch `halt`. Those not begun when it is set are left out."""

    def guarded(job: Callable[[], None]) -> None:
        if not halt[0]:
            job()

    with halting(halt), ThreadPoolExecutor(threads, "mmenv") as pool:
        futures = [pool.submit(guarded, job) for job in jobs]
        try:
            running = set(futures)
            while running:
                done, running = wait(running, INTERVAL, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                report()
        except KeyboardInterrupt:
            halt[0] = 1
        except BaseException:
            halt[0] = 1
            raise


def throttled(report: Progress | None) -> Progress:
    """`report`, called at most every `INTERVAL` seconds and at the end."""
    due = 0.0

    def sometimes(share: float) -> None:
        nonlocal due
        if report and (time.monotonic() >= due or share >= 1):
            due = time.monotonic() + INTERVAL
            report(share)

    return sometimes


def part(report: Progress, index: int, count: int) -> Progress:
    """The progress of part `index` out of `count`, reported as progress of the whole."""
    return lambda share: report((index + share) / count)
