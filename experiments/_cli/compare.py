"""`mmenv compare`."""

import math
from typing import Annotated, Any

import typer
from typer import Option

from mmenv._support.errors import Interrupted
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import new_results

DEFAULT_AGENTS = ["mmrd", "mmga", "q-learning", "wolf-phc"]


def compare(
    agents: Annotated[list[str] | None, typer.Argument(help=options.AGENTS_HELP)] = None,
    game: options.GameName = "matching-pennies",
    memory: options.Memory = "1",
    recall: options.Recall = None,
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
    from mmenv._support.statistics import decimal_places

    played = options.game(
        game, memory, initial, errors, recall, discount=discount, encoding=encoding, decimal=decimal
    )
    with new_results(out, "compare") as results:
        try:
            with bar("matches") as progress:
                result = experiments.compare(
                    played, agents or DEFAULT_AGENTS, steps, seeds, seed=seed, progress=progress
                )
        except Interrupted as stop:
            result, results.interrupted = stop.result, True
        results.keep(lambda: result.save(results.folder))
        console.say(
            f"{played.name}: means over the last fifth of {steps:,} steps, with 95% intervals"
        )
        _print_summary(result, decimal_places(played.payoffs, 3))
    raise typer.Exit(int(result.dataset.stop_reason.str.startswith("failed").any()))


def _print_summary(result: Any, places: int) -> None:
    from mmenv._runs.run import FINISHED
    from mmenv.experiments._comparison import MEASURES

    def interval(mean: float, margin: float) -> str:
        return f"{mean:.{places}f}" + ("" if math.isnan(margin) else f" ± {margin:.{places}f}")

    rows = (
        [name, row.information, *(interval(row[m], row[f"{m}_ci"]) for m in MEASURES)]
        for name, row in result.summary().iterrows()
    )
    console.table(["agent", "information", *(m.replace("_", " ") for m in MEASURES)], rows)
    if missing := int((result.dataset.stop_reason != FINISHED).sum()):
        console.complain("warning", f"{missing} matches were not finished, and have no scores")
