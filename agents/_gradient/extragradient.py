"""The extragradient method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mmenv._jit import (
    BoundKernel,
    Struct,
    in_turn,
    invoke,
    kernel,
    reachable,
    sized_kernel,
    zeros_like,
)
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import is_agent, needs_of
from mmenv._solvers.choice import Solver, new_solver
from mmenv._solvers.core.chain import ADVANTAGES, Chain
from mmenv._solvers.queries.feedback import Feedback, feedback_reader, new_feedback
from mmenv.agents._gradient.agent import StandardRule, weighted_if
from mmenv.agents._gradient.step import gradient_step


class Extragradient(StandardRule):
    """The extragradient method on the logits, which is also called mirror prox.

    With z all players' logits and A(z) the advantages there, every step solves the game twice:

        trial ← z + lr * A(z)
        z ← z + lr * A(trial)

    In the trial each `Extragradient` steps by its own `lr`, and an agent that never learns stays.
    Any other opponent, and a bare table, is taken to step as this agent does. The trial uses exact
    advantages: `noise` and `delay` touch only those of the real step.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        *,
        weighted: bool = False,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, lr, weighted, noise, delay, information, window)

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        return BoundKernel(_ascend, _Ascent(feedback, float(self.lr)))

    def _chain_to_read(self, seat: int, solver: Solver) -> Chain:
        return next(trial.chain for trial in _trials_in(solver) if trial.seat == seat)

    def _adapt_solver(
        self, game: Game, seat: int, solver: Solver, others: Mapping[int, Any]
    ) -> Solver:
        steps = [self._trial_step(others.get(i)) for i in range(game.n_players)]
        rates, weighted = zip(*steps, strict=True)
        for other in _trials_in(solver):
            if (other.rates, other.weighted) == (rates, weighted):  # one solve serves both players
                chain, solve = other.chain, in_turn()
                break
        else:
            seen_by = None if needs_of(self).strategies else seat
            chain, solve = _trial_solver(game, solver.chain, steps, seen_by)
        trial = _Trial(solver.solve, solve, chain, seat, rates, weighted)
        return Solver(solver.chain, BoundKernel(_solve_twice, trial))

    def _trial_step(self, player: Any) -> tuple[float, bool]:
        """The `lr` and the `weighted` with which `player` is taken to make the trial step."""
        if is_agent(player) and not needs_of(player).learns:
            return 0.0, False
        stepping = player if isinstance(player, Extragradient) else self
        return float(stepping.lr), bool(stepping.weighted)


class _Ascent(Struct):
    feedback: Feedback
    lr: float


@sized_kernel
def _ascend(rule: _Ascent) -> None:
    for i in range(rule.feedback.logits.size):
        rule.feedback.logits.flat[i] += rule.lr * rule.feedback.advantages.flat[i]


def _trial_solver(
    game: Game, chain: Chain, steps: list[tuple[float, bool]], seen_by: int | None
) -> Solver:
    """The solver of the point to which the players' trial `steps` lead from the solved `chain`."""
    tables = list(chain.tables)
    moves = []
    for seat, (lr, weighted) in enumerate(steps):
        if lr:
            feedback = new_feedback(tables[seat])
            read = feedback_reader(chain, seat, tables[seat], feedback)
            update = weighted_if(weighted, feedback, BoundKernel(_ascend, _Ascent(feedback, lr)))
            trial = zeros_like(tables[seat])
            moves.append(
                gradient_step("Extragradient", tables[seat], feedback, read, update, target=trial)
            )
            tables[seat] = trial
    trial_chain, solve = new_solver(game, tables, ADVANTAGES, seen_by=seen_by)
    return Solver(trial_chain, in_turn(*moves, solve))


class _Trial(Struct):
    solve_true_chain: BoundKernel
    solve: BoundKernel
    chain: Chain
    seat: int
    rates: tuple[float, ...]
    weighted: tuple[bool, ...]


@kernel
def _solve_twice(trial: _Trial) -> None:
    invoke(trial.solve_true_chain)
    invoke(trial.solve)


def _trials_in(solver: Solver) -> list[_Trial]:
    return [part for part in reachable(solver.solve) if isinstance(part, _Trial)]
