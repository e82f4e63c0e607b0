"""`mmenv view`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.options import REAL
from mmenv.experiments._cli.results import new_file, score_with_bar
from mmenv.experiments._stored import load_result, result_file


def view(
    result: options.Result,
    out: Annotated[Path | None, Option(help="A new .html file. By default, beside RESULT.")] = None,
    megabytes: Annotated[
        float, Option(help="The page's largest size. A larger result is thinned.", **REAL)
    ] = 10,
) -> None:
    """Write a page to explore a saved result. It is one file, and works offline."""
    from mmenv import experiments

    path = result_file(result)
    out = new_file(out, path.parent / f"{path.stem}.html")
    with bar("reading"):
        loaded = load_result(path)
    score_with_bar(loaded)
    with bar("writing the page"):
        notes = experiments.view(loaded, out, megabytes=megabytes)
    for note in notes:
        console.say(note)
    console.say(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB); open it in a browser")
