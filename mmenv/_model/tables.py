"""A game in words: its title, and its payoffs as rows of text."""

from collections.abc import Sequence
from itertools import product

from mmenv._model.game import Game
from mmenv._model.names import listed, player_names
from mmenv._support import html


def payoff_table(game: Game, most: int | None = None) -> tuple[list[str], list[list[str]]]:
    """A header and rows. The last player's actions are the columns, and a cell has all payoffs."""
    *players, last = player_names(game.n_players)
    cells = game.payoffs.reshape(game.n_players, -1, game.n_actions[-1]).transpose(1, 2, 0)
    rows = [
        [", ".join(actions), *(", ".join(f"{u + 0:.10g}" for u in cell) for cell in row)]
        for actions, row in zip(product(*game.actions[:-1]), cells[:most, :most], strict=False)
    ]
    return [f"{', '.join(players)} \\ {last}", *game.actions[-1][:most]], rows


def game_in_html(game: Game) -> str:
    """The payoffs, for a notebook."""
    whose = listed(player_names(game.n_players))
    caption = f"{title_of(game)}: {game.n_states:,} states. A cell has the payoffs of {whose}."
    if max(game.n_joint // game.n_actions[-1], game.n_actions[-1]) > html.MOST_COLUMNS:
        caption += f" This is a corner of the {'×'.join(map(str, game.n_actions))} table."
    return html.table(caption, *payoff_table(game, html.MOST_COLUMNS))


def title_of(game: Game) -> str:
    """The game's name, with the settings that tell it from others of that name."""

    def each(values: Sequence[object]) -> str:
        return str(values[0]) if len(set(values)) == 1 else f"({', '.join(map(str, values))})"

    parts = [game.name] + [f"{game.n_players} players"] * (game.n_players > 2)
    parts += [f"memory {each(game.memory)}"] + [f"recall {each(game.recall)}"] * (
        "others" in game.recall
    )
    parts += [f"errors {each(game.errors)}"] * any(game.errors)
    return ", ".join(parts + [f"discount {game.discount}"] * (game.discount < 1))


def is_small(game: Game) -> bool:
    """Whether the `payoff_table` is fit to be shown unasked."""
    return max(game.n_actions) <= 8 and game.n_joint <= 64
