"""`mmenv evaluate`."""

import os
import re
from typing import Annotated, Any

import numpy as np
import typer

import mmenv
from mmenv._formats.automata import ENDINGS
from mmenv._model.arguments.names import player_names
from mmenv._model.arguments.strategies import Logits, Strategy, as_table, automaton_in
from mmenv._model.game import Game, title_of
from mmenv._model.payoffs import scales, stage_payoffs
from mmenv._model.states import idle_rows, transitions_of
from mmenv._model.tables import to_logs
from mmenv._runs import upper_bounds
from mmenv._runs.run import require_tables
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.values import numbers
from mmenv.experiments._names import BUILT_IN
from mmenv.experiments._stored import result_file

MOST_STATES_SHOWN = 16
COLUMNS = options.columns(
    payoff="what the player earns a round, exactly",
    best_response="what it could earn against the same opponents",
    regret="the difference, which is 0 for all players at an equilibrium. 'at most' marks an upper "
    "bound, for a player who sees less than its best response does",
    state="any environment state, and the last rounds, newest first, with X's action first in each",
    share="how much of the time play is in that state; with a discount, later rounds count less",
    reply_of_X="the action of X's best response in that state, or '-' if X is idle; and so for "
    "each player",
)


def evaluate(
    context: typer.Context,
    strategies: Annotated[
        list[str],
        typer.Argument(
            help="One for each player, or one for all: a fixed agent such as tit-for-tat, a row "
            "such as 1/3,2/3, a table in brackets, an automaton's file, or for two actions the "
            "first one's probability (overall, or in each state). A run's .nc file or its folder "
            "gives that player's last strategy. If the run does not fit the default game and no "
            "flag gives one, its own game is used."
        ),
    ],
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
    as_json: options.Json = False,
) -> None:
    """Score strategies or fixed agents against each other exactly, with their best responses."""
    played = options.game(context)
    strategies = [str(result_file(text)) if _is_folder(text) else text for text in strategies]
    flags = context.params.keys() - {"strategies", "as_json"}
    if all(options.is_default(context, flag) for flag in flags):
        played = _game_for(strategies, default=played)
    texts = options.for_each_player("STRATEGIES", strategies, played)
    names = player_names(played.n_players)
    profile = [_strategy(played, seat, text) for seat, text in enumerate(texts)]
    with bar("evaluating"):
        result = mmenv.evaluate(played, profile)
        replies = [
            mmenv.analysis.best_response(played, [*profile[:i], None, *profile[i + 1 :]], i)
            for i in range(len(profile))
        ]
    players = []
    for seat, (name, text, reply) in enumerate(zip(names, texts, replies, strict=True)):
        noise = 1e-13 * scales(played)[seat].small
        payoff = result.payoffs[seat]
        best = reply.payoff
        values = {"payoff": payoff, "best_response": best, "regret": max(best - payoff, 0)}
        tidy = {key: 0.0 if abs(value) <= noise else float(value) for key, value in values.items()}
        players.append({"player": name, "strategy": text, **tidy, "upper_bound": reply.is_bound})
    console.say(title_of(played))
    console.data("players", players, console.in_words(list(map(_with_marks, players))))
    if reason := upper_bounds.explanation(played, [reply.is_bound for reply in replies]):
        console.say(reason)
    likeliest = np.argsort(-result.stationary, kind="stable")[
        : None if as_json else MOST_STATES_SHOWN
    ]
    shown = np.sort(likeliest)
    columns = {
        "state": [played.state_label(state) for state in shown],
        "share": result.stationary[shown],
    }
    automata = {seat for seat, own in enumerate(profile) if not isinstance(own, Logits)}
    for seat, (name, reply) in enumerate(zip(names, replies, strict=True)):
        if automata <= {seat}:  # a reply to an automaton goes by its node, and not by the state
            columns[f"reply_of_{name}"] = _actions_of(played, seat, reply, shown)
    states = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    console.table("states", states)
    if played.horizon and len(automata) < 2:
        console.say("A best response changes from round to round. The replies are for the first.")
    console.data("depends_on_start", result.depends_on_start)
    if len(states) < played.n_states:
        console.say(f"These are the likeliest of {played.n_states:,} states; --json has them all.")
    is_random = played.initial is None and np.count_nonzero(played.initial_distribution()) > 1
    if result.depends_on_start and is_random and len(automata) < played.n_players:
        console.say("The result depends on the first state, which is random; --initial sets it.")


def _is_folder(text: str) -> bool:
    """Whether `text` names a folder. Agents and numbers come first."""
    is_other = text.lower() in BUILT_IN or re.fullmatch(r"[\d./]*\d", text)
    return not is_other and os.path.isdir(text)  # noqa: PTH112 (Path fails on a long table)


def _is_run(text: str) -> bool:
    return text.lower().endswith(".nc")


def _game_for(strategies: list[str], default: Game) -> Game:
    """The default game, or that of the first saved run among `strategies` if it does not fit."""
    path = next(filter(_is_run, strategies), None)
    if path is None:
        return default
    own = mmenv.load(path).game
    if own.n_players != default.n_players:
        return own
    texts = options.for_each_player("STRATEGIES", strategies, default)
    if any(_misfit(path, own, default, seat) for seat, text in enumerate(texts) if text == path):
        return own
    if title_of(own) != title_of(default):
        console.complain("note", f"{path} is a run of {title_of(own)!r}; give its flags for that")
    return default


def _with_marks(player: dict[str, Any]) -> dict[str, Any]:
    """A player's record for a reader, with its upper bounds marked as such."""
    marked = ("best_response", "regret") if player["upper_bound"] else ()
    return {
        key: f"at most {value + 0:.6g}" if key in marked else value
        for key, value in player.items()
        if key != "upper_bound"
    }


def _actions_of(game: Game, seat: int, reply: Any, states: Array) -> list[str | None]:
    """What a best response does in some `states`, in the first round. None is for an idle turn."""
    table = reply.strategy[0] if game.horizon else reply.strategy
    rows = transitions_of(game).row(seat, states)
    idle = idle_rows(game, seat)[rows]
    taken = table[states if reply.is_bound else rows].argmax(axis=1)
    return [None if skip else game.actions[seat][a] for skip, a in zip(idle, taken, strict=True)]


def _strategy(game: Game, seat: int, text: str) -> Strategy:
    from mmenv.experiments._specs import agent_from

    given: Any
    if _is_run(text):
        run = mmenv.load(text)
        if run.n_runs:
            raise InputError(f"{text} has an ensemble; give a single run")
        if reason := _misfit(text, run.game, game, seat):
            raise InputError(reason)
        require_tables(run, "an exact score", [seat])
        given = Logits(run.log_strategies[seat][-1])
    else:
        is_numbers = re.match(r"[-\d.[]", text) and not text.lower().endswith(ENDINGS)
        given = numbers("a strategy", text) if is_numbers else agent_from(text)
    name = f"{player_names(game.n_players)[seat]}'s strategy"
    if automaton_in(game, seat, given, name):
        return given
    return Logits(to_logs(as_table(game, seat, given, name)))


def _misfit(path: str, saved: Game, game: Game, seat: int) -> str | None:
    """Why a seat's strategy from the `saved` game cannot play in `game`, or None if it can."""

    def labels(own: Game) -> Array:
        return np.arange(own.n_environment_states) if own.sees is None else own.sees[seat]

    # A run against an automaton has each environment state once for each node.
    copies = max(saved.n_environment_states // game.n_environment_states, 1)
    payoffs = np.tile(stage_payoffs(game), (copies, 1))
    if saved.n_actions != game.n_actions or not np.array_equal(stage_payoffs(saved), payoffs):
        return (
            f"{path} has a run of {title_of(saved)!r}, whose payoffs are not this game's; "
            "give that game as --game, or leave out all the game's flags"
        )
    if not np.array_equal(labels(saved), np.tile(labels(game), copies)):
        return (
            f"in {path}, {player_names(game.n_players)[seat]} sees the environment states "
            "otherwise than in this game; give the run's game as --game"
        )
    if saved.n_rows[seat] not in (1, game.n_rows[seat]):
        return (
            f"{path} has a run of {title_of(saved)!r}, and this is {title_of(game)!r}; give the "
            "run's --memory, --recall and --opening, or leave out all the game's flags"
        )
    return None
