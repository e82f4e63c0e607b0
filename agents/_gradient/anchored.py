"""A learner that converges in zero-sum games with memory."""

from __future__ import annotations

import math

import numpy as np

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    anywhere,
    sized_kernel,
    where,
    zeros_like,
)
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._solvers.core.chain import Chain, sizes
from mmenv._solvers.core.transitions import expected, moves_from, row_span, row_state, stage
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._core.seat import LARGEST_CHANGE, Seat
from mmenv.agents._gradient.agent import weighted_if
from mmenv.agents._gradient.learner import FeedbackLearner

LEAST_STAKES = 1e-6
"""As a share of the range of the payoffs. Where nothing is at stake, rounding must move no row."""


class AnchoredMMGA(FeedbackLearner):
    """Gradient ascent that is pulled towards a slowly moving anchor.

    With A[s, a] the advantage of a in s, every step does

        log x ← log x + lr * (A / scale + pull * (log anchor - log x))

    and renormalises the rows. `scale` is the range of the player's payoffs, or the largest |A| if
    that is larger. Unlike MMGA's gradient, A is by default not weighted by how often s is visited.

    With environment states, one action can decide far more than a round's payoff, or far less. So
    there each row has its own `scale`: the range, over the joint actions, of the reward plus the
    discounted value of the next state.

    Every `period` steps the anchor moves to x, but no lower than `exp(-descent * t) / actions`,
    where t is lr times the step. That bound starts the anchor at uniform play, keeps it from
    dragging x to the boundary while x still swings, and then fades away.

    This is the regularised dynamics of Perolat and others (arXiv 2002.08456), in each state. It has
    the form of adaptively perturbed mirror descent with a KL term
    (CyberAgentAILab/adaptively-perturbed-md). Its convergence with memory is measured, not proved:
    see `docs/studies.md`.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The learning rate.
        pull: The strength of the pull towards the anchor, from 0 to 1 / lr.
        period: The steps between two moves of the anchor.
        descent: How fast the bound on the anchor's log-probabilities falls.
        weighted: Whether A is multiplied by its row's visits, as MMGA's gradient is.
        noise, delay, information, window: As for `GradientAgent`.
    """

    lr: float

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.8,
        *,
        pull: float = 0.25,
        period: int = 15,
        descent: float = 0.002,
        weighted: bool = False,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, noise, delay, information, window)
        self.lr = checks.positive("lr", lr)
        self.pull = checks.number("pull", pull, 0, 1 / self.lr)
        self.period = checks.integer("period", period, 1)
        self.descent = checks.positive("descent", descent)
        self.weighted = checks.flag("weighted", weighted)

    def _update_kernel(
        self, game: Game, seat: Seat, chain: Chain, feedback: Feedback
    ) -> BoundKernel:
        rule = _Pull(
            seat=seat.index,
            feedback=feedback,
            chain=chain,
            anchor=zeros_like(feedback.logits),
            clock=np.zeros(1, np.int64),
            period=int(self.period),
            scale=float(np.ptp(game.payoffs[seat.index])) or 1.0,
            has_environment_states=game.has_environment_states,
            lr=float(self.lr),
            pull=float(self.pull),
            descent=float(self.descent),
        )
        weighted = getattr(self, "weighted", False)  # an agent that was pickled may predate it
        return weighted_if(weighted, feedback, BoundKernel(_update, rule))


class _Pull(Struct):
    seat: int
    feedback: Feedback
    chain: Chain
    anchor: Array  # log-probabilities
    clock: Array
    period: int
    scale: float
    has_environment_states: bool
    lr: float
    pull: float
    descent: float


@sized_kernel
def _update(rule: _Pull) -> None:
    logits = rule.feedback.logits
    push = rule.lr / _scale(rule)
    pull = rule.lr * rule.pull
    if rule.clock[0] % rule.period == 0:
        _move_anchor(rule)
    for row in range(len(logits)):
        if rule.has_environment_states:
            push = rule.lr / _stakes(rule, row)
        for a in range(logits.shape[1]):
            log_x = logits[row, a]
            advantage = rule.feedback.advantages[row, a]
            logits[row, a] = log_x + push * advantage + pull * (rule.anchor[row, a] - log_x)
    rule.clock[0] += 1


def _scale(rule: _Pull) -> LaneFloat:
    """The range of the payoffs, or the largest advantage of a possible action if that is larger."""
    largest = rule.scale
    for i in range(rule.anchor.size):
        is_possible = rule.feedback.logits.flat[i] > -math.inf
        largest = max(largest, where(is_possible, abs(rule.feedback.advantages.flat[i]), 0.0))
    if anywhere(largest > LARGEST_CHANGE):
        raise NumericalError("an advantage is too large for a step of AnchoredMMGA")
    return largest


def _stakes(rule: _Pull, row: int) -> LaneFloat:
    """The widest range of reward plus next value over the joint actions, in a state of `row`.

    With a horizon the values are those of the first round, so an advantage can be larger still.
    """
    chain = rule.chain
    game = chain.game
    seat = rule.seat
    n_rows, n_actions = rule.anchor.shape
    _, m, k = sizes(chain)
    widest = LEAST_STAKES * rule.scale
    for a in range(n_actions):
        widest = max(widest, abs(rule.feedback.advantages[row, a]))
    first, end = row_span(game, seat, n_rows, row)
    for i in range(first, end):
        s = row_state(game, seat, n_rows, i)
        moves = moves_from(game, s)
        rewards = game.payoffs[seat, stage(game, s)]
        low = math.inf
        high = -math.inf
        for a in range(m):
            for b in range(k):
                later = expected(game, moves, a * k + b, chain.values[seat])
                worth = rewards[a, b] + game.discount * later
                low = min(low, worth)
                high = max(high, worth)
        widest = max(widest, high - low)
    return widest


def _move_anchor(rule: _Pull) -> None:
    lowest = -math.log(rule.anchor.shape[1]) - rule.descent * rule.lr * rule.clock[0]
    for i in range(rule.anchor.size):
        rule.anchor.flat[i] = max(lowest, rule.feedback.logits.flat[i])
