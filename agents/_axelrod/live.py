"""Running the code of one of Axelrod's players, round by round."""

import math
from typing import Any

from mmenv._model.game import Game
from mmenv._support.errors import InputError
from mmenv.agents._axelrod.probing import Payoffs


def may_read_payoffs(player: Any) -> bool:
    """Whether Axelrod finds that `player` makes use of the game, or cannot tell."""
    import axelrod

    uses = axelrod.Classifiers["makes_use_of"](player)
    return uses is None or "game" in uses


class LiveMatch:
    """A new copy of `player` in one episode of `game`, which is told what Axelrod would tell it."""

    def __init__(self, player: Any, game: Game, seat: int, payoffs: Payoffs, seed: int) -> None:
        import axelrod

        # Darwin keeps what it learns in its class, and so would carry it from one run to the next.
        getattr(player, "reset_genome", lambda: None)()
        self._actions = axelrod.Action.C, axelrod.Action.D
        self._me = player.clone()
        self._opponent = axelrod.Player()
        is_length_known = game.horizon is not None and game.discount == 1
        try:
            self._me.set_match_attributes(
                length=game.horizon if is_length_known else math.inf,
                game=axelrod.Game(**dict(zip("rstp", payoffs, strict=True))),
                noise=game.errors[seat],
            )
        except (ValueError, ArithmeticError) as error:
            raise InputError(
                f"Axelrod's {player} cannot play with the payoffs {payoffs} "
                f"({type(error).__name__}: {error}); give another game"
            ) from None
        self._me.set_seed(seed)

    def act(self) -> int:
        """The action that it means to play."""
        return self._actions.index(self._me.strategy(self._opponent))

    def tell(self, own: int, other: int) -> None:
        """Add the actions that were really played to both histories."""
        self._me.update_history(self._actions[own], self._actions[other])
        self._opponent.update_history(self._actions[other], self._actions[own])
