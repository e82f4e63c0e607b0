"""One seat of the repeated game as a Gymnasium environment."""

from typing import Any

import gymnasium

from mmenv._envs import render
from mmenv._envs.opponents import Opponents
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import PLAYERS, Wrapper, checked_action, not_running
from mmenv._model.game import Game, seat_index
from mmenv._model.strategies import Strategy


class SeatEnv(Wrapper, gymnasium.Env[Any, Any]):
    """`mmenv/RepeatedGame-v0`: play `seat` against `opponent`.

    Observations, rewards, infos and the other arguments are those of `parallel_env`. The
    environment keeps a copy of `opponent`, which `reset(seed=...)` restores and which otherwise
    keeps learning across episodes. The default opponent acts uniformly at random. With more
    players, a copy takes every other seat; or `opponent` is a list with an agent for each.

    An opponent whose `information` is "strategy" needs your table. Give it with `reveal`; until
    then the opponent is shown your recent action frequencies in each state.
    """

    metadata = {"render_modes": list(render.MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        opponent: Any = None,
        max_cycles: int | None = 1000,
        *,
        seat: int = 0,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._inner = parallel_env(game, max_cycles, render_mode=render_mode, **options)
        self.seat, self.render_mode = seat_index(self.game, seat), render_mode
        self._me = PLAYERS[self.seat]
        self._opponent = Opponents(opponent, self.game, self.seat)
        self.observation_space = self._inner.observation_space(self._me)
        self.action_space = self._inner.action_space(self._me)

    @property
    def opponent(self) -> Any:
        """The agent in the other seat as it now is, or a list if there are several."""
        return self._opponent.agent

    def reveal(self, strategy: Strategy) -> None:
        """Show your strategy to an opponent that reads strategies."""
        self._opponent.reveal(strategy)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observations, infos = self._inner.reset(seed, options)
        if seed is not None:
            super().reset(seed=int(seed))
            self._opponent.reset(int(seed))
        self._opponent.begin_episode()
        self._state = infos[self._me]["state"]
        return observations[self._me], infos[self._me]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one round."""
        if not self._inner.agents:
            raise not_running("step()")
        me, seat, state = self._me, self.seat, self._state
        action = checked_action(me, action, self.game.n_actions[seat])
        replies = self._opponent.act(state)
        actions = dict(zip(PLAYERS, [*replies[:seat], action, *replies[seat:]], strict=False))
        observations, rewards, _, truncated, infos = self._inner.step(actions)
        self._state = infos[me]["state"]
        self._opponent.learn(state, replies, [i["action"] for i in infos.values()], self._state)
        return observations[me], rewards[me], False, truncated[me], infos[me]

    def render(self) -> Any:
        """The last round and the state."""
        return self._inner.render()

    def close(self) -> None:
        """Release what the opponent holds."""
        self._opponent.close()
