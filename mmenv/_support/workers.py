"""Running compiled work on threads, while the calling thread shows progress and hears Ctrl-C."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mmenv._support.checks import Array
from mmenv._support.interrupts import halting
from mmenv._support.progress import INTERVAL, reporting

Tick = Callable[[], None]
"""To be called by a long job every few milliseconds."""


def run_all(
    new_worker: Callable[[bool], Callable[[int, Tick], None]],
    n_jobs: int,
    threads: int,
    halt: Array,
    report: Callable[[], None],
    aside: bool = False,
) -> None:
    """Do the jobs 0 to `n_jobs - 1`, which watch `halt`. Those not begun when it is set are left.

    Args:
        new_worker: Gives a thread its function of a job's number. It is told if it is the first.
        report: Called now and then, and at the end, always on the calling thread.
        aside: Keep the calling thread free, for jobs that may not tick for seconds. Otherwise it
            works too, so that a short job starts no thread.
    """
    jobs = iter(range(n_jobs))
    errors = []
    due = time.monotonic() + INTERVAL

    def tick() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + INTERVAL
            report()

    def guarded(call: Callable[..., None], *arguments: Any) -> None:
        try:
            call(*arguments)
        except KeyboardInterrupt:
            halt[0] = 1
        except BaseException as error:
            errors.append(error)
            halt[0] = 1

    def serve(first: bool, tick: Tick) -> None:
        work = new_worker(first)
        while not halt[0] and (job := next(jobs, None)) is not None:
            work(job, tick)
            tick()

    helpers = [
        threading.Thread(None, guarded, "mmenv", (serve, number == 0, lambda: None), daemon=True)
        for number in range(0 if aside else 1, min(threads, n_jobs))
    ]
    with halting(halt):
        for helper in helpers:
            helper.start()
        if not aside:
            guarded(serve, True, tick)
        for helper in helpers:
            while helper.is_alive():
                guarded(helper.join, INTERVAL)
                guarded(tick)
        guarded(report)
    if errors:
        raise errors[0]


def run_aside(call: Callable[[], None], title: str) -> None:
    """Make one long compiled `call`, which watches `pressed`, while this thread hears Ctrl-C."""
    halt = np.zeros(1, np.int64)
    with reporting(None, title, unasked=True) as report:
        run_all(lambda first: lambda job, tick: call(), 1, 1, halt, lambda: report(0), aside=True)
    if halt[0]:
        raise KeyboardInterrupt


class Pace:
    """How many steps to take in one compiled call, so that it returns within milliseconds."""

    SECONDS = 0.01

    def __init__(self, n_states: int) -> None:
        self.steps = max(2**15 // n_states**2, 1)

    def take(self, steps: int, call: Callable[[], None]) -> None:
        """Make a `call` that takes at most `steps` steps, and learn from its time."""
        start = time.perf_counter()
        call()
        fitting = steps * self.SECONDS / (time.perf_counter() - start + 1e-9)
        self.steps = max(min(int(fitting), 16 * self.steps, 2**20), 1)
