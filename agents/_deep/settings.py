"""Checks of the arguments that PPO, A2C and DQN take over from Stable-Baselines3."""

import difflib
import inspect
from collections.abc import Mapping
from typing import Any

from mmenv._support import checks
from mmenv._support.errors import InputError


class DefaultGamma(float):
    """SB3's default for `gamma`. Unlike a number that was given, it yields to a game's discount."""


DEFAULT_GAMMA = DefaultGamma(0.99)

ONLY_AT_DEFAULT: dict[str, tuple[Any, ...]] = {
    "policy": ("MlpPolicy",),
    "env": (None,),
    "seed": (None,),
    "device": ("auto", "cpu"),
    "verbose": (0,),
    "tensorboard_log": (None,),
    "stats_window_size": (100,),
}
"""SB3's arguments that have no counterpart here, with the values at which they do nothing."""

_REMEDIES = {
    "lr": "give learning_rate",
    "discount": "give gamma",
    "seed": "give the seed to play() or reset()",
    "env": "give the agent to play(), or to an environment as its opponent",
    "net_arch": "give it in policy_kwargs",
    "activation_fn": "give it in policy_kwargs",
    "ortho_init": "give it in policy_kwargs",
}


def refuse_unsupported(agent: type, options: Mapping[str, Any], harmless: Any) -> None:
    """Refuse any of the `options` that is not at one of its `harmless` values."""
    algorithm = agent.__name__
    for name, value in options.items():
        if any(type(value) is type(each) and value == each for each in harmless.get(name, ())):
            continue
        if name in harmless or name in _REMEDIES:
            remedy = _REMEDIES.get(name, f"leave it out, or use SB3({algorithm!r}, ...)")
            raise InputError(f"{algorithm} does not support {name}={checks.shown(value)}; {remedy}")
        known = [each for each in inspect.signature(agent).parameters if each != "options"]
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {close[0]!r}? It takes" if close else "it takes"
        raise InputError(f"{algorithm} has no argument {name!r}; {hint}: {', '.join(known)}")


def constant(name: str, value: Any, high: float = checks.LARGEST) -> float:
    """A number from 0 to `high`, where SB3 would also take a schedule."""
    if callable(value):
        raise InputError(f"{name} is a schedule; give a number, or use SB3(...)")
    return checks.number(name, value, 0, high)


def checked_policy(policy_kwargs: Any, has_critic: bool) -> dict[str, Any]:
    """A copy of `policy_kwargs` in JSON's types."""
    if policy_kwargs is None:
        return {}
    if not isinstance(policy_kwargs, Mapping):
        raise InputError(
            f"policy_kwargs is {checks.shown(policy_kwargs)}; give a dict, such as "
            "{'net_arch': [32, 32]}"
        )
    readers: dict[str, Any] = {
        "net_arch": _two_architectures if has_critic else _layer_sizes,
        "activation_fn": _activation_name,
    }
    if has_critic:
        readers["ortho_init"] = checks.flag
    for name in policy_kwargs:
        if name not in readers:
            raise InputError(
                f"policy_kwargs has {name!r}, which is not supported; give only "
                f"{', '.join(readers)}, or use SB3(...)"
            )
    given = (name for name in readers if policy_kwargs.get(name) is not None)
    return {name: readers[name](name, policy_kwargs[name]) for name in given}


def _two_architectures(name: str, value: Any) -> list[int] | dict[str, list[int]]:
    if not isinstance(value, Mapping):
        return _layer_sizes(name, value)
    for part in value:
        checks.choice(f"a key of {name}", part, ("pi", "vf"))
    return {part: _layer_sizes(f"{name}[{part!r}]", value.get(part, [])) for part in ("pi", "vf")}


def _layer_sizes(name: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple):
        raise InputError(
            f"{name} is {checks.shown(value)}; give the hidden layers' sizes, such as [64, 64]"
        )
    return [checks.integer(f"{name}[{i}]", size, 1) for i, size in enumerate(value)]


def _activation_name(name: str, value: Any) -> str:
    if isinstance(value, type) and value.__module__.startswith("torch."):
        value = value.__name__
    is_known = isinstance(value, str) and value.lower() in ("tanh", "relu")
    return checks.choice(name, value.lower() if is_known else value, ("tanh", "relu"))
