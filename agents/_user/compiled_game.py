"""The game and the tables as users' compiled code sees them."""

from typing import Any, NamedTuple

from mmenv._model.game import Game
from mmenv._support.checks import Array
from mmenv._support.radix import RADIX


class _Game(NamedTuple):
    """What compiled code sees of a game."""

    payoffs: Array
    U: Any
    V: Any
    n_players: int
    n_actions: tuple[int, ...]
    n_joint: int
    n_states: int
    n_rows: tuple[int, ...]
    memory: tuple[int, ...]
    errors: tuple[float, ...]
    discount: float
    payoff_range: float
    n_environment_states: int
    opening: bool
    horizon: int | None


def game_view(game: Game) -> _Game:
    """What stands for `self.game`."""
    return _Game(*(getattr(game, name, None) for name in _Game._fields))  # type: ignore[arg-type]


def probabilities_in(table: Array) -> Array:
    """`to_probabilities`, in a form that Numba takes."""
    rows: Array = table[0].copy()
    for i in range(rows.size):
        for _ in range(min(-int(table[1].flat[i]), 4)):
            rows.flat[i] /= RADIX
    return rows
