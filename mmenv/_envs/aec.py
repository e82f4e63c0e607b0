"""The repeated game as a PettingZoo `AECEnv`."""

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import Wrapper, checked_action, not_running
from mmenv._model.game import Game


class env(Wrapper, parallel_to_aec_wrapper):
    """`parallel_env`, with its arguments, taking turns. No player sees another's choice first."""

    __module__ = "mmenv"

    def __init__(
        self, game: Game | str = "matching-pennies", max_cycles: int | None = 1000, **options: Any
    ) -> None:
        self._inner = parallel_env(game, max_cycles, **options)
        super().__init__(self._inner)
        self.agents: list[str] = []

    def step(self, action: Any) -> None:
        """Take the action of `agent_selection`. After the last round, that action is None."""
        if not self.agents:
            raise not_running("step()")
        player = self.agent_selection
        if not self.truncations[player]:
            action = checked_action(player, action, self.action_space(player).n)
        elif action is not None:
            raise not_running(f"an action of {player} other than None")
        super().step(action)
