"""`mmenv sweep`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import INTERRUPTED_STATUS

COLUMNS = options.columns(
    runs="how many runs ended this way",
    status="finished, stable, not run, or why they stopped or failed",
)


def sweep(
    spec: Annotated[Path, typer.Argument(help="A TOML file that lists the grid.")],
    out: Annotated[
        Path | None, Option(help="The folder to write and resume in. By default results/SPEC.")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid of games, agents, their arguments and seeds. Run it again to resume."""
    from mmenv.experiments._jobs.job import FAILURES
    from mmenv.experiments._jobs.work import Work
    from mmenv.experiments._sweep.run import resume_grid
    from mmenv.experiments._sweep.spec import read_spec

    folder = out or options.RESULTS / spec.stem
    with bar("reading the spec"):
        grid = read_spec(spec)
    if not scheduler:
        grid.check_room()
    for name, game in grid.files.items():
        console.show_game(game, f"Read {name}")
    with bar("cells") as progress:
        work = Work(folder / "cells", scheduler, workers, progress)
        dataset, reasons = resume_grid(grid, folder, work)
    counts = Counter(reasons).most_common()
    stop = work.stop
    console.table("runs", [{"runs": n, "status": reason} for reason, n in counts])
    if isinstance(stop, OSError):
        raise stop
    done = "Nothing was left to do: found {} in" if dataset is None else "Wrote {} to"
    console.say(f"{done.format(f'{grid.name}.nc, its .png and the cells')} {folder}")
    console.data("dataset", str(folder / f"{grid.name}.nc"))
    failed = any(reason.startswith("failed") for reason, _ in counts)
    failed |= dataset is not None and FAILURES in dataset.attrs
    raise typer.Exit(INTERRUPTED_STATUS if stop else int(failed))
