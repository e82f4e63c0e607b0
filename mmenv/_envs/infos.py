"""What a player is told of a round, besides its observation and its reward.

In a repeated game everything is public. With environment states, what a player sees is part of the
game, so its info holds nothing more.
"""

from typing import Any

from mmenv._model.game import Game

HIDDEN = -1


def shows_state(game: Game, seat: int) -> bool:
    """Whether the player in `seat` is told the whole state."""
    return not game.has_environment_states or game.n_rows[seat] == game.n_states


def shows_actions(game: Game, seat: int) -> bool:
    """Whether the player in `seat` is told the other players' actions."""
    return not game.has_environment_states or game.memory[seat] > 0


class InfoFilter:
    """Turns the info of a public round into the one for the player in `seat`.

    It also says whether the episode has terminated, if the environment's episodes `can_terminate`.
    """

    def __init__(self, game: Game, seat: int, can_terminate: bool) -> None:
        shown = {"state": shows_state(game, seat), "opponent_action": shows_actions(game, seat)}
        self.hidden = [key for key in shown if not shown[key]]
        self._can_terminate = can_terminate
        self.plain = not (self.hidden or can_terminate)
        """Whether it changes nothing."""

    def __call__(self, info: dict[str, Any], terminated: Any) -> dict[str, Any]:
        """Change `info` in place, and return it. Its values are numbers, or arrays by game."""
        for key in self.hidden:
            info[key] = info[key] * 0 + HIDDEN
        if self._can_terminate:
            info["terminated"] = terminated  # `Agent.learn` has no other way to hear of it
        return info
