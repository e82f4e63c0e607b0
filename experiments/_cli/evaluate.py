"""`mmenv evaluate`."""

import re
from typing import Annotated, Any

import numpy as np
import typer

import mmenv
from mmenv._model.game import Game, title_of
from mmenv._model.names import player_names
from mmenv._model.payoffs import scales
from mmenv._model.strategies import Logits, as_table
from mmenv._model.tables import to_logs
from mmenv._support.errors import InputError
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.values import numbers

MOST_STATES_SHOWN = 16
COLUMNS = options.columns(
    payoff="what the player earns a round, exactly",
    best_response="what it could earn against the same opponents",
    regret="the difference, which is 0 for all players at an equilibrium",
    state="the last rounds, newest first, with X's action first in each",
    share="how much of the time play is in that state",
    reply_of_X="the action of X's best response in that state, and so for each player",
)


def evaluate(
    strategies: Annotated[
        list[str],
        typer.Argument(
            help="One for each player, or one for all: a fixed agent such as tit-for-tat, a row "
            "such as 1/3,2/3, a table in brackets, or for two actions the first one's probability "
            "(overall, or in each state). A run's .nc file gives that player's last strategy."
        ),
    ],
    game: options.GameName = "matching-pennies",
    memory: options.Memory = "1",
    recall: options.Recall = None,
    initial: options.Initial = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    as_json: options.Json = False,
) -> None:
    """Score strategies or fixed agents against each other exactly, with their best responses."""
    played = options.game(
        game, memory, initial, errors, recall, discount, encoding, decimal, layout
    )
    texts = options.for_each_player("STRATEGIES", strategies, played)
    names = player_names(played.n_players)
    profile = [_strategy(played, seat, text) for seat, text in enumerate(texts)]
    with bar("evaluating"):
        result = mmenv.evaluate(played, profile)
        replies = [mmenv.analysis.best_response(played, profile, i) for i in range(len(profile))]
    players = []
    for seat, (name, text, reply) in enumerate(zip(names, texts, replies, strict=True)):
        noise = 1e-13 * scales(played)[seat].spread
        payoff = result.payoffs[seat]
        best = reply.payoff
        values = {"payoff": payoff, "best_response": best, "regret": max(best - payoff, 0)}
        tidy = {key: float(value) * (abs(value) > noise) for key, value in values.items()}
        players.append({"player": name, "strategy": text, **tidy})
    console.say(title_of(played))
    console.table("players", players)
    likeliest = np.argsort(-result.stationary, kind="stable")[
        : None if as_json else MOST_STATES_SHOWN
    ]
    states = [
        {"state": played.state_label(state), "share": result.stationary[state]}
        | {
            f"reply_of_{name}": actions[reply.strategy[state].argmax()]
            for name, actions, reply in zip(names, played.actions, replies, strict=True)
        }
        for state in sorted(likeliest)
    ]
    console.table("states", states)
    console.data("depends_on_start", result.depends_on_start)
    if len(states) < played.n_states:
        console.say(f"These are the likeliest of {played.n_states:,} states; --json has them all.")
    if result.depends_on_start and played.initial is None:
        console.say("The result depends on the first state, which is random; --initial sets it.")


def _strategy(game: Game, seat: int, text: str) -> Logits:
    from mmenv.experiments._specs import agent_from

    given: Any
    if text.lower().endswith(".nc"):
        run = mmenv.load(text)
        if run.n_runs or not np.array_equal(run.game.payoffs, game.payoffs):
            found = "an ensemble" if run.n_runs else f"a run of {title_of(run.game)}"
            raise InputError(f"{text} has {found}; give a single run, and its game as --game")
        given = Logits(run.log_strategies[seat][-1])
    else:
        given = numbers("a strategy", text) if re.match(r"[-\d.[]", text) else agent_from(text)
    return Logits(
        to_logs(as_table(game, seat, given, f"{player_names(game.n_players)[seat]}'s strategy"))
    )
