"""A learner that converges in zero-sum games with memory, from its own rewards alone."""

from __future__ import annotations

import math

import numpy as np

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
from mmenv._solvers.core.tables import flushed_probability, set_probability
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import ACTION, LARGEST_CHANGE, ROW, Seat, discount_after, last_round

LEAST_SCALE = 0.01
"""As a share of the mean |δ| in all rows. Where nothing is at stake, rounding must move no row."""


class AnchoredMMRD(Learner):
    """An actor-critic whose strategy is pulled towards a slowly moving anchor.

    It reads only its own observations, actions and rewards: neither the opponent's play nor the
    game's payoffs. After playing a in a row x, with δ the critic's temporal-difference error:

        x ← x + step * (δ / scale * (always a - x) + pull * (anchor - x))
        anchor ← anchor + step * follow * (x - anchor)

    The first term is MMRD's reinforcement, which circles the equilibrium of a zero-sum game. The
    anchor starts at uniform play and lags behind, so its pull damps the circling. It catches up
    wherever x rests, so the pull does not shift the equilibrium.

    `scale` is the root mean square of δ in that row. It frees the settings from the payoffs' unit
    and offset. It also gives the circling the same speed in every 2×2 game with a mixed
    equilibrium, so that one `pull` suits them all.

    Sampling adds noise, which only smaller steps can remove. So each row has the age
    `1 + decay * its earlier visits`, and `step` is `lr / age`. The critic's rate and the `floor`
    fall with the square root of the age. Convergence is measured, not proved: see
    `docs/studies.md`.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The first step.
        pull: How strongly the anchor pulls the strategy, from 0 to 1 / lr.
        follow: How fast the anchor follows the strategy, from 0 to 1 / lr.
        decay: How fast a row ages. With 0 the agent never settles, and so it can keep up with an
            opponent who goes on changing.
        floor: Keeps every action in use. After each step, a probability below `floor / actions` is
            raised to that, and the row is renormalised.
        critic_lr: The first learning rate of the critic, and of `scale`.

    >>> from mmenv import Game
    >>> from mmenv.agents import AnchoredMMRD
    >>> from mmenv.experiments import play
    >>> game = Game([[2, -1], [-1, 1]], memory=1)    # its equilibrium is 0.4 in every row
    >>> play(game, AnchoredMMRD(), AnchoredMMRD(), steps=10**6, seed=0).x[-1, :, 0].round(1)
    array([0.4, 0.4, 0.4, 0.4])
    """

    lr: float

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.012,
        *,
        pull: float = 0.35,
        follow: float = 0.15,
        decay: float = 0.001,
        floor: float = 0.03,
        critic_lr: float = 0.01,
    ) -> None:
        super().__init__(strategy)
        self.lr = checks.positive("lr", lr, 1)
        self.pull = checks.number("pull", pull, 0, 1 / self.lr)
        self.follow = checks.number("follow", follow, 0, 1 / self.lr)
        self.decay = checks.number("decay", decay, 0)
        self.floor = checks.positive("floor", floor, 1)
        self.critic_lr = checks.positive("critic_lr", critic_lr, 1)

    def _declare_needs(self) -> Needs:
        return Needs(start="random")

    def _rule(self, game: Game, seat: Seat, solver: None) -> BoundKernel:
        n_rows, n_actions = seat.table.shape[1:3]
        lanes = lanes_of(seat.table)
        rule = _ActorCritic(
            seat=seat,
            anchor=zeros((n_rows, n_actions), lanes),
            visits=zeros((n_rows,), lanes),
            values=zeros((n_rows,), lanes),
            scales=zeros((n_rows,), lanes),
            first_reward=zeros((1,), lanes),
            mean_reward=zeros((1,), lanes),
            mean_error=zeros((1,), lanes),
            rounds=np.zeros(1, np.int64),
            lr=float(self.lr),
            pull=float(self.pull),
            follow=float(self.follow),
            decay=float(self.decay),
            least_probability=self.floor / n_actions,
            critic_lr=float(self.critic_lr),
            discount=game.discount,
        )
        rule.anchor[...] = 1 / n_actions
        return BoundKernel(_learn, rule)


class _ActorCritic(Struct):
    seat: Seat
    anchor: Array
    visits: Array
    values: Array
    scales: Array
    first_reward: Array  # rewards are measured from it, so that an offset costs no digits
    mean_reward: Array
    mean_error: Array  # of |δ|, in all rows
    rounds: Array
    lr: float
    pull: float
    follow: float
    decay: float
    least_probability: float
    critic_lr: float
    discount: float


@sized_kernel
def _learn(rule: _ActorCritic) -> None:
    row = rule.seat.round[ROW]
    slowing = 1 / math.sqrt(1 + rule.decay * rule.visits[row])
    rule.visits[row] += 1
    advantage = _criticise(rule, rule.critic_lr * slowing)
    _improve(rule, advantage, rule.lr * slowing * slowing, rule.least_probability * slowing)


def _criticise(rule: _ActorCritic, rate: LaneFloat) -> LaneFloat:
    """Take a step of TD(0) on the reward above its mean, and return δ / scale."""
    row, _, reward, next_row = last_round(rule.seat)
    if rule.rounds[0] == 0:
        rule.first_reward[0] = reward
    later = discount_after(rule.seat, rule.discount) * rule.values[next_row]
    error = reward - rule.first_reward[0] - rule.mean_reward[0] + later - rule.values[row]
    if anywhere(abs(error) > LARGEST_CHANGE):
        raise NumericalError("the critic of AnchoredMMRD has diverged; use a smaller critic_lr")
    rule.values[row] += rate * error

    # The means learn in every round, so they age by rounds.
    rate_of_means = rule.critic_lr / math.sqrt(1 + rule.decay * rule.rounds[0])
    rule.rounds[0] += 1
    rule.mean_reward[0] += rate_of_means * error
    rule.mean_error[0] += rate_of_means * (abs(error) - rule.mean_error[0])

    # A row's first errors count alike, so that its scale does not have to grow from 0.
    weight = max(rate, 1 / rule.visits[row])
    rule.scales[row] = _root_mean_square(rule.scales[row], error, weight)
    scale = max(rule.scales[row], LEAST_SCALE * rule.mean_error[0])
    return error / where(scale > 0, scale, 1.0)


def _root_mean_square(old: LaneFloat, new: LaneFloat, weight: LaneFloat) -> LaneFloat:
    """That of two numbers, of which `new` has the `weight`. Their own squares could underflow."""
    largest = max(old, abs(new))
    unit = where(largest > 0, largest, 1.0)
    old /= unit
    new /= unit
    return unit * math.sqrt((1 - weight) * old * old + weight * new * new)


def _improve(rule: _ActorCritic, advantage: LaneFloat, step: LaneFloat, least: LaneFloat) -> None:
    """Move the row that was played in, and its anchor."""
    table = rule.seat.table
    row = rule.seat.round[ROW]
    total = 0.0
    for a in range(table.shape[2]):
        x = flushed_probability(table, row, a)
        played = where(rule.seat.round[ACTION] == a, 1.0, 0.0)
        lag = rule.anchor[row, a] - x
        rule.anchor[row, a] -= step * rule.follow * lag
        x = max(x + step * (advantage * (played - x) + rule.pull * lag), least)
        set_probability(table, row, a, x)
        total += x
    for a in range(table.shape[2]):
        table[0, row, a] /= total
