"""One step of any gradient rule: read the feedback, delay it, add noise, update, renormalise."""

import math
from typing import NamedTuple

import numpy as np

from mmenv._jit import (
    BoundKernel,
    Struct,
    anywhere,
    by_run,
    invoke,
    lanes_of,
    sized_kernel,
    where,
    zeros,
)
from mmenv._model.tables import LOG_LIMIT
from mmenv._solvers.core.tables import softmax_all
from mmenv._solvers.queries.feedback import Feedback
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError, RuleError
from mmenv.dynamics._users_rule import refuse_not_finite

LARGEST_LOGIT = LOG_LIMIT / 2
"""Two logits of this size are still so close that a log-probability keeps some digits."""


def gradient_step(
    subject: str,
    table: Array,
    feedback: Feedback,
    read: BoundKernel,
    update: BoundKernel,
    delay: int = 0,
    target: Array | None = None,
) -> BoundKernel:
    """A kernel that gives `table` the logits that `update` makes of the `feedback`.

    Args:
        subject: What an error calls the rule.
        read: Fills the feedback.
        delay: By so many steps the advantages and visits come late.
        target: Another table to write the new strategy to, so that `table` stays as it is.
    """
    shape = table.shape[1:3]
    lanes = lanes_of(table)
    checks.fits(f"a delay of {delay:,}", 2 * delay * feedback.logits.size, "use a shorter delay")
    step = _Step(
        source=table,
        target=table if target is None else target,
        feedback=feedback,
        read=read,
        update=update,
        refuse=BoundKernel(_refuse, _Result(subject, feedback.logits)),
        past_advantages=zeros((delay, *shape), lanes),
        past_visits=zeros((delay, shape[0]), lanes),
        clock=np.zeros(1, np.int64),
    )
    return BoundKernel(_take_step, step)


class _Step(Struct):
    source: Array
    target: Array
    feedback: Feedback
    read: BoundKernel
    update: BoundKernel
    refuse: BoundKernel
    past_advantages: Array  # those that are on their way, each at its step modulo the delay
    past_visits: Array
    clock: Array


@sized_kernel
def _take_step(step: _Step) -> None:
    invoke(step.read)
    delay = len(step.past_visits)
    if delay:
        _swap(step.feedback.advantages, step.past_advantages[step.clock[0] % delay])
        _swap(step.feedback.visits, step.past_visits[step.clock[0] % delay])
        step.clock[0] += 1
        if step.clock[0] <= delay:
            return
    invoke(step.update)
    _check(step)
    logits = step.feedback.logits
    for row in range(len(logits)):
        largest = logits[row, 0]
        for a in range(1, logits.shape[1]):
            largest = max(largest, logits[row, a])
        for a in range(logits.shape[1]):
            logits[row, a] -= largest
    softmax_all(logits, step.target)


def _swap(one: Array, other: Array) -> None:
    for i in range(one.size):
        one.flat[i], other.flat[i] = other.flat[i], one.flat[i]


def _check(step: _Step) -> None:
    """Stop before the table changes, if the new logits make no strategy."""
    logits = step.feedback.logits
    faulty = 0.0
    for row in range(len(logits)):
        largest = -math.inf
        for a in range(logits.shape[1]):
            # An impossible action's logit is -inf, which most formulas turn into NaN.
            logit = logits[row, a]
            logit = where((logit != logit) & (step.source[0, row, a] == 0), -math.inf, logit)
            logits[row, a] = logit
            faulty = where((abs(logit) <= LARGEST_LOGIT) | (logit == -math.inf), faulty, 1.0)
            largest = max(largest, logit)
        faulty = where(largest > -math.inf, faulty, 1.0)
    if anywhere(faulty != 0):
        invoke(step.refuse)


class _Result(NamedTuple):
    subject: str
    logits: Array


def _refuse(result: _Result) -> None:
    """Say what `_check` found. This runs as Python, since a kernel's messages are fixed."""
    logits = by_run(result.logits)
    refuse_not_finite(result.subject, logits, logits != -np.inf)
    if (empty := (logits == -np.inf).all(axis=-1)).any():
        row = np.argwhere(empty)[0, 1]
        raise RuleError(f"{result.subject} returned -inf for every action in row {row}")
    raise NumericalError(
        f"a log-probability of {result.subject} has no digits left; its steps may be diverging"
    )
