"""WoLF policy hill climbing."""

from dataclasses import dataclass

from mmenv._jit import BoundKernel, Struct, lanes_of, sized_kernel, where, zeros
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._q_learning import QLearning
from mmenv.agents._seat import ROW
from mmenv.agents._values import TOP, Values, count_best, end_round, learn_off_policy


class WoLFPHC(QLearning):
    """Win or learn fast, policy hill climbing (Bowling and Veloso, 2002).

    It learns Q as `QLearning` does, with the same `lr`, `epsilon` and `discount`. Its policy climbs
    towards the greedy action by `winning` a visit while it beats its own past average under Q, and
    by `losing` otherwise. The strategy is that policy with ε of uniform exploration.
    """

    __module__ = "mmenv.agents"

    _lazy = False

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

    def _step(self, values: Values) -> BoundKernel:
        (rows, n), lanes = values.q.shape[:2], lanes_of(values.q)
        policy, average, visits = (zeros(shape, lanes) for shape in ((rows, n), (rows, n), (rows,)))
        policy[...] = 1 / n
        steps = float(self.winning), float(self.losing)
        return BoundKernel(_climb, _Climber(values, policy, average, visits, *steps))


@dataclass(frozen=True, eq=False)
class _Climber(Struct):
    values: Values
    policy: Array
    average: Array
    visits: Array
    winning: float
    losing: float


@sized_kernel
def _climb(rule: _Climber) -> None:
    values, policy, average = rule.values, rule.policy, rule.average
    q, table, row, n = values.q, values.seat.table, values.seat.round[ROW], policy.shape[1]
    learn_off_policy(values)
    rule.visits[row] += 1
    lead = 0.0
    for a in range(n):
        average[row, a] += (policy[row, a] - average[row, a]) / rule.visits[row]
        lead += (policy[row, a] - average[row, a]) * q[row, a]
    step = where(lead > 0, rule.winning, rule.losing) / max(n - 1, 1)
    largest, ties, freed = values.ranks[row, TOP], count_best(values, row), 0.0
    epsilon = values.seat.epsilon[0]
    for a in range(n):
        cut = where(q[row, a] < largest, where(policy[row, a] < step, policy[row, a], step), 0.0)
        policy[row, a] -= cut
        freed += cut
    for a in range(n):
        policy[row, a] += where(q[row, a] == largest, freed / ties, 0.0)
        table[0, row, a] = (1 - epsilon) * policy[row, a] + epsilon / n
        table[1, row, a] = 0.0
    end_round(values)
