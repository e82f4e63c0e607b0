"""The folder that a command writes to. A failed write costs neither the work nor its summary."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import typer

from mmenv._support.errors import InputError
from mmenv._support.files import made_for, new_folder, unused, warn_of_ending
from mmenv._support.interrupts import halting
from mmenv._support.progress import bar
from mmenv.experiments._cli import console

INTERRUPTED_STATUS = 130


class Results:
    """A `folder`, and whether the work for it was `interrupted`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.interrupted = False
        self.failure: OSError | None = None

    def keep(self, write: Callable[[], object]) -> None:
        """Call `write`. A first Ctrl-C waits for it, and a failure is told at the end."""
        halt = np.zeros(1, int)
        try:
            with halting(halt):
                write()
        except OSError as error:
            self.failure = self.failure or error
        self.interrupted |= bool(halt[0])


@contextmanager
def new_results(out: Path, name: str, resumed: Path | None = None) -> Iterator[Results]:
    """A new folder in `out`, made before the work so that a bad path costs none of it."""
    warn_of_ending(out)
    with made_for(out):
        results = Results(resumed or new_folder(out / name))
        try:
            yield results
        finally:
            if not (files := sorted(path.name for path in results.folder.iterdir())):
                results.folder.rmdir()
        if files:
            names = ", ".join(files) if len(files) < 10 else f"{len(files)} files"
            console.say(f"Wrote {names} to {results.folder}")
            console.data("folder", str(results.folder))
        if results.failure:
            raise results.failure
    if results.interrupted:
        raise typer.Exit(INTERRUPTED_STATUS)


def score_with_bar(result: object) -> None:
    """If `result` is a run, work out its scores now, so that the wait has a bar that moves."""
    from mmenv._runs.run import Run
    from mmenv._runs.scores import frequencies_of

    if isinstance(result, Run):
        with bar("scoring") as progress:
            frequencies_of(result, progress)


def new_file(out: Path | None, usual: Path) -> Path:
    """The `--out` of a command that writes one file, or else a free form of its `usual` name."""
    if out and os.path.lexists(out):
        raise InputError(f"--out is {out}, which exists; choose another name")
    return out or unused(usual)
