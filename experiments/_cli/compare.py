"""`mmenv compare`."""

import math
from typing import Annotated

import typer
from typer import Option

from mmenv._support.errors import Interrupted
from mmenv.experiments._cli import console, options

DEFAULT_AGENTS = ["mmrd", "mmga", "q-learning", "wolf-phc"]


def compare(
    agents: Annotated[list[str] | None, typer.Argument(help=options.AGENTS_HELP)] = None,
    game: options.GameName = "matching-pennies",
    memory: options.Memory = "1",
    initial: options.Initial = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    steps: Annotated[int, Option(help="Rounds in each match.")] = 20_000,
    seeds: Annotated[int, Option(help="How many times each match is played.")] = 5,
    seed: options.Seed = 0,
    out: options.Out = options.RESULTS,
) -> None:
    """Play a round robin, and score every agent exactly."""
    from mmenv import experiments
    from mmenv._runs.run import FINISHED
    from mmenv.experiments._comparison import MEASURES

    played = options.game(
        game, memory, initial, errors, discount=discount, encoding=encoding, decimal=decimal
    )
    interrupted = False
    with console.results_folder(out, "compare") as folder:
        try:
            with console.bar("matches") as progress:
                result = experiments.compare(
                    played, agents or DEFAULT_AGENTS, steps, seeds, seed=seed, progress=progress
                )
        except Interrupted as stop:
            result, interrupted = stop.result, True
        result.save(folder)
    rows = (
        [name, row.information, *(_interval(row[m], row[f"{m}_ci"]) for m in MEASURES)]
        for name, row in result.summary().iterrows()
    )
    console.say(f"{played.name}: means over the last fifth of {steps:,} steps, with 95% intervals")
    console.table(["agent", "information", *(m.replace("_", " ") for m in MEASURES)], rows)
    if missing := int((result.dataset.stop_reason != FINISHED).sum()):
        console.complain("warning", f"{missing} matches were not finished, and have no scores")
    console.wrote(folder)
    failed = bool(result.dataset.stop_reason.str.startswith("failed").any())
    raise typer.Exit(options.INTERRUPTED_STATUS if interrupted else int(failed))


def _interval(mean: float, margin: float) -> str:
    return f"{mean:.3f}" if math.isnan(margin) else f"{mean:.3f} ± {margin:.3f}"
