"""`mmenv reproduce`."""

import importlib
from typing import Annotated

import typer

from mmenv._support import checks
from mmenv._support.files import atomic
from mmenv.experiments._cli import console, options
from mmenv.experiments.studies import NAMES, claims_table


def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"Any of: {', '.join(NAMES)}. By default, all.")
    ] = None,
    out: options.Out = options.RESULTS,
) -> None:
    """Draw the paper's figures and our own, and test each claim."""
    chosen = dict.fromkeys(checks.choice("name", _spelt(name), NAMES) for name in names or NAMES)
    claims = []
    with console.results_folder(out, "reproduce") as folder:
        for name in chosen:
            with console.bar(name) as progress:
                study = importlib.import_module(f"mmenv.experiments.studies.{name}").run(progress)
                study.save(folder, name)
            claims += study.claims
            with atomic(folder / "claims.md") as path:
                path.write_text(claims_table(claims), encoding="utf-8")
            console.say(f"Wrote {name} to {folder}")
    rows = ([claim.statement, claim.measured, "yes" if claim.agrees else "NO"] for claim in claims)
    console.table(["claim", "measured", "agrees"], rows)


def _spelt(name: str) -> str:
    """The name that "Figure-A1", "fig3" or "4" stands for."""
    bare = name.lower().replace("-", "").replace("_", "").replace(" ", "")
    forms = {bare, "figure" + bare.removeprefix("fig")}
    return next((known for known in NAMES if known.replace("_", "") in forms), name)
