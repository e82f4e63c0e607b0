"""Flags that several commands share, and the reading of their values."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmenv._model.game import Game, state_from_text
from mmenv._model.named import NAMED
from mmenv._support.errors import InputError
from mmenv.experiments._cli import console
from mmenv.experiments._names import BUILT_IN

RESULTS = Path("results")

AGENTS_HELP = (
    "An agent is NAME or module:Class, perhaps as 'NAME(option=value)' and after 'LABEL='. "
    f"The names: {', '.join(BUILT_IN)}."
)

GameName = Annotated[
    str,
    Option(help=f"A .csv, .txt, .xlsx, .nfg, .json or .toml file, or one of: {', '.join(NAMED)}."),
]
Memory = Annotated[str, Option(help="Rounds remembered: N for both players, or NX,NY.")]
Initial = Annotated[
    str | None, Option(help="The first state, as a label or an index. By default it is random.")
]
Errors = Annotated[str | None, Option(help="The chance of an execution error: E, or EX,EY.")]
Encoding = Annotated[str | None, Option(help="The game file's encoding, if it is in doubt.")]
Decimal = Annotated[str | None, Option(help="The game file's decimal mark, if it is in doubt.")]
Discount = Annotated[
    float | None, Option(help="Below 1, payoffs are discounted from the first state.")
]
Seed = Annotated[int, Option(help="The seed of everything random.")]
Out = Annotated[Path, Option(help="Results go to a new folder inside this one.")]


def game(name: str, memory: str, initial: str | None, errors: str | None, **more: Any) -> Game:
    """The game that the shared flags describe."""
    from mmenv.experiments._specs import game_from, names_a_file

    errors = errors and numbers("--errors", errors)
    played = game_from(name, numbers("--memory", memory), errors=errors, **more)
    if names_a_file(name):
        console.show_game(played, name)
    return played if initial is None else played.replace(initial=state_from_text(played, initial))


def numbers(flag: str, text: str) -> Any:
    """A number, numbers with commas between, or nested lists in JSON."""
    try:
        return json.loads(text)
    except ValueError:
        pass
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text!r}; give a number, or several with commas") from None
    return values if len(values) > 1 else values[0]
