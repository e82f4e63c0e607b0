"""What a model is shown in each state: the environment's encoding, and what wrappers make of it."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from mmenv._envs import wrappers
from mmenv._envs.observations import encoders, encoding_of
from mmenv._model.game import Game
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def model_inputs(
    model: Any, game: Game, seat: int, observation: str | None, own_first: bool | None
) -> Callable[[Array], Array]:
    """The function from states to the inputs of `model` in `seat`.

    Where `observation` or `own_first` is None, the setting that the model was trained with is used.
    """
    outer, inner = _wrappers(model.get_env())
    base_space = inner[0].env.observation_space if inner else model.observation_space
    trained = encoding_of(base_space) or ("index", False, 0)
    if encoding_of(base_space) and seat == trained[2] > 0 and own_first not in (None, trained[1]):
        raise InputError(
            f"own_first is {own_first}, but the model was trained with {trained[1]}; leave it out"
        )
    mirrored = trained[1] if own_first is None else own_first
    encode = encoders(game, observation or trained[0], mirrored)[seat]
    if encode.space() != base_space:
        inner = []
        base_space = model.observation_space  # the caller names what the wrappers give
    n = game.n_actions[seat]
    if base_space != encode.space() or getattr(model.action_space, "n", 0) != n:
        raise InputError(
            f"model has the spaces {model.observation_space} and {model.action_space}, but seat "
            f"{seat} of {game} has {encode.space()} and {n} actions; give the game, seat and "
            "observation that it was trained with"
        )
    if not (inner or outer) and not _is_plain(model._last_obs, base_space):
        raise InputError(
            "model was trained on observations that a wrapper such as VecNormalize changed, and it "
            "no longer has that wrapper; load it with env=VecNormalize.load(...)"
        )

    return lambda states: wrappers.passed_through([*inner, *outer], encode(states))


def inputs_version(model: Any) -> list[float]:
    """A value that changes whenever a wrapper's running statistics do."""
    around = wrappers.layers(model.get_env())
    return [vars(wrapper)["obs_rms"].count for wrapper in around if "obs_rms" in vars(wrapper)]


def _wrappers(env: Any) -> tuple[list[Any], list[Any]]:
    """SB3's and Gymnasium's wrappers that change observations, each from the innermost on."""
    # `wrappers.refuse_changed_actions` would see only the first game, and none in a subprocess.
    if env is not None and any(env.env_is_wrapped(gymnasium.ActionWrapper)):
        raise InputError(
            "model's environment has an ActionWrapper, so its actions are not the ones played; "
            "train it without one"
        )
    changing = list(filter(wrappers.changes_observations, wrappers.layers(env)))
    inner = [wrapper for wrapper in changing if isinstance(wrapper, gymnasium.Wrapper)]
    return changing[len(inner) :], inner


def _is_plain(observations: Any, space: Any) -> bool:
    """Whether `observations` could be the environment's own, which have only zeros and ones."""
    unknown = observations is None or not isinstance(space, gymnasium.spaces.Box)
    return unknown or bool(np.isin(observations, (0, 1)).all())
