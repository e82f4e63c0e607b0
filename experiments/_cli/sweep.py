"""`mmenv sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import INTERRUPTED_STATUS


def sweep(
    spec: Annotated[Path, typer.Argument(help="A TOML file that lists the grid.")],
    out: Annotated[
        Path | None, Option(help="The folder to write and resume in. By default results/SPEC.")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    workers: Annotated[int | None, Option(help="Local processes. By default, one a core.")] = None,
) -> None:
    """Run a grid of games, memories, agents, learning rates and seeds. Run it again to resume."""
    from mmenv.experiments._sweep.spec import read_spec

    folder = out or options.RESULTS / spec.stem
    with bar("reading the spec"):
        grid = read_spec(spec)
    if not scheduler:
        grid.check_room()
    for name, game in grid.files.items():
        console.show_game(game, name)
    from mmenv.experiments._sweep.run import run_grid

    with bar("cells") as progress:
        dataset, stop = run_grid(grid, folder, scheduler, workers, progress)
    counts = dataset.stop_reason.to_series().value_counts()
    console.table(["runs", "status"], ([n, reason] for reason, n in counts.items()))
    if isinstance(stop, OSError):
        raise stop
    console.say(f"Wrote {dataset.attrs['name']}.nc, its .png and the cells to {folder}")
    failed = any(reason.startswith("failed") for reason in counts.index)
    raise typer.Exit(INTERRUPTED_STATUS if stop else int(failed))
