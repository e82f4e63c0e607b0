"""The repeated game as a PettingZoo `AECEnv`."""

from __future__ import annotations

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from mmenv._envs.cycles import DEFAULT_CYCLES
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import Wrapper, checked_action, not_running
from mmenv._model.game import Game


class env(Wrapper, parallel_to_aec_wrapper):
    """`parallel_env` with the players taking turns. No player sees another's choice first.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: As for `parallel_env`.
        options: The keyword arguments of `parallel_env`.
    """

    __module__ = "mmenv"

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        max_cycles: int | None = DEFAULT_CYCLES,
        **options: Any,
    ) -> None:
        self._inner = parallel_env(game, max_cycles, **options)
        super().__init__(self._inner)
        self.agents: list[str] = []

    def step(self, action: int | None) -> None:
        """Take the turn of `agent_selection`.

        Args:
            action: The index of its action, or None after the last round.
        """
        if not self.agents:
            raise not_running("step()")
        player = self.agent_selection
        if not (self.terminations[player] or self.truncations[player]):
            action = checked_action(player, action, self.action_space(player).n)
        elif action is not None:
            raise not_running(f"an action of {player} other than None")
        super().step(action)
