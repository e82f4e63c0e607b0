"""Q-learning."""

from __future__ import annotations

from functools import singledispatch

from numpy.typing import ArrayLike

from mmenv._jit import BoundKernel, LaneFloat, LaneInt, sized_kernel
from mmenv._model.needs import needs_of
from mmenv._model.theory.starts import checked_initial_value
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv.agents._core.seat import NEXT_ROW, ROW, discount_after, last_round
from mmenv.agents._values.action_values import ActionValues, best_value, set_value
from mmenv.agents._values.exploration import end_round, update_strategy
from mmenv.agents._values.idle_turns import (
    WaitingValues,
    add_round,
    end_wait,
    is_idle,
    is_waiting,
    learn_idle_value,
    waits_through,
)
from mmenv.agents._values.value_learner import ValueLearner


class QLearning(ValueLearner):
    """Tabular Q-learning (Watkins and Dayan, 1992).

        Q[s, a] ← Q[s, a] + lr * (reward + discount * max Q[s'] - Q[s, a])

    After a game's last round, the target is the reward alone. If the player is idle in s', the
    update waits for its next turn, and adds up the discounted rewards until then. With one idle
    round the target is `reward + discount * reward' + discount**2 * max Q[s'']` (Klein, 2021).

    Args:
        lr: The step size.
        epsilon: The probability of a uniformly random action. Ties for the best are split evenly.
        epsilon_decay: With this as β, that probability is `epsilon * exp(-β t)` in round t.
            Idle rounds count too.
        temperature: If given, act by the Boltzmann rule `softmax(Q / temperature)` instead.
        discount: By default the game's, or 0.95 if the game has none.
        initial_value: Q at the start: a number, a row, a table, or "uniform" for what each action
            would earn against opponents who play uniformly at random, if the row's stage game were
            played in every round.

    >>> from mmenv import Game
    >>> from mmenv.agents import Always, QLearning
    >>> from mmenv.experiments import play
    >>> learner = QLearning(discount=0)
    >>> _ = play(Game.named("prisoners-dilemma", 0), learner, Always("C"), steps=5000, seed=0)
    >>> learner.q_values.round(2)
    array([[3., 5.]])
    """

    def __init__(
        self,
        lr: float = 0.1,
        *,
        epsilon: float = 0.1,
        epsilon_decay: float = 0.0,
        temperature: float | None = None,
        discount: float | None = None,
        initial_value: ArrayLike = 0.0,
    ) -> None:
        super().__init__()
        self.lr = checks.positive("lr", lr, 1)
        self.epsilon = checks.probability("epsilon", epsilon)
        self.epsilon_decay = checks.number("epsilon_decay", epsilon_decay, 0)
        self.temperature = (
            None if temperature is None else checks.positive("temperature", temperature)
        )
        if self.temperature and self.epsilon_decay:
            raise InputError("epsilon_decay is for play by epsilon; leave it or temperature out")
        self.discount = None if discount is None else checks.number("discount", discount, 0, 1)
        self.initial_value = checked_initial_value(initial_value)

    def _update(self, values: ActionValues) -> BoundKernel:
        return BoundKernel(_step, values)


def is_epsilon_greedy_q(agent: object) -> bool:
    """Whether `agent` has the rule of `QLearning` itself, without a temperature."""
    same_rule = isinstance(agent, QLearning) and type(agent)._update is QLearning._update
    return same_rule and needs_of(agent).lazy_rows


def q_learning_update(values: ActionValues) -> None:
    """Move the value of the action just played towards its target."""
    row, action, reward, next_row = last_round(values.seat)
    learn_from(values, row, action, reward, discount_after(values.seat, values.discount), next_row)


@singledispatch
def learn_from(
    values: ActionValues,
    row: LaneInt,
    action: LaneInt,
    reward: LaneFloat,
    discount: LaneFloat,
    next_row: LaneInt,
) -> None:
    """`q_learning_update`, for a round that is given. The `discount` is 0 after the last."""
    old = values.q[row, action]
    target = reward + discount * best_value(values, next_row)
    set_value(values, row, action, old + values.lr * (target - old))


@learn_from.register
def _learn_across_idle_turns(
    values: WaitingValues, row: int, action: int, reward: float, discount: float, next_row: int
) -> None:
    if is_waiting(values) and not waits_through(values, row):  # play has restarted
        end_wait(values, best_value(values, values.move[NEXT_ROW]))
    add_round(values, row, action, reward, discount, next_row)
    if is_idle(values, row):
        learn_idle_value(values, row, reward + discount * best_value(values, next_row))
    if is_waiting(values) and not waits_through(values, next_row):
        end_wait(values, best_value(values, next_row))


@sized_kernel
def _step(values: ActionValues) -> None:
    q_learning_update(values)
    update_strategy(values, values.seat.round[ROW])
    end_round(values)
