"""A model's policy as a strategy table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from gymnasium.spaces import flatdim
from stable_baselines3.common.callbacks import BaseCallback

from mmenv._envs.policies import for_each_row
from mmenv._model.game import Game, checked_game
from mmenv._model.states import seat_index
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.sb3._inputs import inputs_version, model_inputs

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


def strategy_table(
    model: BaseAlgorithm,
    game: Game,
    seat: int = 0,
    *,
    observation: str | None = None,
    own_first: bool | None = None,
    deterministic: bool = False,
) -> Array:
    """The strategy that an SB3 model plays. `Fixed` makes an agent of it.

    The model is shown what its environment would show it, through `VecNormalize` and Gymnasium's
    observation wrappers too. Give `observation` and `own_first` only for a model that does not know
    them, such as one from another library's environment.

    Args:
        model: A PPO, A2C or DQN model.
        game: The game that it plays.
        seat: The seat that it plays in.
        observation: "index", "one-hot" or "rounds". By default, as the model was trained.
        own_first: Whether observations list the model's own action first in each round. By default,
            as the model was trained.
        deterministic: Whether the model always takes its best action. Otherwise the table has the
            policy's probabilities, or DQN's current exploration.

    Returns:
        The probability of each action in each state that the seat tells apart, shape (states,
        actions).
    """
    policy = getattr(model, "policy", None)
    known = hasattr(model, "q_net") or hasattr(policy, "get_distribution")
    if not known or hasattr(policy, "lstm_actor"):
        raise InputError(f"model is a {type(model).__name__}; give a PPO, A2C or DQN of SB3")
    seat = seat_index(checked_game(game), seat)
    encode = model_inputs(model, game, seat, observation, own_first)
    n = game.n_actions[seat]
    width = flatdim(model.observation_space)  # SB3 one-hots an index
    scores = for_each_row(game, seat, lambda states: _scores(model, encode(states)), width)
    if deterministic or hasattr(model, "q_net"):
        epsilon = 0 if deterministic else _exploration(model)
        return (1 - epsilon) * np.eye(n)[scores.argmax(axis=1)] + epsilon / n
    return scores / scores.sum(axis=1, keepdims=True)


def _scores(model: BaseAlgorithm, observations: Array) -> Array:
    """Action values for DQN, and otherwise action probabilities."""
    policy = model.policy
    training = model.policy.training
    policy.set_training_mode(False)
    with torch.no_grad():
        tensor = policy.obs_to_tensor(observations)[0]
        if hasattr(model, "q_net"):
            scores = model.q_net(tensor)
        else:
            scores = policy.get_distribution(tensor).distribution.probs
    policy.set_training_mode(training)
    return scores.cpu().numpy()


def _exploration(model: BaseAlgorithm) -> float:
    return 1.0 if model.num_timesteps < model.learning_starts else model.exploration_rate


def policy_version(model: BaseAlgorithm) -> tuple[Any, ...]:
    """A value that changes whenever the model's strategy does."""
    exploration = _exploration(model) if hasattr(model, "q_net") else 0.0
    return model._n_updates, exploration, inputs_version(model)


class RevealStrategy(BaseCallback):
    """A callback that shows the model's strategy to opponents that read strategies.

    Before each rollout, if the policy has changed, it passes `strategy_table` to the environment's
    `reveal`.

    Args:
        observation: "index", "one-hot" or "rounds". By default, as the model is trained.
        own_first: Whether observations list the model's own action first in each round. By default,
            as the model is trained.
    """

    __module__ = "mmenv.sb3"

    def __init__(self, *, observation: str | None = None, own_first: bool | None = None) -> None:
        super().__init__()
        self._options: dict[str, Any] = {"observation": observation, "own_first": own_first}
        self._revealed: Any = None

    def _on_training_start(self) -> None:
        self._revealed = None

    def _on_rollout_start(self) -> None:
        if self._revealed != policy_version(self.model):
            self._revealed = policy_version(self.model)
            env = self.training_env
            game = env.get_attr("game", 0)[0]
            seat = env.get_attr("seat", 0)[0]
            env.env_method("reveal", strategy_table(self.model, game, seat, **self._options))

    def _on_step(self) -> bool:
        return True
