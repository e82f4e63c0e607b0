"""Ctrl-C, and SIGTERM, which Slurm and Docker send and which is treated the same."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from mmenv._support.checks import Array

pressed = np.zeros(1, np.int64)
"""1 from Ctrl-C until the run has stopped, for a single step that takes seconds."""


def hearing_sigterm() -> AbstractContextManager[bool]:
    """Let SIGTERM raise `KeyboardInterrupt`, so that the work so far can be kept."""
    return _handling(signal.default_int_handler)


@contextmanager
def halting(halt: Array) -> Iterator[None]:
    """Let Ctrl-C set `halt[0]`, so that work stops between two steps. A second one raises."""

    def handler(*_: Any) -> None:
        if halt[0]:
            raise KeyboardInterrupt
        halt[0] = pressed[0] = 1

    with _handling(handler) as ours:
        try:
            yield
        finally:
            if ours:
                pressed[0] = 0


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Raise Ctrl-C only at the end of the block. A second one raises at once.

    Python discards an exception that is raised in a finaliser, and h5py runs many of those.
    """
    halt = np.zeros(1, np.int64)
    try:
        with halting(halt):
            yield
    finally:
        if halt[0]:
            raise KeyboardInterrupt


@contextmanager
def _handling(handler: Callable[..., Any]) -> Iterator[bool]:
    """Take over the signals that have their usual handlers, and say if there were any."""
    replaced = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                old = signal.getsignal(number)
                kills = number == signal.SIGTERM and old == signal.SIG_DFL
                if kills or old is signal.default_int_handler:
                    replaced[number] = old
                    signal.signal(number, handler)
        yield bool(replaced)
    finally:
        for number, old in replaced.items():
            signal.signal(number, old)
