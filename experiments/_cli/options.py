"""Flags that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option
from typer.core import TyperCommand

from mmenv._model.game import Game
from mmenv._model.states import state_from_text
from mmenv._support.errors import InputError
from mmenv.experiments._cli import console
from mmenv.experiments._cli.values import numbers, real, whole

RESULTS = Path("results")
WHOLE: dict[str, Any] = {"parser": whole, "metavar": "N"}
REAL: dict[str, Any] = {"parser": real, "metavar": "NUMBER"}

AGENTS_HELP = (
    "An agent is NAME or module:Class, perhaps as 'NAME(option=value)' and after 'LABEL='. "
    "`mmenv list` has the names. A .toml or .json file is an automaton."
)

GAME_HELP = (
    "A .csv, .txt, .xlsx, .nfg, .json or .toml file, or a name from `mmenv list`, perhaps with "
    "arguments as in 'public-goods(players=4)'."
)

GameName = Annotated[str, Option(help=GAME_HELP)]
Memory = Annotated[
    str | None,
    Option(
        help="Rounds remembered: N for all players, or N,N,... for each.",
        show_default="the game's own, which for a repeated game is 1",
    ),
]
Recall = Annotated[
    str | None, Option(help="Whose actions are remembered: all, others, or one of those for each.")
]
Initial = Annotated[
    str | None,
    Option(
        help="The first state, as a label or an index, or the name of an environment state. By "
        "default it is the game's own, or random."
    ),
]
Opening = Annotated[
    bool | None,
    Option(
        "--opening/--no-opening",
        help="Start with an empty history, so that a strategy has an opening move.",
        show_default=False,
    ),
]
Horizon = Annotated[
    str | None,
    Option(metavar="N", help="Average the payoffs over the first N rounds. 'none' is for ever."),
]
Errors = Annotated[
    str | None, Option(help="The probability of an execution error: E, or E,E,... for each.")
]
Encoding = Annotated[str | None, Option(help="The game file's encoding, if it is in doubt.")]
Decimal = Annotated[str | None, Option(help="The game file's decimal mark, if it is in doubt.")]
Layout = Annotated[
    str | None,
    Option(
        help="The game file's layout, if it is in doubt: zero-sum, pairs, two-tables, columns or "
        "outcomes."
    ),
]
Discount = Annotated[
    float | None, Option(help="Below 1, payoffs are discounted from the first state.", **REAL)
]
Seed = Annotated[int, Option(help="The seed of everything random.", **WHOLE)]
Out = Annotated[Path, Option(help="Results go to a new folder inside this one.")]
Result = Annotated[Path, Argument(help="A saved .nc file, or a folder that has one.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
Workers = Annotated[int | None, Option(help="Local processes. By default, one a core.", **WHOLE)]
Json = Annotated[bool, Option("--json", help="Print one JSON document in place of the tables.")]


def columns(**meanings: str) -> str:
    """The part of a command's help that explains what it prints."""
    lines = (f"{name.replace('_', ' ')}: {meaning}." for name, meaning in meanings.items())
    return "\n\n".join(["The columns:", *lines])


def game(context: Context, announce: bool = True) -> Game:
    """The game that a command's flags describe. With `announce`, the game of a file is shown."""
    from mmenv.experiments._specs import NO_HORIZON, game_from, names_a_file

    flags = context.params
    name, errors, recall, horizon = (flags[key] for key in ("game", "errors", "recall", "horizon"))
    more = {key: flags[key] for key in ("discount", "opening", "encoding", "decimal", "layout")}
    more["errors"] = errors and numbers("--errors", errors)
    more["recall"] = [r.strip() for r in recall.split(",")] if recall and "," in recall else recall
    if horizon is not None:
        more["horizon"] = horizon if horizon in NO_HORIZON else numbers("--horizon", horizon)
    memory = None if is_default(context, "memory") else numbers("--memory", flags["memory"])
    played = game_from(name, memory, **more)
    if announce and names_a_file(name):
        console.show_game(played, f"Read {name}")
    initial = flags.get("initial")
    return played if initial is None else played.replace(initial=_initial(played, initial))


def _initial(game: Game, text: str) -> int | str:
    """The `initial` that `text` gives. An environment state's name comes before an index."""
    return text if text in game.environment_states else state_from_text(game, text)


def default_rate(game: Game, usual: float) -> float:
    """A learning rate for MMRD and MMGA, whose `usual` one suits payoffs that differ by below 100.

    For larger ones it falls by powers of ten. Repeated games keep it, and so their seeds' results.
    """
    if not game.has_environment_states or game.payoff_range < 100:
        return usual
    return float(f"{usual / 10 ** math.floor(math.log10(game.payoff_range)):g}")


def for_each_player(flag: str, values: list[str] | None, game: Game) -> list[Any]:
    """The `values` of a flag that takes one for each player, or one for all."""
    given: list[Any] = values or [None]
    if len(given) not in (1, game.n_players):
        raise InputError(
            f"{flag} has {len(given)} values; give one for each of the {game.n_players} players, "
            "or one for all"
        )
    return given * (game.n_players // len(given))


def is_default(context: Context, name: str) -> bool:
    """Whether the flag for the parameter `name` was left out."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "DEFAULT"


class Command(TyperCommand):
    """A command that obeys `--json`, and whose repeatable options take several values in a row."""

    def invoke(self, ctx: Any) -> Any:
        """Run the command, and with `--json` print its data as one document."""
        with console.as_json(ctx.params.get("as_json", False)):
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Write `--agents a b` as `--agents a --agents b`."""
        lists = {
            flag for p in self.params if p.multiple for flag in p.opts if flag.startswith("--")
        }
        spelt: list[str] = []
        flag = None
        for word in args:
            if word.startswith("--") or word == "-h":
                flag = name if (name := word.partition("=")[0]) in lists else None
            elif flag and spelt[-1] != flag:
                spelt.append(flag)
            spelt.append(word)
        return super().parse_args(ctx, spelt)
