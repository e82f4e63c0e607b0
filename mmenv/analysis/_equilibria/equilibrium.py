"""The equilibrium of a zero-sum game."""

from __future__ import annotations

from mmenv._model.arguments.strategies import OneRow
from mmenv._model.game import Game, checked_game
from mmenv._model.theory.minimax import minimax_rows
from mmenv._support.checks import Array
from mmenv.analysis._equilibria.shapley import shapley_tables


def equilibrium(game: Game) -> tuple[Array, Array]:
    """X's and Y's minimax strategies in a zero-sum game of two players.

    In a repeated game they are one row each. Played in every state, those are an equilibrium, also
    with an opening or a horizon. Y's payoffs may be in another unit than X's, and either may have
    an offset.

    Under Assumption 1 this is Theorem 4's formula, and there is no other. Otherwise it comes from
    a linear program, and among several it is one whose least likely action is likeliest: the
    uniform one in the paper's four-action game. If the payoffs differ too much in size for floats,
    the program is solved exactly, and that gives any one of several. With execution errors the
    rows are what the players should intend.

    With environment states they are whole tables, by Shapley's method, whose rows depend only on
    the environment state. No reply gains more than 1e-10 of the payoffs against them, from any
    state. Where a state has several minimax rows, the result is any of them, and uniform if the
    player is idle. `evaluate` and `values` give the game's value.

    Args:
        game: A zero-sum game of two players. If it has environment states, both players must see
            them, and it must have a discount and no horizon.

    Returns:
        X's row and Y's row, each of shape (actions,). With environment states, their tables, each
        of shape (rows, actions).

    >>> from mmenv import Game
    >>> from mmenv.analysis import equilibrium
    >>> equilibrium(Game([[2, -1], [-1, 1]]))
    (array([0.4, 0.6]), array([0.4, 0.6]))
    """
    if checked_game(game).has_environment_states:
        return shapley_tables(game)
    x, y = (
        row.view(OneRow) if n_rows == 2 == len(row) else row
        for row, n_rows in zip(minimax_rows(game), game.n_rows, strict=True)
    )
    return x, y
