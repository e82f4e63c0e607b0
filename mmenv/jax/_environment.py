"""What the environments of both forms offer."""

from __future__ import annotations

import jax

from mmenv._envs import render
from mmenv._model.game import Game
from mmenv._support.checks import Array
from mmenv.jax._rules import Rules, State, observed


class Environment:
    """Their base. Unlike in a `Wrapper`, `max_cycles` cannot be set, since `jit` has read it."""

    _rules: Rules

    @property
    def game(self) -> Game:
        """The game that is played."""
        return self._rules.game

    @property
    def max_cycles(self) -> int | None:
        """The rounds after which an episode is truncated. None is no limit."""
        return self._rules.max_cycles

    @property
    def name(self) -> str:
        """What the libraries' wrappers call the environment."""
        return "RepeatedGame-v0"

    def world_state(self, state: State) -> jax.Array:
        """Show the whole state, for a central critic.

        Args:
            state: The environment's state.

        Returns:
            What `parallel_env.state` gives, which is encoded as the observations are.
        """
        return observed(self._rules.whole, state)

    def render(self, state: State) -> str | Array | None:
        """Show one game's state in the `render_mode`. This is not for use under `jit`.

        Args:
            state: The environment's state.

        Returns:
            Text for "ansi", an array (height, width, 3) for "rgb_array", and otherwise None.
        """
        mode = self._rules.render_mode
        return render.in_mode(mode, self.game, int(state.time), int(state.index), None)
