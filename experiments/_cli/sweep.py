"""`mmenv sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from mmenv._support.errors import Interrupted
from mmenv.experiments._cli import console, options


def sweep(
    spec: Annotated[Path, typer.Argument(help="A TOML file that lists the grid.")],
    out: Annotated[
        Path | None, Option(help="The folder to write and resume in. By default results/SPEC.")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    workers: Annotated[int | None, Option(help="Local processes. By default, one a core.")] = None,
) -> None:
    """Run a grid of games, memories, agents, learning rates and seeds. Run it again to resume."""
    from mmenv import experiments

    folder, status = out or options.RESULTS / spec.stem, 0
    try:
        with console.bar("cells") as progress:
            dataset = experiments.sweep(
                spec, folder, scheduler=scheduler, workers=workers, progress=progress
            )
    except Interrupted as stop:
        dataset, status = stop.result, options.INTERRUPTED_STATUS
    counts = dataset.stop_reason.to_series().value_counts()
    console.table(["runs", "status"], ([n, reason] for reason, n in counts.items()))
    console.say(f"Wrote {dataset.attrs['name']}.nc, its .png and the cells to {folder}")
    raise typer.Exit(status or int(any(reason.startswith("failed") for reason in counts.index)))
