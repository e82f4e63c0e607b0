"""WoLF policy hill climbing."""

from __future__ import annotations

from mmenv._jit import (
    BoundKernel,
    LaneBool,
    LaneFloat,
    LaneInt,
    Struct,
    lanes_of,
    sized_kernel,
    where,
    zeros,
)
from mmenv._model.needs import Needs
from mmenv._solvers.core.tables import set_probability
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._core.seat import ROW
from mmenv.agents._values.action_values import ActionValues, best_value, count_best
from mmenv.agents._values.exploration import end_round
from mmenv.agents._values.idle_turns import is_idle
from mmenv.agents._values.q_learning import QLearning, q_learning_update


class WoLFPHC(QLearning):
    """Win or learn fast, policy hill climbing (Bowling and Veloso, 2002).

    It learns Q as `QLearning` does, and at each visit to a state its policy climbs towards the
    greedy action. It is *winning* there while the policy beats its own past average under Q.
    It does not climb where it is idle.

    Args:
        lr: The step size of Q.
        winning: How much probability moves at a visit while it is winning.
        losing: How much moves otherwise.
        epsilon: The strategy is the policy with this probability of a uniformly random action.
        discount: By default the game's, or 0.95 if the game has none.
    """

    def __init__(
        self,
        lr: float = 0.1,
        *,
        winning: float = 0.001,
        losing: float = 0.004,
        epsilon: float = 0.05,
        discount: float | None = None,
    ) -> None:
        super().__init__(lr, epsilon=epsilon, discount=discount)
        self.winning = checks.positive("winning", winning, 1)
        self.losing = checks.positive("losing", losing, 1)

    def _declare_needs(self) -> Needs:
        return super()._declare_needs()._replace(lazy_rows=False)

    def _update(self, values: ActionValues) -> BoundKernel:
        n_rows, n_actions = values.q.shape[:2]
        lanes = lanes_of(values.q)
        rule = _Climber(
            values=values,
            policy=zeros((n_rows, n_actions), lanes),
            average=zeros((n_rows, n_actions), lanes),
            visits=zeros((n_rows,), lanes),
            winning=float(self.winning),
            losing=float(self.losing),
        )
        rule.policy[...] = 1 / n_actions
        return BoundKernel(_step, rule)


class _Climber(Struct):
    values: ActionValues
    policy: Array
    average: Array  # of the policies at the visits so far
    visits: Array
    winning: float
    losing: float


@sized_kernel
def _step(rule: _Climber) -> None:
    row = rule.values.seat.round[ROW]
    q_learning_update(rule.values)
    if not is_idle(rule.values, row):
        _update_average(rule, row)
        _climb(rule, row, where(_is_winning(rule, row), rule.winning, rule.losing))
    end_round(rule.values)


def _update_average(rule: _Climber, row: LaneInt) -> None:
    rule.visits[row] += 1
    for a in range(rule.policy.shape[1]):
        rule.average[row, a] += (rule.policy[row, a] - rule.average[row, a]) / rule.visits[row]


def _is_winning(rule: _Climber, row: LaneInt) -> LaneBool:
    lead = 0.0
    for a in range(rule.policy.shape[1]):
        lead += (rule.policy[row, a] - rule.average[row, a]) * rule.values.q[row, a]
    return lead > 0


def _climb(rule: _Climber, row: LaneInt, rate: LaneFloat) -> None:
    """Move up to `rate` of the policy's probability to the best actions, and mix in ε."""
    values = rule.values
    policy = rule.policy
    n = policy.shape[1]
    step = rate / max(n - 1, 1)
    best = best_value(values, row)
    freed = 0.0
    for a in range(n):
        cut = where(values.q[row, a] < best, min(step, policy[row, a]), 0.0)
        policy[row, a] -= cut
        freed += cut
    each_best = freed / count_best(values, row)
    epsilon = values.seat.epsilon[0]
    for a in range(n):
        policy[row, a] += where(values.q[row, a] == best, each_best, 0.0)
        set_probability(values.seat.table, row, a, (1 - epsilon) * policy[row, a] + epsilon / n)
