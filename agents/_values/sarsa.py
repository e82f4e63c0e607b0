"""SARSA."""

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
from mmenv.agents._core.seat import ACTION, NEXT_ROW, ROW, discount_after, last_round
from mmenv.agents._values.action_values import ActionValues, set_value
from mmenv.agents._values.exploration import end_round, expected_value, update_strategy
from mmenv.agents._values.idle_turns import (
    WaitingValues,
    add_round,
    end_wait,
    is_idle,
    is_waiting,
    learn_idle_value,
    waits_through,
)
from mmenv.agents._values.q_learning import QLearning


class SARSA(QLearning):
    """On-policy TD control (Rummery and Niranjan, 1994).

        Q[s, a] ← Q[s, a] + lr * (reward + discount * Q[s', a'] - Q[s, a])

    The update waits a round for a'. If the game restarts meanwhile, a' is averaged over instead.
    The last round and idle turns are treated as by `QLearning`.

    Args:
        lr, epsilon, epsilon_decay, temperature, discount, initial_value: As for `QLearning`.
    """

    def _update(self, values: ActionValues) -> BoundKernel:
        if isinstance(values, WaitingValues):
            return BoundKernel(_step_across_idle_turns, values)
        lanes = lanes_of(values.q)
        rule = _Sarsa(values, zeros((3,), lanes, np.int64), zeros((1,), lanes), zeros((1,), lanes))
        return BoundKernel(_step, rule)


class _Sarsa(Struct):
    values: ActionValues
    round: Array  # the round before, whose update is waiting: its ROW, ACTION and NEXT_ROW
    reward: Array
    discount: Array


@sized_kernel
def _step(rule: _Sarsa) -> None:
    values = rule.values
    if values.clock[0]:
        row = rule.round[ROW]
        action = rule.round[ACTION]
        old = values.q[row, action]
        target = rule.reward[0] + rule.discount[0] * _next_value(values, rule.round[NEXT_ROW])
        set_value(values, row, action, old + values.lr * (target - old))
        update_strategy(values, row)
    for entry in range(len(rule.round)):
        rule.round[entry] = values.seat.round[entry]
    rule.reward[0] = values.seat.reward[0]
    rule.discount[0] = discount_after(values.seat, values.discount)
    end_round(values)


@sized_kernel
def _step_across_idle_turns(values: WaitingValues) -> None:
    row, action, reward, next_row = last_round(values.seat)
    discount = discount_after(values.seat, values.discount)
    if is_waiting(values) and not waits_through(values, row):
        end_wait(values, _next_value(values, values.move[NEXT_ROW]))
    add_round(values, row, action, reward, discount, next_row)
    if is_idle(values, row):
        learn_idle_value(values, row, reward + discount * expected_value(values, next_row))
    end_round(values)


def _next_value(values: ActionValues, next_row: LaneInt) -> LaneFloat:
    """Q[s', a'] for the action just played, or its mean if the game restarted away from s'."""
    played = values.seat.round
    value = values.q[next_row, played[ACTION]]
    if anywhere(next_row != played[ROW]):
        return where(next_row == played[ROW], value, expected_value(values, next_row))
    return value
