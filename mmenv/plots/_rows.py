"""The rows of a strategy that are worth drawing: those in which the player is not idle."""

from collections.abc import Sequence

import numpy as np

from mmenv._model.display.labels import signal_names
from mmenv._model.game import Game
from mmenv._model.states import idle_rows, transitions_of
from mmenv._support.checks import Array


def acting_rows(game: Game, seat: int | None) -> Array:
    """The rows in which the player in `seat` acts, or with None the states in which X and Y do.

    If there are none, it is all of them, so that there is something to draw.
    """
    idle = _idle_states(game) if seat is None else idle_rows(game, seat)
    return np.flatnonzero(~idle | idle.all())


def seen_names(game: Game, seat: int) -> Sequence[str]:
    """The name of each thing that the player in `seat` can see of the environment state."""
    if game.sees is None:
        return game.environment_states
    return signal_names(game.environment_states, game.sees[seat]) or ["any"]


def has_idle_rows(game: Game) -> bool:
    """Whether some player is idle somewhere."""
    return any(idle_rows(game, seat).any() for seat in range(game.n_players))


def x_meets_y(game: Game) -> bool:
    """Whether there is a state in which neither X nor Y is idle."""
    return not _idle_states(game).all()


def _idle_states(game: Game) -> Array:
    x, y = (idle_rows(game, seat)[transitions_of(game).all_rows(seat)] for seat in (0, 1))
    return x | y
