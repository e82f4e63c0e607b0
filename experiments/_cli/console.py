"""What the commands print."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from mmenv._model.game import Game
from mmenv._model.names import player_names
from mmenv._model.tables import payoff_table
from mmenv._support.checks import shown
from mmenv._support.terminal import fitted, new_console

MOST_ACTIONS_SHOWN = 8


def say(text: object) -> None:
    """Print one line."""
    console = new_console()
    console.print(fitted(text, console), soft_wrap=True)


def complain(kind: str, text: object) -> None:
    """Print an error, a warning or a note."""
    console = new_console(stderr=True)
    console.print(f"{kind}: {fitted(text, console)}", soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table."""
    console, result = new_console(), Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in header:
        result.add_column(fitted(title, console), overflow="fold")
    for row in rows:
        result.add_row(*(fitted(cell, console) for cell in row))
    console.print(result)


def show_game(game: Game, source: str) -> None:
    """Print what was read from the file `source`, so that a misreading is seen at once."""
    size, kind = "×".join(map(str, game.n_actions)), "zero-sum" if game.zero_sum else "not zero-sum"
    say(f"Read {source}: {size} actions, {kind}")
    if max(game.n_actions) <= MOST_ACTIONS_SHOWN and game.n_joint <= MOST_ACTIONS_SHOWN**2:
        table(*payoff_table(game))
        return
    first, *rest = zip(player_names(game.n_players), map(shown, game.actions), strict=True)
    say(
        "{}'s actions are {}".format(*first) + "".join(", and {}'s {}".format(*own) for own in rest)
    )
