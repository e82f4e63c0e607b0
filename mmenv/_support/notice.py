"""Telling the user that a wait is for the compiler."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

compiling = logging.getLogger("mmenv.compiling")
"""Gets a message before each compilation: INFO from source, and DEBUG for the shorter stage."""


@contextmanager
def announcing(say: Callable[[str], object]) -> Iterator[None]:
    """`say` so before the first compilation from source, which always takes a second or more."""
    said = False
    level = compiling.level

    def first_only(record: logging.LogRecord) -> bool:
        nonlocal said
        if not said:
            say("compiling for this machine; the code is kept for later runs")
        said = True
        return False

    compiling.setLevel(logging.INFO)
    compiling.addFilter(first_only)
    try:
        yield
    finally:
        compiling.removeFilter(first_only)
        compiling.setLevel(level)
