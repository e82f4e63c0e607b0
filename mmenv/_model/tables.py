"""A game's payoffs as rows of text."""

from itertools import product

from mmenv._model.game import Game
from mmenv._model.names import player_names


def payoff_table(game: Game) -> tuple[list[str], list[list[str]]]:
    """A header and rows. The last player's actions are the columns, and a cell has all payoffs."""
    *players, last = player_names(game.n_players)
    cells = game.payoffs.reshape(game.n_players, -1, game.n_actions[-1]).transpose(1, 2, 0)
    rows = [
        [", ".join(actions), *(", ".join(f"{u + 0:.10g}" for u in cell) for cell in row)]
        for actions, row in zip(product(*game.actions[:-1]), cells, strict=True)
    ]
    return [f"{', '.join(players)} \\ {last}", *game.actions[-1]], rows
