"""Environments in SB3's own vector interface."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import numpy as np
from stable_baselines3.common import vec_env

from mmenv._envs.vector import OneGame, VectorSeatEnv
from mmenv._model.game import Game
from mmenv._model.needs import AgentLike
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

if TYPE_CHECKING:
    from gymnasium import Wrapper
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices


class _Games(vec_env.VecEnv):
    """What SB3 asks of a `VecEnv` beyond stepping, answered by each `_game`."""

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: An action for each game, shape (n_envs,).
        """
        self._actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the games.

        Args:
            attr_name: The attribute's name.
            indices: The games to ask, as an index or several. By default, all.

        Returns:
            Its value in each of those games.
        """
        return [getattr(self._game(i), attr_name) for i in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the games.

        Args:
            method_name: The method's name, such as "reveal".
            *args: Its positional arguments.
            indices: The games to ask, as an index or several. By default, all.
            **kwargs: Its keyword arguments.

        Returns:
            Its result in each of those games.
        """
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the seed that the next `reset` uses.

        Args:
            seed: One seed for all the games, or None for a random one.

        Returns:
            `seed`, `seed + 1` and so on, one for each game, as SB3 expects. Only the first is used.
        """
        # Given None, SB3 would draw one from the caller's global generator.
        return super().seed(checks.seed(None) % 2**32 if seed is None else seed)

    def _game(self, index: int) -> Any:
        return self

    def _get_indices(self, indices: VecEnvIndices) -> list[int]:
        n = self.num_envs
        chosen = range(n) if indices is None else indices if np.iterable(indices) else [indices]
        return [checks.integer("an index", i, -n, n - 1) % n for i in chosen]

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Whether the games have a Gymnasium wrapper, which they never do.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The games to ask, as an index or several. By default, all.

        Returns:
            False for each of those games.
        """
        return [False for _ in self._get_indices(indices)]


class VecEnv(_Games):
    """Copies of `mmenv/RepeatedGame-v0` in SB3's vector interface.

    Each game has its own copy of a learning opponent: `get_attr("opponents")[0]` lists them.

    Args:
        game: A `Game`, or the name of a built-in one.
        opponent: The agent in every other seat, or a list with an agent for each. The default acts
            uniformly at random.
        n_envs: The number of games.
        **options: Other arguments of `mmenv/RepeatedGame-v0`, such as `seat`, `max_cycles` and
            `observation`.
    """

    __module__ = "mmenv.sb3"

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        opponent: AgentLike | Sequence[AgentLike] | None = None,
        n_envs: int = 1,
        **options: Any,
    ) -> None:
        if "autoreset_mode" in options:
            raise InputError("autoreset_mode is given, but SB3 always restarts in the same step")
        self._source = games = VectorSeatEnv(n_envs, game, opponent, **options)
        super().__init__(n_envs, games.single_observation_space, games.single_action_space)

    def reset(self) -> Array:
        """Start every game.

        Returns:
            The first observations, with an axis of length `n_envs` in front.
        """
        if len(self._options) != self.num_envs:
            raise InputError(f"there are {len(self._options)} options; give one for each game")
        alike = all(options == self._options[0] for options in self._options)
        common = self._options[0] if alike else None
        observations, info = self._source.reset(seed=self._seeds[0], options=common)
        self.reset_infos = _by_game(info)
        for i, options in enumerate(self._options):
            if options and not alike:
                observations[i], self.reset_infos[i] = self._game(i).reset(options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play a round with the actions given to `step_async`. A game that ends restarts at once.

        Returns:
            The observations, the rewards, whether each game ended, and the infos, each of length
            `n_envs`. The info of a game that ended has its "terminal_observation".
        """
        observations, rewards, terminated, truncated, info = self._source.step(self._actions)
        infos = _by_game(info)
        finals = _by_game(info["final_info"]) if "final_info" in info else infos
        ended = terminated | truncated
        for i, (over, cut_short) in enumerate(zip(ended.tolist(), truncated.tolist(), strict=True)):
            if over:
                self.reset_infos[i] = infos[i]
                infos[i] = finals[i]
                infos[i]["terminal_observation"] = info["final_obs"][i]
            infos[i]["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        """Render every game.

        Returns:
            For each game an RGB array of shape (height, width, 3), or None unless `render_mode` is
            "rgb_array".
        """
        if self._source.render_mode != "rgb_array":
            warnings.warn("there are images only with render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute, which all games share.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: None, or the indices of all the games. Fewer are refused.
        """
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError(f"indices is {indices}, but all games share {attr_name}; leave it out")
        self._source.set_attr(attr_name, [value] * self.num_envs)

    def close(self) -> None:
        """Release what the opponents hold."""
        self._source.close()

    def _game(self, index: int) -> OneGame:
        return OneGame(self._source, index)


class _MatchOver(Exception):
    pass


class Relay(_Games):
    """A `VecEnv` of one game that another thread plays.

    The model's actions go into the queue `answers`. The other thread puts the result of each reset
    or step into `outcomes`, or None when the match is over.
    """

    render_mode = None

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        self.outcomes: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[Any] = SimpleQueue()
        super().__init__(1, observation_space, action_space)

    def reset(self) -> Any:
        if (outcome := self.outcomes.get()) is None:
            raise _MatchOver
        return outcome

    def step_wait(self) -> Any:
        self.answers.put(int(self._actions[0]))
        return self.reset()

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)


def _by_game(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in ("state", "action", "opponent_action", "terminated") if key in info]
    rows = zip(*(info[key].tolist() for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]
