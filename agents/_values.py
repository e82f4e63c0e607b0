"""Learners of action values: Q-learning and SARSA."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmenv._jit import Method, Struct, lanes_of, sized_kernel, where, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import DEEPEST
from mmenv._solvers.tables import chance, softmax
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._learner import Learner
from mmenv.agents._seat import ACTION, NEXT_ROW, ROW, Seat


@dataclass(frozen=True, eq=False)
class Values(Struct):
    """Action values, and how they are learned and acted on."""

    seat: Seat
    q: Array
    lr: float
    discount: float
    epsilon: float
    temperature: float  # or 0 for ε-greedy


class QLearning(Learner):
    """Tabular Q-learning (Watkins and Dayan, 1992).

        Q[s, a] += lr * (reward + discount * max Q[s'] - Q[s, a])

    Args:
        lr: The step size.
        epsilon: The chance of a uniformly random action. Ties for the best are split evenly.
        temperature: If given, act by the Boltzmann rule `softmax(Q / temperature)` instead.
        discount: By default the game's, or 0.95 if the game has none.
        initial_value: Every Q at the start.
    """

    __module__ = "mmenv.agents"

    lr: float

    def __init__(
        self,
        lr: float = 0.1,
        *,
        epsilon: float = 0.1,
        temperature: float | None = None,
        discount: float | None = None,
        initial_value: float = 0.0,
    ) -> None:
        super().__init__()
        self.lr = checks.positive("lr", lr, 1)
        self.epsilon = checks.number("epsilon", epsilon, 0, 1)
        self.temperature = (
            None if temperature is None else checks.positive("temperature", temperature)
        )
        self.discount = None if discount is None else checks.number("discount", discount, 0, 1)
        self.initial_value = checks.number("initial_value", initial_value)

    def _values(self, game: Game, seat: Seat) -> Values:
        q = zeros(seat.table.shape[1:3], lanes_of(seat.table))
        q[...] = self.initial_value
        default = game.discount if game.discount < 1 else 0.95
        discount = default if self.discount is None else self.discount
        return Values(
            seat, q, *map(float, (self.lr, discount, self.epsilon, self.temperature or 0))
        )

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Method:
        return Method(_q_step, self._values(game, seat))


class SARSA(QLearning):
    """On-policy TD control (Rummery and Niranjan, 1994), with the arguments of `QLearning`.

        Q[s, a] += lr * (reward + discount * Q[s', a'] - Q[s, a])

    The update waits a round for a'. If the game restarts meanwhile, a' is averaged over instead.
    """

    __module__ = "mmenv.agents"

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Method:
        lanes = lanes_of(seat.table)
        waiting = zeros((3,), lanes, np.int64), zeros((1,), lanes), np.zeros(1, np.int64)
        return Method(_sarsa_step, _Sarsa(self._values(game, seat), *waiting))


@sized_kernel
def _q_step(values: Values) -> None:
    learn_off_policy(values)
    _act_on(values, values.seat.round[ROW])


@dataclass(frozen=True, eq=False)
class _Sarsa(Struct):
    values: Values
    round: Array  # the round before, whose update is waiting
    reward: Array
    waiting: Array


@sized_kernel
def _sarsa_step(rule: _Sarsa) -> None:
    values, seat, before = rule.values, rule.values.seat, rule.round
    if rule.waiting[0]:
        row, expected = before[NEXT_ROW], 0.0
        for a in range(values.q.shape[1]):
            expected += chance(seat.table, row, a) * values.q[row, a]
        then = where(row == seat.round[ROW], values.q[row, seat.round[ACTION]], expected)
        _move(values, before[ROW], before[ACTION], rule.reward[0], then)
        _act_on(values, before[ROW])
    for field in range(len(before)):
        before[field] = seat.round[field]
    rule.reward[0], rule.waiting[0] = seat.reward[0], 1


def learn_off_policy(values: Values) -> None:
    """Q-learning's update for the round just played."""
    played = values.seat.round
    then = best(values.q, played[NEXT_ROW])[0]
    _move(values, played[ROW], played[ACTION], values.seat.reward[0], then)


def best(scores: Array, row: Any) -> tuple[Any, Any]:
    """The largest score in a row, and how many actions have it."""
    largest, ties = -math.inf, 0.0
    for a in range(scores.shape[1]):
        largest = max(largest, scores[row, a])
    for a in range(scores.shape[1]):
        ties += where(scores[row, a] == largest, 1.0, 0.0)
    return largest, ties


def _act_greedily(table: Array, scores: Array, row: Any, epsilon: float) -> None:
    """Make a row of `table` ε-greedy in `scores`."""
    (largest, ties), n = best(scores, row), scores.shape[1]
    for a in range(n):
        greedy = where(scores[row, a] == largest, 1 / ties, 0.0)
        table[0, row, a], table[1, row, a] = (1 - epsilon) * greedy + epsilon / n, 0.0


def _move(values: Values, row: Any, action: Any, reward: Any, then: Any) -> None:
    values.q[row, action] += values.lr * (reward + values.discount * then - values.q[row, action])


def _act_on(values: Values, row: Any) -> None:
    table = values.seat.table
    if values.temperature == 0:
        _act_greedily(table, values.q, row, values.epsilon)
        return
    largest = best(values.q, row)[0]
    for a in range(table.shape[2]):
        logit = (values.q[row, a] - largest) / values.temperature
        table[0, row, a] = where(logit > -DEEPEST, logit, -math.inf)
    softmax(table, row)
