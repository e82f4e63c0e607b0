"""The two standard rules that are pulled towards an anchor."""

from __future__ import annotations

import math

import numpy as np

from mmenv._jit import BoundKernel, Struct, copy, sized_kernel, vector_exp, zeros_like
from mmenv._model.arguments.strategies import Strategy
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._gradient.agent import StandardRule

LARGEST_POWER = 700.0
"""e to this power is still a float. A step that large stops the run anyway."""


class MagneticMirrorDescent(StandardRule):
    """Magnetic mirror descent, in the form of ssokota/mmd, in each row.

    With z the logits, A the advantages and r the anchor, or magnet, every step does

        z ← (z + lr * A + lr * temperature * log r) / (1 + lr * temperature)

    The anchor is uniform at first. If it stays so, play can rest only at a quantal response
    equilibrium of that temperature, and not at a Nash equilibrium unless that is uniform too.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate.
        temperature: The strength of the pull towards the anchor.
        period: After every so many updates the anchor moves to the strategy. By default it stays.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        temperature: float = 0.1,
        period: int | None = None,
        *,
        weighted: bool = False,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, lr, weighted, noise, delay, information, window)
        self.temperature = checks.number("temperature", temperature, 0)
        self.period = None if period is None else checks.integer("period", period, 1)

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        return BoundKernel(_magnetic, _new_rule(feedback, self.lr, self.temperature, self.period))


@sized_kernel
def _magnetic(rule: _Rule) -> None:
    _move_anchor_if_due(rule)
    logits = rule.feedback.logits.flat
    advantages = rule.feedback.advantages.flat
    pull = rule.lr * rule.strength
    for i in range(rule.anchor.size):
        logits[i] = (logits[i] + rule.lr * advantages[i] + pull * rule.anchor.flat[i]) / (1 + pull)


class M2WU(StandardRule):
    """Multiplicative weights with mutation (arXiv 2208.09855), in each row.

    With z the logits, x their probabilities, A the advantages and r the anchor, every step does

        z ← z + lr * (A + mutation * (r - x) / x)

    The anchor is uniform at first. The step overshoots wherever x is far below `lr * mutation * r`,
    and can then grow until the run stops. So keep that product small, or start inside the simplex.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate.
        mutation: The strength of the pull towards the anchor.
        period: After every so many updates the anchor moves to the strategy. By default it stays.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        mutation: float = 0.1,
        period: int | None = None,
        *,
        weighted: bool = False,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, lr, weighted, noise, delay, information, window)
        self.mutation = checks.number("mutation", mutation, 0)
        self.period = None if period is None else checks.integer("period", period, 1)

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        return BoundKernel(_mutant, _new_rule(feedback, self.lr, self.mutation, self.period))


@sized_kernel
def _mutant(rule: _Rule) -> None:
    _move_anchor_if_due(rule)
    logits = rule.feedback.logits.flat
    advantages = rule.feedback.advantages.flat
    for i in range(rule.anchor.size):
        log_ratio = max(min(rule.anchor.flat[i] - logits[i], LARGEST_POWER), -LARGEST_POWER)
        logits[i] += rule.lr * (advantages[i] + rule.strength * (vector_exp(log_ratio) - 1))


class _Rule(Struct):
    feedback: Feedback
    anchor: Array  # log r
    updates: Array
    period: int  # or 0 if the anchor stays
    lr: float
    strength: float


def _new_rule(feedback: Feedback, lr: float, strength: float, period: int | None) -> _Rule:
    anchor = zeros_like(feedback.logits)
    anchor[...] = -math.log(anchor.shape[1])
    updates = np.zeros(1, np.int64)
    return _Rule(feedback, anchor, updates, int(period or 0), float(lr), float(strength))


def _move_anchor_if_due(rule: _Rule) -> None:
    if rule.period and rule.updates[0] and rule.updates[0] % rule.period == 0:
        copy(rule.feedback.logits, rule.anchor)
    rule.updates[0] += 1
