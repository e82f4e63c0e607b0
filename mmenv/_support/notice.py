"""Telling the user that a long wait is for the compiler."""

import logging
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

compiling = logging.getLogger("mmenv.compiling")
"""Gets a message before each compilation: INFO from source, and DEBUG for the shorter stage.

In Python, the notices are its only WARNINGs.
"""

LONG_WAIT = 1.0
"""The seconds of compiling, in one pause or several, after which the user is told."""

LONG_SILENCE = 5.0
"""After so many seconds of compiling one class of the user's, a program's log is told too."""

NOTICE = (
    "compiling for this machine; the code is kept for later runs, "
    "and `mmenv compile` makes it ahead of time"
)


_log = partial(compiling.warning, "mmenv is %s")


@dataclass
class _Listener:
    """Who is to hear the notice. By default that is a person who runs Python, if any does."""

    say: Callable[[str], object] = _log
    waited: float = 0.0
    told: threading.Lock = field(default_factory=threading.Lock)
    """Taken by the first thread that tells, and never released."""

    def is_there(self) -> bool:
        """Whether anybody would hear."""
        return self.say is not _log or _is_watched()


_listener = _Listener()


@contextmanager
def announcing(say: Callable[[str], object]) -> Iterator[None]:
    """Give the notice to `say`, wherever the output goes. A command's log should explain a wait."""
    global _listener
    before = _listener
    _listener = _Listener(say)
    try:
        yield
    finally:
        _listener = before


@contextmanager
def waiting() -> Iterator[None]:
    """Surround a compilation. The notice comes during the wait, as soon as that is long."""
    listener = _listener
    if listener.told.locked() or not listener.is_there():
        yield
        return
    start = time.monotonic()
    try:
        with _after(LONG_WAIT - listener.waited, tell):
            yield
    finally:
        listener.waited += time.monotonic() - start


@contextmanager
def waiting_for_class(name: str) -> Iterator[None]:
    """Surround the compilation of a user's code, which is told of apart from any other."""
    text = f"compiling {name}, as it does once in each process"
    with _after(LONG_WAIT if _listener.is_there() else LONG_SILENCE, partial(_listener.say, text)):
        yield


@contextmanager
def _after(seconds: float, call: Callable[[], object]) -> Iterator[None]:
    """Make the `call` if the block lasts for so long."""
    timer = threading.Timer(seconds, call)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def tell() -> None:
    """Give the notice now, unless one was given already or nobody would see it."""
    listener = _listener
    if listener.is_there() and listener.told.acquire(blocking=False):
        listener.say(NOTICE)


def _is_watched() -> bool:
    """Whether errors go to a terminal or a notebook. Child processes would all say the same."""
    from mmenv._support.terminal import new_console

    console = new_console(stderr=True)
    return (console.is_terminal or console.is_jupyter) and not multiprocessing.parent_process()
