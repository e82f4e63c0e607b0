"""Q-learning."""

from __future__ import annotations

from numpy.typing import ArrayLike

from mmenv._jit import BoundKernel, LaneFloat, LaneInt, sized_kernel
from mmenv._model.needs import needs_of
from mmenv._model.starts import checked_initial_value
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv.agents._action_values import ActionValues, best_value, set_value
from mmenv.agents._exploration import end_round, update_strategy
from mmenv.agents._seat import ROW, last_round
from mmenv.agents._value_learner import ValueLearner


class QLearning(ValueLearner):
    """Tabular Q-learning (Watkins and Dayan, 1992).

        Q[s, a] += lr * (reward + discount * max Q[s'] - Q[s, a])

    Args:
        lr: The step size.
        epsilon: The probability of a uniformly random action. Ties for the best are split evenly.
        epsilon_decay: With this as β, that probability is `epsilon * exp(-β t)` in round t.
        temperature: If given, act by the Boltzmann rule `softmax(Q / temperature)` instead.
        discount: By default the game's, or 0.95 if the game has none.
        initial_value: Q at the start: a number, a row, a table, or "uniform" for what each action
            would earn for ever against opponents who play uniformly at random.

    >>> from mmenv import Game
    >>> from mmenv.experiments import play
    >>> from mmenv.agents import Always
    >>> learner = QLearning(discount=0)
    >>> _ = play(Game.named("prisoners-dilemma", 0), learner, Always("C"), steps=5000, seed=0)
    >>> learner.q_values.round(2)
    array([[3., 5.]])
    """

    __module__ = "mmenv.agents"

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
        self.epsilon = checks.number("epsilon", epsilon, 0, 1)
        self.epsilon_decay = checks.number("epsilon_decay", epsilon_decay, 0)
        self.temperature = (
            None if temperature is None else checks.positive("temperature", temperature)
        )
        if self.temperature and self.epsilon_decay:
            raise InputError("epsilon_decay is for ε-greedy play; leave it or temperature out")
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
    learn_from(values, row, action, reward, next_row)


def learn_from(
    values: ActionValues, row: LaneInt, action: LaneInt, reward: LaneFloat, next_row: LaneInt
) -> None:
    """`q_learning_update`, for a round that is given."""
    old = values.q[row, action]
    target = reward + values.discount * best_value(values, next_row)
    set_value(values, row, action, old + values.lr * (target - old))


@sized_kernel
def _step(values: ActionValues) -> None:
    q_learning_update(values)
    update_strategy(values, values.seat.round[ROW])
    end_round(values)
