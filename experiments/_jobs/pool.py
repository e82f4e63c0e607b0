"""Worker processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any

from mmenv._support import notice
from mmenv._support.progress import INTERVAL, Progress

PROCESS_SIZE = 25 * 10**6
"""The memory of an idle worker, in numbers of eight bytes."""

_worker_contexts = ExitStack()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """So many processes, which are killed at the end.

    A worker that compiles for long signals that to this process, so that the user is told once.
    """
    import loky

    long_wait = loky.backend.get_context().Semaphore(0)
    ended = threading.Event()

    def pass_notice_on() -> None:
        while not ended.wait(INTERVAL):
            if long_wait.acquire(False):
                return notice.tell()

    pool = loky.ProcessPoolExecutor(
        workers,
        initializer=_initialise_worker,
        initargs=(os.getpid(), long_wait),
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    threading.Thread(target=pass_notice_on, daemon=True).start()
    try:
        yield pool
    finally:
        ended.set()
        pool.shutdown(kill_workers=True)


def results_of(
    pool: Executor, calls: Mapping[Any, Callable[[], Any]], progress: Progress
) -> dict[Any, Any]:
    """What each of the `calls` returns, by its key. An error does not wait for the other calls."""
    futures = {key: pool.submit(call) for key, call in calls.items()}
    try:
        for done, future in enumerate(as_completed(futures.values()), 1):
            future.result()
            progress(done / len(calls))
    except BrokenExecutor:
        raise OSError("a worker died, perhaps for lack of memory; use fewer workers") from None
    return {key: future.result() for key, future in futures.items()}


def _initialise_worker(parent: int, long_wait: Any) -> None:
    """Leave Ctrl-C and SIGTERM to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _worker_contexts.enter_context(notice.announcing(lambda _: long_wait.release()))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
