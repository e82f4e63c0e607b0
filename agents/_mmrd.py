"""Multi-memory replicator dynamics: Algorithm 1."""

from dataclasses import dataclass
from typing import Any

from mmenv._jit import BoundKernel, Struct, anywhere, lanes_of, sized_kernel, where, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy
from mmenv._solvers.chain import VALUES, Chain
from mmenv._solvers.choice import Solver
from mmenv._solvers.tables import flushed_probability, normalise
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._learner import Learner
from mmenv.agents._seat import ACTION, LARGEST_CHANGE, NEXT_ROW, NEXT_STATE, ROW, Seat


class MMRD(Learner):
    """Multi-memory replicator dynamics (Fujimoto, Ariu and Abe, 2023, Algorithm 1).

    After playing a in state s and arriving in s', with π the expected future payoff:

        x[s, a] += lr * π(s'),    and the row is renormalised.

    If that would make `x[s, a]` non-positive it is halved instead, and `Run.guarded` counts it.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The paper's η.
        information: "strategy" reads the opponent's table, as the paper does. "model" estimates
            that table from the opponent's actions, and otherwise works the same.
            "td" estimates π from the agent's own rewards, by average-reward TD learning.
        window: About how many visits to a state the model remembers.
        critic_lr: The learning rate of the "td" estimate. Keep it well above `lr`.
    """

    __module__ = "mmenv.agents"

    lr: float
    _needs = VALUES
    _random_start = True

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.01,
        *,
        information: str = "strategy",
        window: float = 200,
        critic_lr: float = 0.05,
    ) -> None:
        super().__init__(strategy)
        self.lr = checks.positive("lr", lr)
        self.information = checks.choice("information", information, ("strategy", "model", "td"))
        self.window = checks.number("window", window, 1)
        self.critic_lr = checks.positive("critic_lr", critic_lr, 1)

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> BoundKernel:
        lr, lanes = float(self.lr), lanes_of(seat.table)
        if self.information == "td":
            values, means = zeros(seat.table.shape[1:2], lanes), zeros((2,), lanes)
            critic = _Critic(seat, values, means, lr, float(self.critic_lr), game.discount)
            return BoundKernel(_critic_step, critic)
        shared = seat.n_states // game.n_states
        return BoundKernel(_exact_step, _Exact(seat, solver.chain, shared > 1, shared, lr))


@dataclass(frozen=True, eq=False)
class _Exact(Struct):
    seat: Seat
    chain: Chain
    shorter: bool  # whether the chain, a model's, has a shorter memory than the game
    shared: int  # the game's states for each of the chain's
    lr: float


@sized_kernel
def _exact_step(rule: _Exact) -> None:
    chain, me, after = rule.chain, rule.seat.index, rule.seat.round[NEXT_STATE]
    after = after // rule.shared if rule.shorter else after
    average = where(chain.n_classes[0] > 1, chain.gains[me, after], chain.payoffs[me])
    reward = rule.seat.reward[0] - chain.game.offsets[me]
    future = reward - average + chain.game.discount * chain.values[me, after]
    _reinforce(rule.seat, rule.lr * future)


@dataclass(frozen=True, eq=False)
class _Critic(Struct):
    seat: Seat
    values: Array
    means: Array  # of the rewards and of the values
    lr: float
    critic_lr: float
    discount: float


@sized_kernel
def _critic_step(rule: _Critic) -> None:
    """Average-reward TD(0). The means move ten times more slowly than the values."""
    seat, values, means, row = rule.seat, rule.values, rule.means, rule.seat.round[ROW]
    future = seat.reward[0] - means[0] + rule.discount * values[seat.round[NEXT_ROW]]
    _reinforce(seat, rule.lr * (future - means[1]))
    surprise = future - values[row]
    values[row] += rule.critic_lr * surprise
    means[0] += rule.critic_lr / 10 * surprise
    means[1] += rule.critic_lr / 10 * (values[row] - means[1])


def _reinforce(seat: Seat, amount: Any) -> None:
    if anywhere(abs(amount) > LARGEST_CHANGE):
        raise NumericalError("an expected future payoff is too large for a step of MMRD")
    table, row, action = seat.table, seat.round[ROW], seat.round[ACTION]
    raised = flushed_probability(table, row, action) + amount
    seat.guarded[0] += where(raised > 0, 0.0, 1.0)
    table[0, row, action] = where(raised > 0, raised, table[0, row, action] / 2)
    table[1, row, action] = where(raised > 0, 0.0, table[1, row, action])
    normalise(table, row)
