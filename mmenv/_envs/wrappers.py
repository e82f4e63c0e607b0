"""What other libraries' wrappers make of our observations."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from mmenv._support.checks import Array
from mmenv._support.errors import InputError

_LINKS = "env", "venv", "_env", "aec_env", "par_env", "envs", "vec_envs", "base_env"
"""Where Gymnasium, PettingZoo, SB3, SuperSuit and TorchRL keep what they wrap."""


def layers(env: Any) -> list[Any]:
    """`env` and all that it wraps, from the innermost on. One of ours ends the search."""
    found: list[Any] = []
    while env is not None and len(found) < 100:
        found.append(env)
        if is_ours(env):
            break
        own = getattr(env, "__dict__", {})
        own = own | own.get("_modules", {})  # TorchRL's environments are torch modules
        env = next((own[name] for name in _LINKS if own.get(name) is not None), None)
        env = env[0] if isinstance(env, list | tuple) else env
    return found[::-1]


def is_ours(env: Any) -> bool:
    """Whether `env` is one of mmenv's environments, and not a wrapper."""
    return any(kind.__module__.partition(".")[0] == "mmenv" for kind in type(env).__mro__)


def changes_observations(wrapper: Any) -> bool:
    """Whether `wrapper` is one that `passed_through` can apply."""
    known = isinstance(wrapper, gymnasium.ObservationWrapper | VectorObservationWrapper)
    return known or bool(getattr(wrapper, "__dict__", {}).get("norm_obs"))


def refuse_changed_actions(wrappers: Sequence[Any]) -> None:
    """Refuse wrappers under which a policy's actions are not the ones played."""
    for wrapper in wrappers:
        if isinstance(wrapper, gymnasium.ActionWrapper | VectorActionWrapper):
            raise InputError(
                f"env has an ActionWrapper, {type(wrapper).__name__}, so the policy's actions "
                "are not the ones played; train it without one"
            )


def passed_through(wrappers: Sequence[Any], seen: Array) -> Array:
    """A batch of observations after `wrappers`, which do not add it to their statistics."""
    for wrapper in wrappers:
        if hasattr(type(wrapper), "update_running_mean"):
            wrapper = copy.copy(wrapper)
            wrapper.update_running_mean = False
        if isinstance(wrapper, gymnasium.ObservationWrapper):
            seen = np.array([wrapper.observation(one) for one in seen])
        elif isinstance(wrapper, VectorObservationWrapper):  # it takes just `num_envs` at a time
            n = len(seen)
            size = wrapper.num_envs
            groups = np.resize(seen, (-(-n // size), size, *seen.shape[1:]))
            seen = np.concatenate([np.array(wrapper.observations(group)) for group in groups])[:n]
        else:
            seen = wrapper.normalize_obs(seen)
    return seen
