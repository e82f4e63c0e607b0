"""Learners of action values: Q-learning and SARSA."""

import math
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, by_run, lanes_of, zeros
from mmenv._model.game import Game
from mmenv._model.starts import checked_initial_value, first_values, learning_discount
from mmenv._model.tables import boltzmann_logs, from_logs
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._learner import Learner
from mmenv.agents._seat import AS_WRITTEN, TIED, Rule, Seat
from mmenv.agents._values import Sarsa, Values, q_step, sarsa_step, write_row, write_table


class QLearning(Learner):
    """Tabular Q-learning (Watkins and Dayan, 1992).

        Q[s, a] += lr * (reward + discount * max Q[s'] - Q[s, a])

    Args:
        lr: The step size.
        epsilon: The chance of a uniformly random action. Ties for the best are split evenly.
        epsilon_decay: With this as β, that chance is `epsilon * exp(-β t)` in round t.
        temperature: If given, act by the Boltzmann rule `softmax(Q / temperature)` instead.
        discount: By default the game's, or 0.95 if the game has none.
        initial_value: Q at the start: a number, a row, a table, or "uniform" for what each action
            would earn for ever against opponents who play uniformly at random.
    """

    __module__ = "mmenv.agents"

    lr: float
    epsilon_decay = 0.0

    def __init__(
        self,
        lr: float = 0.1,
        *,
        epsilon: float = 0.1,
        epsilon_decay: float = 0.0,
        temperature: float | None = None,
        discount: float | None = None,
        initial_value: Any = 0.0,
    ) -> None:
        super().__init__()
        self.lr = checks.positive("lr", lr, 1)
        self.epsilon = checks.number("epsilon", epsilon, 0, 1)
        self.epsilon_decay = checks.number("epsilon_decay", epsilon_decay, 0)
        self.temperature = (
            None if temperature is None else checks.positive("temperature", temperature)
        )
        if self.temperature and self.epsilon_decay:
            raise InputError("epsilon_decay is for ε-greedy play; leave it or temperature out")
        self.discount = None if discount is None else checks.number("discount", discount, 0, 1)
        self.initial_value = checked_initial_value(initial_value)

    @property
    def q_values(self) -> Array:
        """A copy of the action values, with a row for each of the strategy's."""
        self._require_seat()
        return np.array(self._own_rule().values)

    @property
    def _lazy(self) -> bool:  # type: ignore[override]
        return self.temperature is None

    @property
    def _own_start(self) -> bool:  # type: ignore[override]
        return bool(self.epsilon_decay) or not isinstance(self.initial_value, float)

    def _arguments(self) -> dict[str, Any]:
        """A sweep's cells are named after these, so they stay as they were without a decay."""
        return {n: v for n, v in super()._arguments().items() if v or n != "epsilon_decay"}

    def _begin(self) -> None:
        super()._begin()
        if self._own_start:
            self._own_rule()

    def _first_values(self, game: Game, seat: int) -> Array:
        return first_values(game, seat, self.initial_value, learning_discount(game, self.discount))

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        table = super()._first_table(game, seat, rng)
        if not (self._own_start and self.temperature):
            return table  # a lazy seat writes its own
        return from_logs(boltzmann_logs(self._first_values(game, seat), self.temperature))

    def _values(self, game: Game, seat: Seat) -> Values:
        start, lanes = self._first_values(game, seat.index), lanes_of(seat.table)
        q, ranks = zeros(start.shape, lanes), zeros((len(start), 4), lanes)
        ordered, leaders = np.sort(start, axis=1), start.argmax(axis=1)
        top, second = ordered[:, -1], ordered[:, :-1].max(axis=1, initial=-np.inf)
        by_run(q)[:], by_run(ranks)[..., :3] = start, np.stack([top, second, leaders], axis=1)
        seat.epsilon[0] = self.epsilon
        if seat.lazy:
            by_run(seat.greedy)[:] = (
                np.where(top > second, leaders, TIED) if self._own_start else AS_WRITTEN
            )
        discount, fading = learning_discount(game, self.discount), math.exp(-self.epsilon_decay)
        rates = map(float, (self.lr, discount, fading, self.temperature or 0))
        return Values(seat, q, ranks, np.zeros(1, np.int64), *rates)

    def _step(self, values: Values) -> BoundKernel:
        return BoundKernel(q_step, values)

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Rule:
        values = self._values(game, seat)
        rule = Rule(self._step(values), values=values.q)
        if seat.lazy:
            return rule._replace(
                act=BoundKernel(write_row, values), show=BoundKernel(write_table, values)
            )
        return rule


class SARSA(QLearning):
    """On-policy TD control (Rummery and Niranjan, 1994), with the arguments of `QLearning`.

        Q[s, a] += lr * (reward + discount * Q[s', a'] - Q[s, a])

    The update waits a round for a'. If the game restarts meanwhile, a' is averaged over instead.
    """

    __module__ = "mmenv.agents"

    def _step(self, values: Values) -> BoundKernel:
        lanes = lanes_of(values.q)
        return BoundKernel(
            sarsa_step, Sarsa(values, zeros((3,), lanes, np.int64), zeros((1,), lanes))
        )
