"""The appendix's setting: two actions and memory 1, with strategies as vectors."""

from mmenv._model.game import Game, checked_game
from mmenv._model.strategies import Strategy, as_table, to_probabilities
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def require_two_actions(game: Game) -> None:
    """Refuse a game that the appendix's formulas are not about."""
    shape = checked_game(game).n_actions, game.memory, game.errors, game.discount
    if shape != ((2, 2), (1, 1), (0, 0), 1):
        raise InputError(
            f"game is {game}; this formula needs two actions and memory 1 for each player, "
            "with no execution errors and no discount"
        )


def first_action_chances(game: Game, x: Strategy, y: Strategy) -> tuple[Array, Array]:
    """The paper's vectors x and y."""
    require_two_actions(game)
    x, y = (to_probabilities(as_table(game, seat, s))[:, 0] for seat, s in enumerate((x, y)))
    return x, y
