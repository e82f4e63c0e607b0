"""`mmenv show`."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import typer

from mmenv._model.arguments.names import player_names
from mmenv._model.catalogue.market import Market
from mmenv._model.display.payoffs import stages_of
from mmenv._model.game import Game, title_of
from mmenv._model.states import idle_rows, transitions_of
from mmenv._runs.measurable import has_equilibrium
from mmenv._support.checks import Array
from mmenv.experiments._cli import console, options

MOST_LISTED = 16
COLUMNS = options.columns(
    payoffs="a row for each action of X, a column for each of the last player, and in a cell what "
    "each player gets",
    next_environment_state="each one that can follow, with its probability and any payoffs that "
    "depend on it",
    memory="the rounds that the player remembers",
    recall="whose actions it remembers",
    errors="its probability of playing another action than it meant",
    states="the histories that it tells apart, each of which is a row of its strategy",
    equilibrium="in a zero-sum game, its probability of each action at the one-shot equilibrium, "
    "or with environment states at Shapley's",
    nash_price="in a pricing game, the firm's price at the one-shot equilibrium; and so for profit",
    monopoly_price="its price where the firms' total profit is highest; and so for profit",
)


def show(
    context: typer.Context,
    game: Annotated[str, typer.Argument(help=options.GAME_HELP)],
    memory: options.Memory = "1",
    recall: options.Recall = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    opening: options.Opening = None,
    horizon: options.Horizon = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    as_json: options.Json = False,
) -> None:
    """Show a game: its payoffs, any transitions, its players and their states."""
    from mmenv import analysis
    from mmenv.experiments._specs import names_a_file

    played = options.game(context, announce=False)
    heading = f"Read {game}" if names_a_file(game) else title_of(played)
    console.show_game(played, heading, in_full=True)
    if names_a_file(game) and (played.has_environment_states or played.opening or played.horizon):
        console.say(f"It is {title_of(played)}.")
    for name in ("name", "actions", "payoffs", "zero_sum", "discount", "n_states"):
        console.data(name, getattr(played, name))
    for name in ("opening", "horizon", "environment_states", "sees"):
        console.data(name, getattr(played, name))
    if played.has_environment_states and as_json:
        console.data("transitions", _transitions(played))
    columns = {"player": player_names(played.n_players), "memory": played.memory}
    columns |= {"recall": played.recall, "errors": played.errors, "states": played.n_rows}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    mixes = analysis.equilibrium(played) if has_equilibrium(played) else ()
    for mix, actions, row, record in zip(mixes, played.actions, rows, records, strict=False):
        record["equilibrium"] = mix
        row += [_in_words(mix, actions)] if mix.ndim == 1 else []
    console.data("players", records, (list(records[0])[: len(rows[0])], rows))
    if played.market:
        console.table("market", _benchmarks(played.market))
    if mixes and played.has_environment_states:
        console.words(_equilibrium_by_state(played, mixes))
    first = [played.state_label(state) for state in range(min(played.n_states, MOST_LISTED))]
    if played.n_states > len(first):
        first.append(f"and {played.n_states - len(first):,} more")
    order = (
        ", newest round first" if any(played.memory) or not played.has_environment_states else ""
    )
    console.say(f"The states{order}: {', '.join(first)}")


def _benchmarks(market: Market) -> list[dict[str, Any]]:
    """Each firm's Nash and monopoly price and profit."""
    names = "nash_price", "monopoly_price", "nash_profit", "monopoly_profit"
    columns = {name: np.broadcast_to(getattr(market, name), market.firms) for name in names}
    return [
        {"player": firm} | {name: float(values[seat]) for name, values in columns.items()}
        for seat, firm in enumerate(player_names(market.firms))
    ]


def _in_words(mix: Array, actions: Sequence[str]) -> str:
    return ", ".join(f"{a} {x:.4g}" for a, x in zip(actions, mix, strict=True) if x)


def _equilibrium_by_state(game: Game, tables: Sequence[Array]) -> console.Words:
    """A row for each of the first environment states, on which alone an equilibrium depends."""
    names = game.environment_states[:MOST_LISTED]
    transitions = transitions_of(game)
    states = np.arange(len(names)) * transitions.n_histories
    columns = []
    for seat, (table, actions) in enumerate(zip(tables, game.actions, strict=True)):
        idle = idle_rows(game, seat)
        rows = transitions.row(seat, states)
        columns.append(["idle" if idle[row] else _in_words(table[row], actions) for row in rows])
    header = ["environment state", "equilibrium of X", "equilibrium of Y"]
    return header, list(zip(names, *columns, strict=True))


def _transitions(game: Game) -> list[dict[str, Any]]:
    """Every transition, as a game file would list it."""
    states, actions, branches, payoffs = stages_of(game)
    now, *taken = np.unravel_index(branches.cells, (len(states), *game.n_actions))
    return [
        {
            "state": states[now[i]],
            "actions": [names[own[i]] for names, own in zip(actions, taken, strict=True)],
            "next": states[branches.targets[i]],
            "probability": branches.probabilities[i],
            "payoffs": payoffs[:, i],
        }
        for i in range(len(now))
    ]
