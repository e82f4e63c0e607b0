"""Telling how far long work has come."""

import importlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from html import escape
from typing import Any

from mmenv._support.checks import shown
from mmenv._support.errors import InputError

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""

INTERVAL = 0.1
FIRST_LINE, LATER_LINES = 5.0, 10.0
"""The seconds before a line about work that is still going on, where there is no bar."""


def reporting(
    progress: Progress | bool | None, title: str, unasked: bool = False
) -> AbstractContextManager[Progress]:
    """What to report to, for a caller's `progress`: that function, a bar for True, or nothing.

    Work whose length the caller cannot foresee reports `unasked`: it logs a line now and then.
    """
    if progress is True:
        return bar(title)
    if not (callable(progress) or progress is None or progress is False):
        raise InputError(
            f"progress is {shown(progress)}; give True, or a function of the share that is done"
        )
    return nullcontext(progress or (_logged(title) if unasked and progress is None else _ignore))


def _ignore(share: float) -> None:
    pass


def _logged(title: str) -> Progress:
    due = time.monotonic() + FIRST_LINE

    def report(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due and share < 1:
            due = time.monotonic() + 3 * LATER_LINES
            done = f", {share:.0%} done" if share else ""
            logging.getLogger("mmenv").warning("mmenv is still working on %s%s", title, done)

    return report


@contextmanager
def _bar_in_notebook(title: str) -> Iterator[Progress]:
    """Rich's would need ipywidgets."""
    display = importlib.import_module("IPython.display")

    def shown(share: float) -> Any:
        return display.HTML(f'{escape(title)} <progress value="{share}"></progress> {share:.0%}')

    handle = display.display(shown(0), display_id=True)
    try:
        yield throttled(lambda share: handle.update(shown(share)))
    finally:
        handle.update(display.HTML(""))


@contextmanager
def bar(title: str) -> Iterator[Progress]:
    """A progress bar on standard error, and the function that sets it. A log file gets lines."""
    from rich import progress

    from mmenv._support.terminal import fitted, new_console

    console = new_console(stderr=True)
    ended = threading.Event()
    if console.is_jupyter:
        with _bar_in_notebook(title) as report:
            yield report
        return
    title = fitted(title, console)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    label = progress.TextColumn("{task.description}", markup=False)
    live = console.is_terminal
    display = progress.Progress(
        progress.SpinnerColumn("line"),
        label,
        *columns,
        console=console,
        transient=True,
        disable=not live,
    )
    task = display.add_task(title, total=1)

    def write_lines() -> None:  # on a thread, since a single step may take minutes
        wait = FIRST_LINE
        while not live and not ended.wait(wait):
            console.print(f"{title}: {display.tasks[0].completed:.0%}")
            wait = LATER_LINES

    writer = threading.Thread(target=write_lines, daemon=True)
    with display if live else nullcontext():
        writer.start()
        try:
            yield lambda share: display.update(task, completed=share)
        finally:
            ended.set()
            writer.join()


def throttled(report: Progress) -> Progress:
    """`report`, called at most every `INTERVAL` seconds and at the end."""
    due = 0.0

    def sometimes(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due or share >= 1:
            due = time.monotonic() + INTERVAL
            report(share)

    return sometimes


def part(report: Progress, index: int, count: int) -> Progress:
    """The progress of part `index` out of `count`, reported as progress of the whole."""
    return lambda share: report((index + share) / count)
