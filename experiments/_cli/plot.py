"""`mmenv plot`."""

from pathlib import Path
from typing import Annotated

import typer

from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.progress import bar
from mmenv.experiments._cli import console


def plot(
    result: Annotated[Path, typer.Argument(help="A .nc file of a run or an ensemble.")],
    kind: Annotated[
        str,
        typer.Option(
            help="overview, strategies, phase-portrait, simplex, divergence, payoffs or "
            "exploitability."
        ),
    ] = "overview",
    out: Annotated[
        Path | None, typer.Option(help="A new .png, .pdf or .svg file. By default, beside RESULT.")
    ] = None,
) -> None:
    """Draw a saved result."""
    from mmenv import load, plots
    from mmenv._support import files

    kind = checks.choice("--kind", kind.replace("-", "_"), dir(plots))
    if out and out.exists():
        raise InputError(f"--out is {out}, which exists; choose another name")
    out = out or files.unused(result.with_name(f"{result.stem}-{kind}.png"))
    ending = checks.choice("the ending of --out", out.suffix.lower(), (".png", ".pdf", ".svg"))
    with bar("drawing"):
        run = load(result)
        from mmenv.plots import _style

        if kind == "overview":
            figure = plots.overview(run)
        else:
            figure, axes = _style.grid(1, 1, (7, 4.5))
            getattr(plots, kind)(run, axes[0, 0])
        _style.save(figure, out, ending[1:])
    console.say(f"Wrote {out}")
