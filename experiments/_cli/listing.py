"""`mmenv list`."""

import inspect
from typing import Annotated, Any

import typer

from mmenv._model.catalogue.named import NAMED
from mmenv._support import checks
from mmenv.experiments._cli import console, options
from mmenv.experiments._names import BUILT_IN

COLUMNS = options.columns(
    name="what to write on the command line or in a spec",
    about="what it is",
    arguments="what may follow the name in brackets, as in 'q-learning(epsilon=0.2)'",
)


def listing(
    kind: Annotated[str | None, typer.Argument(help="agents or games. By default, both.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the agents and games that have names."""
    from mmenv import agents

    if kind is None or checks.choice("the kind", kind, ("agents", "games")) == "agents":
        console.say("Agents")
        records = [
            _record(name, about, getattr(agents, factory), implied)
            for name, (factory, implied, about) in BUILT_IN.items()
        ]
        console.table("agents", records)
    if kind != "agents":
        console.say("Games")
        lines = {name: (make.__doc__ or "").partition("\n")[0] for name, make in NAMED.items()}
        console.table("games", [_record(n, lines[n].rstrip("."), NAMED[n], {}) for n in NAMED])


def _record(name: str, about: str, factory: Any, implied: dict[str, Any]) -> dict[str, str]:
    arguments = (each for each in inspect.signature(factory).parameters if each not in implied)
    return {"name": name, "about": about.replace("`", ""), "arguments": ", ".join(arguments)}
