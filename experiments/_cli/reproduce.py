"""`mmenv reproduce`."""

import importlib
from functools import partial
from typing import Annotated

import typer

from mmenv._support import checks
from mmenv._support.files import atomic
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import new_results
from mmenv.experiments.studies import NAMES, Claim, Study, claims_table

LONG = ("last_iterate", "deep_self_play", "zero_sum_states", "noisy_prices")
"""These run by name or with --full, so that the bare command takes about five minutes."""
COLUMNS = options.columns(
    claim="a published statement, or one of ours",
    measured="what was found when it was tested",
    agrees="whether that bears it out",
)


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            help=f"Any of: {', '.join(NAMES)}. By default all, but without --full not "
            f"{', '.join(LONG)}."
        ),
    ] = None,
    out: options.Out = options.RESULTS,
    full: Annotated[
        bool, typer.Option("--full", help="Use the manual's numbers of runs, which takes longer.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Draw the paper's figures and our own, and test each claim."""
    names = names or [name for name in NAMES if full or name not in LONG]
    chosen = dict.fromkeys(checks.choice("name", _spelt(name), NAMES) for name in names)
    claims: list[Claim] = []
    with new_results(out, "reproduce") as results:

        def write(study: Study, name: str) -> None:
            study.save(results.folder, name)
            with atomic(results.folder / "claims.md") as path:
                path.write_text(claims_table(claims), encoding="utf-8")

        for name in chosen:
            try:
                with bar(name) as progress:
                    module = importlib.import_module(f"mmenv.experiments.studies.{name}")
                    study = module.run(progress, **getattr(module, "FULL", {}) if full else {})
            except KeyboardInterrupt:
                results.interrupted = True
                break
            claims += study.claims
            results.keep(partial(write, study, name))
            console.say(f"Finished {name}")
            if results.interrupted:
                break
        rows = ([c.statement, c.measured, "yes" if c.agrees else "NO"] for c in claims)
        header = "claim", "measured", "agrees"
        records = [dict(zip(header, (*c[:2], bool(c.agrees)), strict=True)) for c in claims]
        console.data("claims", records, (header, rows))


def _spelt(name: str) -> str:
    """The name that "Figure-A1", "fig3" or "4" stands for."""
    bare = name.lower().replace("-", "").replace("_", "").replace(" ", "")
    forms = {bare, "figure" + bare.removeprefix("fig")}
    return next((known for known in NAMES if known.replace("_", "") in forms), name)
