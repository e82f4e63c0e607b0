"""`mmenv compare`."""

from contextlib import suppress
from typing import Annotated

import typer
from typer import Option

from mmenv._model.game import Game
from mmenv._runs import upper_bounds
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.options import WHOLE
from mmenv.experiments._cli.results import new_results

USUAL_RATE = 0.01
COLUMNS = options.columns(
    group="agents that share a letter cannot be told apart by payoff, at the 5% level",
    information="what the agent learns from; only 'strategy' reads its opponent's table",
    payoff="what it earns a round, exactly, over the last fifth of its matches (± a 95% interval)",
    regret="what it would gain by a best response to its opponent",
    exploitability="all players' regrets, summed, which is 0 at an equilibrium",
    best_reply="what a best response to the agent would earn",
)


def compare(
    context: typer.Context,
    agents: Annotated[list[str] | None, typer.Argument(help=options.AGENTS_HELP)] = None,
    game: options.GameName = "matching-pennies",
    memory: options.Memory = "1",
    recall: options.Recall = None,
    initial: options.Initial = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    opening: options.Opening = None,
    horizon: options.Horizon = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    steps: Annotated[int, Option(help="Rounds in each match.", **WHOLE)] = 20_000,
    seeds: Annotated[int, Option(help="How many times each match is played.", **WHOLE)] = 5,
    seed: options.Seed = 0,
    out: options.Out = options.RESULTS,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
    random_starts: Annotated[
        bool, Option("--random-starts", help="Start all learners from the same random strategies.")
    ] = False,
) -> None:
    """Play a round robin, and score every agent exactly. If it is cut short, run it again."""
    from mmenv.experiments._comparisons.compare import LOCAL_SECONDS, RoundRobin
    from mmenv.experiments._jobs.job import FAILURES
    from mmenv.experiments._jobs.work import Work

    played = options.game(context)
    matches = RoundRobin(
        played, agents or _default_agents(played), steps, seeds, seed, random_starts=random_starts
    )
    from mmenv.experiments._comparisons.comparison import save_comparison
    from mmenv.experiments._comparisons.comparison_tables import ComparisonTables

    # An empty file marks the folder of a comparison that the same command is to go on with.
    marker = f"unfinished-{matches.key}"
    resumed = next((path.parent for path in out.glob(f"compare*/{marker}")), None)
    if resumed:
        console.say(f"Resuming {resumed}")
    with new_results(out, "compare", resumed) as results:
        (results.folder / marker).touch()
        try:
            with bar("matches") as progress:
                work = Work(results.folder / "cells", scheduler, workers, progress, LOCAL_SECONDS)
                tables = ComparisonTables(matches.play(work).dataset)
            results.interrupted = isinstance(work.stop, KeyboardInterrupt)
            results.failure = work.stop if isinstance(work.stop, OSError) else None
            results.keep(lambda: save_comparison(tables, results.folder, overwrite=True))
            failed = any(isinstance(o, str) or FAILURES in o for o in work.outcomes.values())
            if not (failed or work.stop or results.failure):
                (results.folder / marker).unlink()
        finally:
            with suppress(OSError):  # unless some match was saved
                if (results.folder / "cells").exists():
                    (results.folder / "cells").rmdir()
                (results.folder / marker).unlink()
        console.say(tables.caption() + (" (unbalanced)" if tables.imbalance else ""))
        records = tables.ranking.join(tables.groups).reset_index().to_dict("records")
        console.data("ranking", records, tables.ranking_in_words())
        console.say(tables.groups_in_words())
        if reason := upper_bounds.explanation(played, tables.bounded_seats):
            console.say(reason)
        if tables.samples_in_words:
            console.say(tables.samples_in_words)
        console.data("differences", tables.differences("payoff").to_dict("records"))
        console.data("balanced", not tables.imbalance)
        if tables.imbalance and not results.failure:
            remedy = "; the same command resumes it" if failed or work.stop else ""
            console.complain("warning", tables.imbalance + remedy)
    raise typer.Exit(int(failed))


def _default_agents(game: Game) -> list[str]:
    """Learners that need no memory, and no particular meaning of the actions."""
    rate = options.default_rate(game, USUAL_RATE)
    arguments = "" if rate == USUAL_RATE else f"(lr={rate:g})"
    return [f"mmrd{arguments}", f"mmga{arguments}", "q-learning", "wolf-phc"]
