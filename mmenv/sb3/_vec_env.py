"""Environments in SB3's own vector interface."""

from collections.abc import Sequence
from queue import SimpleQueue
from typing import Any

import numpy as np
from stable_baselines3.common import vec_env

from mmenv._envs.vector import VectorSeatEnv
from mmenv._model.game import Game
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


class _Games(vec_env.VecEnv):
    """What SB3 asks of a `VecEnv` beyond stepping, answered by one object for all the games."""

    def __init__(self, source: Any, n_envs: int, observation_space: Any, action_space: Any) -> None:
        self._source = source
        super().__init__(n_envs, observation_space, action_space)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._source, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError(f"indices is {indices}, but all games share {attr_name}; leave it out")
        setattr(self._source, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self._source, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class VecEnv(_Games):
    """`n_envs` copies of `mmenv/RepeatedGame-v0`, with its arguments, for SB3.

    Each game has its own copy of a learning opponent: `get_attr("opponents")[0]` lists them.
    """

    __module__ = "mmenv.sb3"

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        opponent: Any = None,
        n_envs: int = 1,
        **options: Any,
    ) -> None:
        games = VectorSeatEnv(n_envs, game, opponent, **options)
        super().__init__(games, n_envs, games.single_observation_space, games.single_action_space)

    def reset(self) -> Array:
        """Start every game."""
        observations, info = self._source.reset(seed=self._seeds[0], options=self._options[0])
        self.reset_infos = _by_game(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play the round of `step_async`."""
        observations, rewards, _, truncated, info = self._source.step(self._actions)
        infos = _by_game(info.get("final_info", info))
        for i, over in enumerate(truncated.tolist()):
            infos[i]["TimeLimit.truncated"] = over
            if over:
                infos[i]["terminal_observation"] = info["final_obs"][i]
        return observations, rewards.astype(np.float32), truncated, infos

    def get_images(self) -> Sequence[Array | None]:
        """A frame for each game."""
        return self._source.render()

    def close(self) -> None:
        """Release what the opponents hold."""
        self._source.close()


class _MatchOver(Exception):
    pass


class Relay(_Games):
    """One game that another thread plays: it takes `answers`, and gives `outcomes` or None."""

    render_mode = None

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        self.outcomes: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[Any] = SimpleQueue()
        super().__init__(self, 1, observation_space, action_space)

    def reset(self) -> Any:
        if (outcome := self.outcomes.get()) is None:
            raise _MatchOver
        return outcome

    def step_wait(self) -> Any:
        self.answers.put(int(self._actions[0]))
        return self.reset()


def _by_game(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = "state", "action", "opponent_action"
    rows = zip(*(info[key].tolist() for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]
