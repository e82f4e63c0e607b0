"""The base of the agents that learn with a network."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mmenv._envs.observations import MODES, encoders
from mmenv._jit import BLOCK, padded
from mmenv._model.game import Game
from mmenv._model.needs import Needs
from mmenv._model.states import row_states
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.extras import require
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._deep import settings
from mmenv.agents._deep.experience import Experience, new_experience
from mmenv.agents._deep.network import Network, new_network
from mmenv.agents._values.action_values import AS_WRITTEN

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

NEVER = 2**62


class DeepLearner(Learner):
    """One of Stable-Baselines3's algorithms, as a built-in rule.

    A subclass writes `_new_rule` and `_networks`. Its table has lazy rows, which are written
    from the network when they are about to be read.
    """

    _always_shown = "gamma"  # which is among the arguments only if it was given
    _algorithm: ClassVar[str]
    """SB3's name for it."""
    _has_critic: ClassVar[bool]
    _only_at_default: ClassVar[dict[str, tuple[Any, ...]]]
    """Its own additions to `settings.ONLY_AT_DEFAULT`."""

    def __init__(
        self,
        learning_rate: float,
        gamma: float,
        max_grad_norm: float,
        policy_kwargs: Mapping[str, Any] | None,
        observation: str,
        total_timesteps: int | None,
        options: Mapping[str, Any],
    ) -> None:
        super().__init__()
        harmless = settings.ONLY_AT_DEFAULT | self._only_at_default
        settings.refuse_unsupported(type(self), options, harmless)
        self.learning_rate = settings.constant("learning_rate", learning_rate, 1)
        is_default = isinstance(gamma, settings.DefaultGamma)
        self.gamma = gamma if is_default else checks.number("gamma", gamma, 0, 1)
        unclipped = isinstance(max_grad_norm, float) and max_grad_norm > checks.LARGEST
        self.max_grad_norm = (
            checks.LARGEST if unclipped else checks.positive("max_grad_norm", max_grad_norm)
        )
        self.policy_kwargs = settings.checked_policy(policy_kwargs, self._has_critic)
        self.observation = checks.choice("observation", observation, MODES)
        self.total_timesteps = (
            None
            if total_timesteps is None
            else checks.integer("total_timesteps", total_timesteps, 1, 2**53)
        )

    def to_sb3(self) -> BaseAlgorithm:
        """A Stable-Baselines3 model with this agent's settings, weights and optimiser state.

        The model is a copy, and has neither an environment nor the rounds that the agent remembers.
        To train on, call its `set_env`, and then `learn` with `reset_num_timesteps=False`.

        Returns:
            SB3's `PPO`, `A2C` or `DQN`, which observes as `observation` says.
        """
        self._require_seat()
        require("stable_baselines3", "sb3")
        from mmenv.agents._deep.export import model_like

        training = self._own_rule().learn.struct
        arguments = self._arguments() | {"gamma": training.gamma}
        del arguments["observation"]
        arguments.pop("total_timesteps", None)
        model = model_like(
            self._algorithm,
            arguments,
            encoders(self.game, self.observation, False)[self.seat].space(),
            training,
            self._networks(training),
        )
        self._hand_over(training, model)
        return model

    def _new_rule(self, game: Game, seat: Seat) -> Rule:
        """The kernels of a new match, which share a `Training` whose weights are not yet drawn."""
        raise NotImplementedError

    def _networks(self, training: Any) -> dict[tuple[str, ...], Network]:
        """Each network, by the modules of SB3's policy that hold its layers."""
        raise NotImplementedError

    def _hand_over(self, training: Any, model: Any) -> None:
        """Give `model` any state that only this algorithm has."""

    def _declare_needs(self) -> Needs:
        return Needs(start="own", lazy_rows=True, lanes=False)

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Rule:
        seat.greedy[:] = AS_WRITTEN
        return self._new_rule(game, seat)

    def _new_network(
        self, game: Game, seat: int, hidden: list[int], n_outputs: int, version: Array
    ) -> Network:
        n_rows = game.n_rows[seat]
        encoder = encoders(game, self.observation, False)[seat]
        sizes = [encoder.width, *hidden, n_outputs]
        widths = [padded(size, BLOCK) for size in sizes[1:]]
        n_weights = sum(size * width for size, width in zip(sizes, widths, strict=False))
        checks.fits(
            f"{self._algorithm}'s networks for {n_rows:,} states",
            4 * n_weights + n_rows * sum(widths),
            "use a smaller memory or net_arch",
        )
        ones = encoder.ones(row_states(game, seat))
        activation = self.policy_kwargs.get("activation_fn", "tanh" if self._has_critic else "relu")
        return new_network(
            sizes, activation == "relu", np.ascontiguousarray(ones, np.int64), version
        )

    def _new_experience(self, capacity: int, argument: str) -> Experience:
        checks.fits(f"remembering {capacity:,} rounds", 8 * capacity, f"lower {argument}")
        return new_experience(capacity)

    def _gamma_in(self, game: Game) -> float:
        yields = isinstance(self.gamma, settings.DefaultGamma) and game.discount < 1
        return float(game.discount if yields else self.gamma)

    def _last_round(self, rollout: int) -> int:
        """Where learning ends. SB3 finishes the `rollout` in which `total_timesteps` falls."""
        return padded(self.total_timesteps, rollout) if self.total_timesteps else NEVER

    def _replace_table(self, table: Array) -> None:
        raise InputError(f"the strategy of {self!r} is its network's; it cannot be set")

    def _arguments(self) -> dict[str, Any]:
        policy = {"policy_kwargs": copy.deepcopy(self.policy_kwargs)} if self.policy_kwargs else {}
        return super()._arguments() | policy
