"""Symmetric games, in which one strategy can take either seat."""

import numpy as np

from mmenv._model.game import Game, require_two_players
from mmenv._model.payoffs import scales
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def mirrored(game: Game, subject: str) -> Array:
    """For each row of Y's strategy in a symmetric game, the row of X's that means the same."""
    require_two_players(game, subject)
    alike = all(
        len(set(own)) == 1 for own in (game.n_actions, game.memory, game.recall, game.errors)
    )
    if not (alike and (np.abs(game.V - game.U.T) <= 4 * scales(game)[1].rounding).all()):
        raise InputError(
            f"{subject} needs a symmetric game, and {game} is not; V must be U transposed, and "
            "both players must have the same memory, recall and errors"
        )
    return np.arange(game.n_rows[0]) if game.recall[0] == "others" else _with_seats_swapped(game)


def with_seats_drawn(game: Game, subject: str) -> Game:
    """A symmetric `game` in which a coin decides who is X, so that its first state favours none."""
    mirrored(game, subject)
    if game.initial is None:
        return game
    start = game.initial_distribution()
    swapped = start[_with_seats_swapped(game)]
    return game if np.array_equal(start, swapped) else game.replace(initial=(start + swapped) / 2)


def _with_seats_swapped(game: Game) -> Array:
    """For each state, the one in which X did what Y did, and Y what X did."""
    return transitions_of(game).history_index(np.arange(game.n_states), game.memory[0], [1, 0])
