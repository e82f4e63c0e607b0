"""The appendix's setting: two actions and memory 1, with strategies as vectors."""

from __future__ import annotations

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.requirements import (
    require_endless,
    require_no_opening,
    require_repeated,
    require_two_players,
)
from mmenv._model.arguments.strategies import Profile, Strategy, as_profile
from mmenv._model.game import Game
from mmenv._model.tables import to_probabilities
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def require_two_actions(game: Game) -> None:
    """Refuse a game that the appendix's formulas are not about."""
    for require in (require_two_players, require_repeated, require_no_opening, require_endless):
        require(game, "this formula")
    if (game.n_actions, game.n_rows, game.errors, game.discount) != (
        (2, 2),
        (4, 4),
        (0, 0),
        1,
    ) or game.n_states > 4:
        raise InputError(
            f"game is {game}; this formula needs two actions and memory 1 for each player, "
            "with full recall, no execution errors and no discount"
        )


def first_action_vectors(
    game: Game, x: Strategy | Profile, y: Strategy | None
) -> tuple[Array, Array]:
    """The paper's vectors x and y."""
    require_two_actions(game)
    x, y = (to_probabilities(table)[:, 0] for table in as_profile(game, per_player(game, x, y)))
    return x, y
