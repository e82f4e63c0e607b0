"""Telling the user, once, that a long wait is for the compiler."""

import logging
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

compiling = logging.getLogger("mmenv.compiling")
"""Gets a message before each compilation: INFO from source, and DEBUG for the shorter stage.

In Python, the notice is its only WARNING.
"""

LONG_WAIT = 1.0
"""The seconds of compiling, in one pause or several, after which the user is told."""

NOTICE = (
    "compiling for this machine; the code is kept for later runs, "
    "and `mmenv compile` makes it ahead of time"
)


@dataclass
class _Listener:
    """Who is to hear the notice. Without `say`, that is a person who runs Python, if any does."""

    say: Callable[[str], object] | None = None
    waited: float = 0.0
    told: threading.Lock = field(default_factory=threading.Lock)
    """Taken by the first thread that tells, and never released."""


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
def waiting(notice: str = NOTICE) -> Iterator[None]:
    """Surround a compilation. The notice comes during the wait, as soon as that is long."""
    listener = _listener
    if listener.told.locked() or not (listener.say or _is_watched()):
        yield
        return
    timer = threading.Timer(LONG_WAIT - listener.waited, tell, [notice])
    timer.daemon = True
    start = time.monotonic()
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        listener.waited += time.monotonic() - start


def tell(notice: str = NOTICE) -> None:
    """Give the notice now, unless one was given already or nobody would see it."""
    listener = _listener
    if (listener.say or _is_watched()) and listener.told.acquire(blocking=False):
        if listener.say:
            listener.say(notice)
        else:
            compiling.warning("mmenv is %s", notice)


def _is_watched() -> bool:
    """Whether errors go to a terminal or a notebook. Child processes would all say the same."""
    from mmenv._support.terminal import new_console

    console = new_console(stderr=True)
    return (console.is_terminal or console.is_jupyter) and not multiprocessing.parent_process()
