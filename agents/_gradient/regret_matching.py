"""Regret matching."""

from __future__ import annotations

from mmenv._jit import BoundKernel, Struct, lanes_of, sized_kernel, where, zeros, zeros_like
from mmenv._model.arguments.strategies import Strategy
from mmenv._solvers.core.tables import fill_logs
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support.checks import Array
from mmenv.agents._gradient.agent import StandardRule


class RegretMatching(StandardRule):
    """Regret matching, as in OpenSpiel, in each row.

    With A the advantages and R their sums so far, every step does

        R ← R + A

    and x is in proportion to max(R, 0), or uniform where no R is positive. It has no learning rate.
    Even in a zero-sum game without memory, only the average of its strategies converges. To see
    that, record every step and take `run.x.mean(axis=0)`.

    Args:
        strategy: The strategy of the first step. By default each row is drawn uniformly at random.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        *,
        weighted: bool = False,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, 1, weighted, noise, delay, information, window)
        self.lr = None  # type: ignore[assignment]

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        sums = zeros_like(feedback.advantages)
        weights = zeros((2, *sums.shape[:2]), lanes_of(sums))
        return BoundKernel(_update, _Rule(feedback, sums, weights))


class _Rule(Struct):
    feedback: Feedback
    sums: Array
    weights: Array  # a table that is not normalised


@sized_kernel
def _update(rule: _Rule) -> None:
    sums = rule.sums
    for row in range(len(sums)):
        largest = 0.0
        for a in range(sums.shape[1]):
            sums[row, a] += rule.feedback.advantages[row, a]
            largest = max(largest, sums[row, a])
        for a in range(sums.shape[1]):
            rule.weights[0, row, a] = where(largest > 0, max(sums[row, a], 0.0), 1.0)
    fill_logs(rule.weights, rule.feedback.logits)
