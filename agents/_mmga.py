"""Multi-memory gradient ascent: Algorithm 2."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    anywhere,
    copy,
    invoke,
    kernel,
    larger,
    sized_kernel,
    where,
)
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import Needs, needs_of
from mmenv._solvers.choice import Solver, new_solver
from mmenv._solvers.core.chain import PAYOFFS, RATES, Chain, check_interrupt
from mmenv._solvers.core.tables import flushed_probability, normalise, normalise_all
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import LARGEST_CHANGE, Seat


class MMGA(Learner):
    """Multi-memory gradient ascent (Fujimoto, Ariu and Abe, 2023, Algorithm 2).

    With Δ[s, a] the derivative of the long-run payoff along `Norm(x + γ e[s, a])`, every step does

        x[s, a] ← x[s, a] * (1 + lr * Δ[s, a])

    and renormalises the rows. An entry that this would make non-positive is halved instead, and
    `Run.guarded` counts the step.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The paper's η.
        gamma: The paper's γ, for its finite difference, which costs a solve for each entry. The
            default is the exact gradient, from one solve.
        information: "strategy" reads the opponent's table, as the paper does. "model" estimates
            that table from the opponent's actions, and otherwise works the same.
        window: About how many visits to a state the model remembers.

    >>> from mmenv import Game
    >>> from mmenv.agents import MMGA
    >>> from mmenv.experiments import play
    >>> game = Game.named("prisoners-dilemma", memory=0)
    >>> run = play(game, MMGA(0.9, lr=0.1), MMGA(0.9, lr=0.1), steps=1000)
    >>> run.payoffs[[0, -1]].round(2)    # both learn to defect
    array([[2.89, 2.89],
           [1.  , 1.  ]])
    """

    lr: float

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.01,
        *,
        gamma: float | None = None,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy)
        self.lr = checks.positive("lr", lr)
        self.gamma = None if gamma is None else checks.positive("gamma", gamma)
        self.information = checks.choice("information", information, ("strategy", "model"))
        self.window = checks.number("window", window, 1)

    def _declare_needs(self) -> Needs:
        if self.information == "model":
            return Needs(solution=RATES, model_window=self.window, start="random")
        return Needs(solution=RATES, strategies=True, rounds=False, start="random")

    def _adapt_solver(
        self, game: Game, seat: int, solver: Solver, others: Mapping[int, Any]
    ) -> Solver:
        if self.gamma is None:
            return solver
        seen_by = None if needs_of(self).strategies else seat
        probe = new_solver(
            game, [table.copy() for table in solver.chain.tables], PAYOFFS, seen_by=seen_by
        )
        differences = _Differences(*solver, *probe, seat, float(self.gamma))
        return Solver(solver.chain, BoundKernel(_solve_by_differences, differences))

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> BoundKernel:
        slopes = solver.chain.rates[seat.index]
        guarded_step = BoundKernel(_ascend_guarded, _SteepAscent(seat, slopes, float(self.lr)))
        return BoundKernel(_ascend, _Ascent(seat, slopes, float(self.lr), guarded_step))


class _Ascent(Struct):
    seat: Seat
    slopes: Array
    lr: float
    guarded_step: BoundKernel


@sized_kernel
def _ascend(rule: _Ascent) -> None:
    """Algorithm 2's update, as it is for all but the steepest gradients."""
    table = rule.seat.table
    if anywhere(rule.lr * _steepest(rule.slopes) >= 1):
        invoke(rule.guarded_step)
        return
    for i in range(rule.slopes.size):
        table.flat[i] *= 1 + rule.lr * rule.slopes.flat[i]
    normalise_all(table)


def _steepest(slopes: Array) -> LaneFloat:
    steepest = 0.0
    for i in range(slopes.size):
        steepest = larger(steepest, abs(slopes.flat[i]))
    return steepest


class _SteepAscent(Struct):
    seat: Seat
    slopes: Array
    lr: float


@kernel
def _ascend_guarded(rule: _SteepAscent) -> None:
    """The update where a factor may be negative, huge or, for an impossible action, infinite."""
    table = rule.seat.table
    slopes = rule.slopes.flat
    largest = 0.0
    guarded = 0.0
    for i in range(rule.slopes.size):
        largest = max(largest, where(table.flat[i] > 0, rule.lr * abs(slopes[i]), 0.0))
    if anywhere(largest > LARGEST_CHANGE):
        raise NumericalError("a gradient is too large for a step of MMGA")
    for i in range(rule.slopes.size):
        factor = where(table.flat[i] > 0, 1 + rule.lr * slopes[i], 1.0)
        guarded = where(factor > 0, guarded, 1.0)
        table.flat[i] *= where(factor > 0, factor, 0.5)
    for row in range(table.shape[1]):
        normalise(table, row)
    rule.seat.guarded[0] += guarded


class _Differences(Struct):
    chain: Chain
    solve: BoundKernel
    probe: Chain
    solve_probe: BoundKernel
    seat: int
    gamma: float


@kernel
def _solve_by_differences(solver: _Differences) -> None:
    """Solve the chain, then replace one player's rates by the paper's finite differences."""
    chain = solver.chain
    probe = solver.probe
    me = solver.seat
    invoke(solver.solve)
    table = probe.tables[me]
    slopes = chain.rates[me]
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            check_interrupt(chain)
            for seat in range(len(chain.tables)):
                copy(chain.tables[seat], probe.tables[seat])
            table[0, row, a] = flushed_probability(table, row, a) + solver.gamma
            table[1, row, a] = 0.0
            normalise(table, row)
            invoke(solver.solve_probe)
            slopes[row, a] = (probe.payoffs[me] - chain.payoffs[me]) / solver.gamma
