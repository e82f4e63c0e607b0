"""A Stable-Baselines3 learner as an agent.

SB3 wants to own the loop. So its stock `learn()` runs in a thread, on an environment that hands
each action over and waits for the outcome. Only one thread is ever active.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from gymnasium import spaces

from mmenv._envs.observations import MODES, encoders
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.needs import Needs
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.extras import require
from mmenv._support.streams import private_stream_id, stream
from mmenv.agents._core.agent import Agent, as_setting, was_last_round


def stable_baselines() -> ModuleType:
    """The library. A user who lacks it may well have meant our own PPO, A2C or DQN."""
    otherwise = ", or use the agents fast-ppo, fast-a2c and fast-dqn, which do without it"
    return require("stable_baselines3", "sb3", otherwise)


class SB3(Agent):
    """Trains a new SB3 model in each match. Afterwards it is `agent.model`.

    Against a fixed opponent this is exactly ordinary training with `max_cycles=None`. The model's
    seed, `model.seed`, is drawn from the match's seed and the seat, so that no two learners of a
    study share their luck. The caller's global generators on the CPU are left as they were.

    Args:
        algorithm: "PPO", "A2C" or "DQN".
        observation: How the model sees its memory, as in `parallel_env`.
        total_timesteps: What schedules run over. The default is the length of the match.
        options: Passed to the algorithm. `gamma` defaults to the game's discount, if it has one.

    Attributes:
        model: The SB3 model of the last match, or None before the first.
    """

    model: Any = None
    _training = False
    _thread: threading.Thread | None = None

    def __init__(
        self,
        algorithm: str,
        *,
        observation: str = "index",
        total_timesteps: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        stable_baselines()
        self.algorithm = checks.choice("algorithm", algorithm, ("PPO", "A2C", "DQN"))
        self.observation = checks.choice("observation", observation, MODES)
        self.total_timesteps = total_timesteps and checks.integer(
            "total_timesteps", total_timesteps
        )
        self._options = options

    def setup(self) -> None:
        """Make the model."""
        from mmenv.sb3._global_random import random_state_for
        from mmenv.sb3._vec_env import Relay

        self.close()
        game = self.game
        seat = self.seat
        if self.algorithm == "DQN" and self.total_timesteps is None and self.steps is None:
            raise InputError("DQN's exploration needs a length here; give SB3 total_timesteps")
        self._encode = encoders(game, self.observation, False)[seat]
        self._relay = Relay(self._encode.space(), spaces.Discrete(game.n_actions[seat]))
        seed = int(stream(self.seed, private_stream_id(seat)).integers(2**32))
        options = {"policy": "MlpPolicy", "seed": seed, "device": "cpu"}
        if game.discount < 1:
            options["gamma"] = game.discount
        algorithm = getattr(stable_baselines(), self.algorithm)
        self._random_state = random_state_for((id(game), self.seed), seat)
        try:
            with self._random_state.in_place():
                self.model = algorithm(env=self._relay, **options | self._options)
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"{self.algorithm} refuses {self._options}: {error}") from None
        self._rounds = 0
        self._training = True
        self._outcome: tuple[float, int, bool] | None = None
        self._scored: Any = None

    @property
    def strategy(self) -> Array:
        """The model's current policy, with its exploration."""
        from mmenv.sb3._policy import policy_version, strategy_table

        self._require_seat()
        if self._scored != (version := policy_version(self.model)):
            table = strategy_table(self.model, self.game, self.seat, observation=self.observation)
            self._table = table
            self._scored = version
        return self._table

    @strategy.setter
    def strategy(self, strategy: Strategy) -> None:
        raise InputError("the strategy of an SB3 agent is its model's; it cannot be set")

    def act(self, observation: int) -> int:
        # Let the model go on until it chooses an action.
        action = self._resume(self._row("observation", observation)) if self._training else None
        return super().act(observation) if action is None else action

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        # Keep the outcome until the next `act` shows whether the game went on from it.
        reached = self._row("next_observation", next_observation)
        self._outcome = reward, reached, was_last_round(self.game, info)
        self._rounds += 1
        if self._training and self._rounds == self.steps:
            self._resume(reached)
            self.close()

    def close(self) -> None:
        """End the training and its thread."""
        self._training = False
        if self._thread is not None:
            self._relay.outcomes.put(None)
            self._thread.join()
            self._thread = None

    def _declare_needs(self) -> Needs:
        return Needs(can_go_on=False)

    def _resume(self, row: int) -> int | None:
        """The next action, or None if the training is over."""
        if self._thread is None:
            message: Any = self._observe(np.array([row]))
        elif self._outcome is None:
            raise InputError(f"{self!r} was asked to act twice; call learn() after each round")
        else:
            reward, reached, terminated = self._outcome
            self._outcome = None
            ended = terminated or reached != row
            info: dict[str, Any] = {"TimeLimit.truncated": ended and not terminated}
            if ended:
                info["terminal_observation"] = self._observe(reached)
            seen = self._observe(np.array([row]))
            done = np.array([ended])
            message = seen, np.array([reward], np.float32), done, [info]
        with self._random_state.in_place():
            if self._thread is None:
                self._thread = threading.Thread(target=self._train, name="mmenv-sb3", daemon=True)
                self._thread.start()
            self._relay.outcomes.put(message)
            answer = self._relay.answers.get()
        if not isinstance(answer, int):
            self.close()
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def _observe(self, rows: Any) -> Any:
        return self._encode(transitions_of(self.game).state_with_row(self.seat, rows))

    def _train(self) -> None:
        try:
            self.model.learn(self.total_timesteps or self.steps or 2**62)
            self._relay.answers.put(None)
        except BaseException as error:
            self._relay.answers.put(error)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {name: _plain(value) for name, value in self._options.items()}

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the settings, and no model until its own `reset`."""
        names = "algorithm", "observation", "total_timesteps", "_options"
        return {name: getattr(self, name) for name in names}


def _plain(value: Any) -> Any:
    return repr(value) if (setting := as_setting(value)) is None else setting
