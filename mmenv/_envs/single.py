"""One seat of a game as a Gymnasium environment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from mmenv._envs import render
from mmenv._envs.cycles import DEFAULT_CYCLES
from mmenv._envs.opponents import Opponents, Round
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import PLAYERS, Wrapper, checked_action, not_running
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import AgentLike
from mmenv._model.states import seat_index
from mmenv._support.checks import Array


class SeatEnv(Wrapper, gymnasium.Env[Any, Any]):
    """`mmenv/RepeatedGame-v0`: play one seat against an opponent.

    Observations, rewards and infos are those of `parallel_env`. The environment keeps a copy of the
    opponent, which `reset(seed=...)` restores and which otherwise keeps learning across episodes.
    An `Automaton` starts anew in each episode, and a `Mixture` draws a new member.

    An opponent whose `information` is "strategy" needs your table. Give it with `reveal`; until
    then the opponent is shown your recent action frequencies in each state.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: As for `parallel_env`.
        opponent: An agent. The default acts uniformly at random. With more players, a copy takes
            every other seat; or give a list with an agent for each.
        seat: Yours: 0 for X, 1 for Y, and so on.
        render_mode, options: The keyword arguments of `parallel_env`.
    """

    metadata = {"render_modes": list(render.MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        opponent: AgentLike | Sequence[AgentLike] | None = None,
        max_cycles: int | None = DEFAULT_CYCLES,
        *,
        seat: int = 0,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._inner = parallel_env(game, max_cycles, render_mode=render_mode, **options)
        self.seat = seat_index(self.game, seat)
        self.render_mode = render_mode
        self._me = PLAYERS[self.seat]
        self._opponent = Opponents(opponent, self.game, self.seat, self._inner._can_terminate)
        self.observation_space = self._inner.observation_space(self._me)
        self.action_space = self._inner.action_space(self._me)

    @property
    def opponent(self) -> Any:
        """The agent in the other seat as it now is, or a list if there are several."""
        return self._opponent.agent

    def reveal(self, strategy: Strategy) -> None:
        """Show your strategy to opponents that read strategies.

        Args:
            strategy: What they are shown from now on.
        """
        self._opponent.reveal(strategy)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.int64 | Array, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Restarts the random numbers and restores the opponent. None lets both go on.
            options: `{"state": s}` starts in s, an index or a label. By default the game's
                `initial` decides.

        Returns:
            Your observation and info.
        """
        observations, infos = self._inner.reset(seed, options)
        if seed is not None:
            super().reset(seed=int(seed))
            self._opponent.reset(int(seed))
        self._opponent.begin_episode()
        return observations[self._me], infos[self._me]

    def step(self, action: int) -> tuple[np.int64 | Array, float, bool, bool, dict[str, Any]]:
        """Play one round.

        Args:
            action: The index of your action.

        Returns:
            Your observation, your reward, the termination, the truncation and your info.
        """
        if not self._inner.agents:
            raise not_running("step()")
        me = self._me
        seat = self.seat
        state = self._inner._state
        action = checked_action(me, action, self.game.n_actions[seat])
        replies = self._opponent.act(state)
        actions = dict(zip(PLAYERS, [*replies[:seat], action, *replies[seat:]], strict=False))
        observations, rewards, terminated, truncated, infos = self._inner.step(actions)
        if self._opponent.needs_rounds:
            played = [info["action"] for info in infos.values()]
            after = self._inner._state
            self._opponent.learn(
                replies, Round(state, played, [*rewards.values()], after, terminated[me])
            )
        return observations[me], rewards[me], terminated[me], truncated[me], infos[me]

    def render(self) -> str | Array | None:
        """Show the last round and the state.

        Returns:
            Text for "ansi", an array (height, width, 3) for "rgb_array", and otherwise None.
        """
        return self._inner.render()

    def close(self) -> None:
        """Release what the opponent holds."""
        self._opponent.close()
