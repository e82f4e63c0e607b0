"""Multi-memory replicator dynamics: Algorithm 1."""

from __future__ import annotations

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    anywhere,
    lanes_of,
    sized_kernel,
    where,
    zeros,
)
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import Needs
from mmenv._solvers.choice import Solver
from mmenv._solvers.core.chain import VALUES, Chain, gain_from
from mmenv._solvers.core.tables import flushed_probability, normalise
from mmenv._solvers.core.transitions import row_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._core.learner import Learner, knows_next_value
from mmenv.agents._core.seat import (
    ACTION,
    LARGEST_CHANGE,
    NEXT_STATE,
    ROW,
    Seat,
    discount_after,
    last_round,
)


class MMRD(Learner):
    """Multi-memory replicator dynamics (Fujimoto, Ariu and Abe, 2023, Algorithm 1).

    After playing a in state s and arriving in s', with π the expected future payoff:

        x[s, a] ← x[s, a] + lr * π(s')

    and the row is renormalised. If that would make `x[s, a]` non-positive it is halved instead, and
    `Run.guarded` counts it.

    With a horizon, or with environment states that the player's rows do not tell, it cannot know
    π(s'). It then uses the mean advantage of a over its visits to the row, so that the expected
    step is still the ODE's.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The paper's η.
        information: "strategy" reads the opponent's table, as the paper does. "model" estimates
            that table from the opponent's actions, and otherwise works the same.
            "td" estimates π from the agent's own rewards, by average-reward TD learning.
        window: About how many visits to a state the model remembers.
        critic_lr: The learning rate of the "td" estimate. Keep it well above `lr`.

    >>> from mmenv import Game
    >>> from mmenv.agents import MMRD, Always
    >>> from mmenv.experiments import play
    >>> game = Game.named("matching-pennies", memory=0)
    >>> play(game, MMRD(0.5), Always("H"), steps=20_000, seed=0).x[-1].round(1)
    array([[1., 0.]])
    """

    lr: float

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

    def _declare_needs(self) -> Needs:
        if self.information == "td":
            return Needs(start="random")
        if self.information == "model":
            return Needs(solution=VALUES, model_window=self.window, start="random")
        return Needs(solution=VALUES, strategies=True, start="random")

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> BoundKernel:
        lr = float(self.lr)
        lanes = lanes_of(seat.table)
        if self.information == "td":
            critic = _Critic(
                seat=seat,
                values=zeros(seat.table.shape[1:2], lanes),
                mean_reward=zeros((1,), lanes),
                mean_value=zeros((1,), lanes),
                lr=lr,
                critic_lr=float(self.critic_lr),
                discount=game.discount,
            )
            return BoundKernel(_critic_step, critic)
        step = _exact_step if knows_next_value(game, seat.index) else _mean_step
        return BoundKernel(step, _Exact(seat, solver.chain, lr))


class _Exact(Struct):
    seat: Seat
    chain: Chain
    lr: float


@sized_kernel
def _exact_step(rule: _Exact) -> None:
    """Algorithm 1's update. π is the reward above the average, plus the next state's value."""
    chain = rule.chain
    me = rule.seat.index
    next_state = rule.seat.round[NEXT_STATE]
    reward = rule.seat.reward[0] - chain.game.offsets[me]
    average = gain_from(chain, me, next_state)
    future = reward - average + chain.game.discount * chain.values[me, next_state]
    _reinforce(rule.seat, rule.lr * future)


@sized_kernel
def _mean_step(rule: _Exact) -> None:
    """The update with the action's rate over the row's share of the rounds in place of π."""
    chain = rule.chain
    me = rule.seat.index
    rates = chain.rates[me]
    row = rule.seat.round[ROW]
    share = 0.0
    for s in range(len(chain.stationary)):
        share += where(row_of(chain.game, me, len(rates), s) == row, chain.stationary[s], 0.0)
    advantage = rates[row, rule.seat.round[ACTION]] / where(share > 0, share, 1.0)
    _reinforce(rule.seat, where(share > 0, rule.lr * advantage, 0.0))


class _Critic(Struct):
    seat: Seat
    values: Array
    mean_reward: Array
    mean_value: Array
    lr: float
    critic_lr: float
    discount: float


@sized_kernel
def _critic_step(rule: _Critic) -> None:
    """The update with π from average-reward TD(0). The means move ten times more slowly."""
    values = rule.values
    row, _, reward, next_row = last_round(rule.seat)
    discount = discount_after(rule.seat, rule.discount)
    future = reward - rule.mean_reward[0] + discount * values[next_row]
    _reinforce(rule.seat, rule.lr * (future - rule.mean_value[0]))
    td_error = future - values[row]
    values[row] += rule.critic_lr * td_error
    rule.mean_reward[0] += rule.critic_lr / 10 * td_error
    rule.mean_value[0] += rule.critic_lr / 10 * (values[row] - rule.mean_value[0])


def _reinforce(seat: Seat, amount: LaneFloat) -> None:
    """`x[row, action] += amount`, or a halving if that would not be positive; then Norm."""
    if anywhere(abs(amount) > LARGEST_CHANGE):
        raise NumericalError("an expected future payoff is too large for a step of MMRD")
    table = seat.table
    row = seat.round[ROW]
    action = seat.round[ACTION]
    raised = flushed_probability(table, row, action) + amount
    seat.guarded[0] += where(raised > 0, 0.0, 1.0)
    table[0, row, action] = where(raised > 0, raised, table[0, row, action] / 2)
    table[1, row, action] = where(raised > 0, 0.0, table[1, row, action])
    normalise(table, row)
