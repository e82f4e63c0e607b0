"""What the commands print."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from mmenv._model.game import Game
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
    (m, k), kind = game.n_actions, "zero-sum" if game.zero_sum else "not zero-sum"
    say(f"Read {source}: {m}×{k} actions, {kind}")
    if max(m, k) > MOST_ACTIONS_SHOWN:
        say(f"X's actions are {shown(game.actions[0])}, and Y's {shown(game.actions[1])}")
        return
    rows = (
        [name, *(f"{u + 0:.10g}, {v + 0:.10g}" for u, v in zip(us, vs, strict=True))]
        for name, us, vs in zip(game.actions[0], game.U, game.V, strict=True)
    )
    table(["X \\ Y", *game.actions[1]], rows)
