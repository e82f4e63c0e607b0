"""`mmenv compile`."""

from typing import Annotated

import typer

from mmenv._support import checks
from mmenv._support.limits import cores
from mmenv._support.notice import announcing
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._names import BUILT_IN

USUAL_GAMES = "matching-pennies", "matching-pennies(memory=0)", "pricing", "ecological-public-good"


def compiling(
    games: Annotated[
        list[str] | None,
        typer.Argument(
            help=f"The games to compile for. {options.GAME_HELP}",
            show_default=", ".join(USUAL_GAMES),
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGENT ...",
            help="The agents to compile for, by their names in `mmenv list`.",
            show_default="all that run in the compiled loop",
        ),
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Compile ahead of time, on all cores, so that later jobs need not wait for that."""
    from mmenv._jit import cache
    from mmenv.experiments._precompile import precompile
    from mmenv.experiments._specs import game_from

    played = [game_from(name, None) for name in games or USUAL_GAMES]
    workers = cores() if workers is None else checks.integer("workers", workers, 1)
    with bar("compiling") as progress, announcing(lambda notice: None):  # the bar says it
        precompile(played, agents or _usual_agents(), workers, progress)
    console.say(f"The compiled code is in {cache.folder()}")


def _usual_agents() -> list[str]:
    """The learners of the compiled loop, and one fixed strategy, since those share their code."""
    from mmenv import agents

    learners = [
        name
        for name, (kind, _, _) in BUILT_IN.items()
        if kind not in ("LOLA", "SB3") and getattr(agents, kind).information != "none"
    ]
    return [*learners, "random"]
