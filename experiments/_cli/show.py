"""`mmenv show`."""

from typing import Annotated

import typer

from mmenv._model.game import title_of
from mmenv._model.names import player_names
from mmenv._model.payoffs import exchange_rate
from mmenv.experiments._cli import console, options

COLUMNS = options.columns(
    payoffs="a row for each action of X, a column for each of the last player, and in a cell what "
    "each player gets",
    memory="the rounds that the player remembers",
    recall="whose actions it remembers",
    errors="its probability of playing another action than it meant",
    states="the histories that it tells apart, each of which is a row of its strategy",
    equilibrium="in a zero-sum game, its probability of each action at the one-shot equilibrium",
)


def show(
    game: Annotated[str, typer.Argument(help=options.GAME_HELP)],
    memory: options.Memory = "1",
    recall: options.Recall = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    as_json: options.Json = False,
) -> None:
    """Show a game: its payoffs, its players and their states."""
    from mmenv import analysis
    from mmenv.experiments._specs import names_a_file

    played = options.game(game, memory, None, errors, recall, discount, encoding, decimal, layout)
    if not names_a_file(game):  # a file's game was shown as it was read
        console.show_game(played, title_of(played))
    for name in ("name", "actions", "payoffs", "zero_sum", "discount", "n_states"):
        console.data(name, getattr(played, name))
    columns = {"player": player_names(played.n_players), "memory": played.memory}
    columns |= {"recall": played.recall, "errors": played.errors, "states": played.n_rows}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    mixes = analysis.equilibrium(played) if exchange_rate(played) else ()
    for mix, actions, row, record in zip(mixes, played.actions, rows, records, strict=False):
        record["equilibrium"] = mix
        row.append(", ".join(f"{a} {x:.4g}" for a, x in zip(actions, mix, strict=True) if x))
    console.data("players", records, (list(records[0]), rows))
    first = [played.state_label(state) for state in range(min(played.n_states, 16))]
    rest = f", and {played.n_states - len(first):,} more" * (played.n_states > len(first))
    console.say(f"The states, newest round first: {', '.join(first)}{rest}")
