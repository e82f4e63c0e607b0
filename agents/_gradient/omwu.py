"""Optimistic multiplicative weights."""

from __future__ import annotations

from mmenv._jit import BoundKernel, Struct, sized_kernel, zeros_like
from mmenv._model.arguments.strategies import Strategy
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._gradient.agent import StandardRule


class OMWU(StandardRule):
    """Optimistic multiplicative weights, which expects the advantages to change as they just did.

    With z the logits and A the advantages, every step does

        z ← z + lr * (A + optimism * (A - previous A))

    where the first "previous A" is 0. This is the form in CyberAgentAILab/m2wu, in each row.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate.
        optimism: How many steps ahead it looks. 0 gives plain multiplicative weights.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        optimism: float = 1.0,
        weighted: bool = False,
        *,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, lr, weighted, noise, delay, information, window)
        self.optimism = checks.number("optimism", optimism, 0)

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        previous = zeros_like(feedback.advantages)
        return BoundKernel(_update, _Rule(feedback, previous, float(self.lr), float(self.optimism)))


class _Rule(Struct):
    feedback: Feedback
    previous: Array
    lr: float
    optimism: float


@sized_kernel
def _update(rule: _Rule) -> None:
    logits = rule.feedback.logits.flat
    advantages = rule.feedback.advantages.flat
    previous = rule.previous.flat
    for i in range(rule.previous.size):
        logits[i] += rule.lr * (advantages[i] + rule.optimism * (advantages[i] - previous[i]))
        previous[i] = advantages[i]
