"""The equilibrium of a zero-sum stage game."""

from __future__ import annotations

from mmenv._model.game import Game
from mmenv._model.minimax import minimax_rows
from mmenv._support.checks import Array


def equilibrium(game: Game) -> tuple[Array, Array]:
    """X's and Y's minimax rows of a zero-sum game of two players.

    Played in every state, they are an equilibrium. Y's payoffs may be in another unit than X's,
    and either may have an offset.

    Under Assumption 1 this is Theorem 4's formula, and there is no other. Otherwise it comes from
    a linear program, and among several it is one whose least likely action is likeliest: the
    uniform one in the paper's four-action game. If the payoffs differ too much in size for floats,
    the program is solved exactly, and that gives any one of several. With execution errors the
    rows are what the players should intend.

    Args:
        game: A zero-sum game of two players.

    Returns:
        X's row and Y's row, each of shape (actions,).

    >>> equilibrium(Game([[2, -1], [-1, 1]]))
    (array([0.4, 0.6]), array([0.4, 0.6]))
    """
    return minimax_rows(game)
