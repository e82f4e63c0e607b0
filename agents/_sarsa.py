"""SARSA."""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    LaneInt,
    Struct,
    anywhere,
    lanes_of,
    sized_kernel,
    where,
    zeros,
)
from mmenv._support.checks import Array
from mmenv.agents._action_values import ActionValues, set_value
from mmenv.agents._exploration import end_round, expected_value, update_strategy
from mmenv.agents._q_learning import QLearning
from mmenv.agents._seat import ACTION, NEXT_ROW, ROW


class SARSA(QLearning):
    """On-policy TD control (Rummery and Niranjan, 1994).

        Q[s, a] += lr * (reward + discount * Q[s', a'] - Q[s, a])

    The update waits a round for a'. If the game restarts meanwhile, a' is averaged over instead.

    Args:
        lr, epsilon, epsilon_decay, temperature, discount, initial_value: As for `QLearning`.
    """

    __module__ = "mmenv.agents"

    def _update(self, values: ActionValues) -> BoundKernel:
        lanes = lanes_of(values.q)
        return BoundKernel(_step, _Sarsa(values, zeros((3,), lanes, np.int64), zeros((1,), lanes)))


@dataclass(frozen=True, eq=False)
class _Sarsa(Struct):
    values: ActionValues
    round: Array  # the round before, whose update is waiting: its ROW, ACTION and NEXT_ROW
    reward: Array


@sized_kernel
def _step(rule: _Sarsa) -> None:
    values = rule.values
    if values.clock[0]:
        row = rule.round[ROW]
        action = rule.round[ACTION]
        old = values.q[row, action]
        target = rule.reward[0] + values.discount * _next_value(values, rule.round[NEXT_ROW])
        set_value(values, row, action, old + values.lr * (target - old))
        update_strategy(values, row)
    for entry in range(len(rule.round)):
        rule.round[entry] = values.seat.round[entry]
    rule.reward[0] = values.seat.reward[0]
    end_round(values)


def _next_value(values: ActionValues, next_row: LaneInt) -> LaneFloat:
    """Q[s', a'] for the action just played, or its mean if the game restarted away from s'."""
    played = values.seat.round
    value = values.q[next_row, played[ACTION]]
    if anywhere(next_row != played[ROW]):
        return where(next_row == played[ROW], value, expected_value(values, next_row))
    return value
