"""The deterministic limit of temporal-difference learning."""

from __future__ import annotations

from mmenv._jit import BoundKernel, Struct, sized_kernel
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._solvers.core.chain import Chain
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support import checks
from mmenv.agents._core.seat import Seat
from mmenv.agents._gradient.learner import FeedbackLearner


class DeterministicTD(FeedbackLearner):
    """TD learning in the limit of large batches (Barfuss, Donges and Kurths, 2019).

    With A[s, a] the exact advantage of a in s, in rewards summed with the game's discount, the
    rules "actor-critic" and "sarsa" do

        log x ← log x + lr * beta * A
        log x ← log x + lr * (beta * A - log x)

    and the rows are renormalised. Unlike MMGA's gradient, A is not weighted by visits. Where a row
    covers several states, or with a horizon several rounds, A is its mean over the visits to them.

    The first rule is natural policy gradient for a table of logits, and also multiplicative weights
    in each row. The second adds an entropy bonus to it.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate. For "sarsa" it is at most 1.
        beta: The intensity of choice, 1 over the temperature.
        rule: "actor-critic" or "sarsa".
        noise, delay, information, window: As for `GradientAgent`.
    """

    lr: float

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        *,
        beta: float = 1.0,
        rule: str = "actor-critic",
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, noise, delay, information, window)
        self.rule = checks.choice("rule", rule, ("actor-critic", "sarsa"))
        self.lr = checks.positive("lr", lr, 1 if rule == "sarsa" else checks.LARGEST)
        self.beta = checks.number("beta", beta, 0)

    def _update_kernel(
        self, game: Game, seat: Seat, chain: Chain, feedback: Feedback
    ) -> BoundKernel:
        kept = 1.0 - self.lr if self.rule == "sarsa" else 1.0
        return BoundKernel(_update, _Rule(feedback, float(self.lr * self.beta), kept))


class _Rule(Struct):
    feedback: Feedback
    push: float  # lr * beta
    kept: float  # the share of its logits that the player does not forget


@sized_kernel
def _update(rule: _Rule) -> None:
    logits = rule.feedback.logits.flat
    for i in range(rule.feedback.logits.size):
        logits[i] = rule.kept * logits[i] + rule.push * rule.feedback.advantages.flat[i]
