"""The deterministic limit of temporal-difference learning."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mmenv._jit import BoundKernel, Struct, anywhere, sized_kernel, where
from mmenv._model.game import Game
from mmenv._model.needs import Needs
from mmenv._model.strategies import Strategy
from mmenv._model.tables import LOG_LIMIT
from mmenv._solvers.chain import ADVANTAGES, Chain
from mmenv._solvers.choice import Solver
from mmenv._solvers.rates import row_advantage
from mmenv._solvers.tables import log_probability, softmax
from mmenv._support import checks
from mmenv._support.errors import NumericalError
from mmenv.agents._learner import Learner
from mmenv.agents._seat import Seat
from mmenv.dynamics._chains import require_one_ending


class DeterministicTD(Learner):
    """TD learning in the limit of large batches (Barfuss, Donges and Kurths, 2019).

    With A[s, a] the exact advantage of a in s, in rewards summed with the game's discount:

        "actor-critic":  log x += lr * beta * A
        "sarsa":         log x += lr * (beta * A - log x)

    and the rows are renormalised. Unlike MMGA's gradient, A is not weighted by visits. Where a row
    covers several states, or with a horizon several rounds, A is its mean over the visits to them.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate. For "sarsa" it is at most 1.
        beta: The intensity of choice, 1 over the temperature.
        rule: "actor-critic" or "sarsa".
    """

    __module__ = "mmenv.agents"

    information = "strategy"
    lr: float

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        *,
        beta: float = 1.0,
        rule: str = "actor-critic",
    ) -> None:
        super().__init__(strategy)
        self.rule = checks.choice("rule", rule, ("actor-critic", "sarsa"))
        self.lr = checks.positive("lr", lr, 1 if rule == "sarsa" else checks.LARGEST)
        self.beta = checks.number("beta", beta, 0)

    def _declare_needs(self) -> Needs:
        return Needs(solution=ADVANTAGES, strategies=True, rounds=False, start="random")

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> BoundKernel:
        require_one_ending(game, "DeterministicTD")
        kept = 1.0 - self.lr if self.rule == "sarsa" else 1.0
        return BoundKernel(_step, _Step(seat, solver.chain, float(self.lr * self.beta), kept))


@dataclass(frozen=True, eq=False)
class _Step(Struct):
    seat: Seat
    chain: Chain
    push: float  # lr * beta
    kept: float  # the share of its logits that the player does not forget


@sized_kernel
def _step(rule: _Step) -> None:
    _check_digits(rule)
    table = rule.seat.table
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            log_x = log_probability(table, row, a)
            advantage = row_advantage(rule.chain, rule.seat.index, table, row, a)
            logit = rule.kept * log_x + rule.push * advantage
            table[0, row, a] = where(log_x > -math.inf, logit, log_x)
        softmax(table, row)


def _check_digits(rule: _Step) -> None:
    """Stop before the table changes, if the step could take a log-probability past its limit."""
    table = rule.seat.table
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            move = rule.push * row_advantage(rule.chain, rule.seat.index, table, row, a)
            size = abs(move) + abs(log_probability(table, row, a))
            if anywhere((table[0, row, a] > 0) & (size > LOG_LIMIT / 2)):
                raise NumericalError("a log-probability of DeterministicTD has no digits left")
