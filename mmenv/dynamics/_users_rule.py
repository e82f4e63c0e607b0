"""Calling a user's rule from a compiled loop, as Python or as machine code.

A rule is the method `update(logits, advantages, visits)` of its *owner*. It gets arrays of its own,
so it may change them or keep them. Its result replaces the feedback's logits.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel
from mmenv._model.tables import log_softmax
from mmenv._solvers.queries.feedback import Feedback, new_feedback
from mmenv._support.checks import Array, shown
from mmenv._support.copies import copy_of, rounding_in
from mmenv._support.errors import IntegerRangeError, RuleError, WrongShapeError
from mmenv._support.trials import repeat_in_python, warn_of_difference

TRIAL_UPDATES = 300
FEWEST_TRIAL_UPDATES = 10
MOST_TRIAL_NUMBERS = 10**6
TOLERANCE = 1e-6
"""In a trial, results may differ by this share of their largest entry. With float32 it is more."""


class PythonRule:
    """The rule of an `owner`, on the `feedback` of one run. `subject` is its name in errors."""

    def __init__(self, subject: str, owner: Any, feedback: Feedback) -> None:
        self.subject = subject
        self.owner = owner
        self.feedback = feedback

    def kernel(self) -> BoundKernel:
        """What a loop invokes to call the rule."""
        return BoundKernel(PythonRule.call, self)

    def call(self) -> None:
        """Call the rule as Python."""
        feedback = self.feedback
        logits = feedback.logits
        result = self.owner.update(
            logits.copy(), feedback.advantages.copy(), feedback.visits.copy()
        )
        values = np.asarray(result)
        if values.shape != logits.shape or values.dtype.kind not in "fiub":
            found = f"shape {values.shape}" if values.dtype.kind in "fiub" else shown(result)
            raise WrongShapeError(
                f"{self.subject} returned {found}, and must return an array of real numbers with "
                f"the logits' shape {logits.shape}"
            )
        logits[...] = values

    def take(self, owner: Any) -> None:
        """Call the rule of this `owner` from now on."""
        self.owner = owner

    def leave(self) -> None:
        """Let the owner have the attributes that its rule has assigned."""

    def explain(self, error: Exception) -> None:
        """If `error` came from compiled code of the rule, raise it as Python would have."""

    def warn_if_different(self) -> None:
        """If the rule is compiled, try its code beside Python."""


class CompiledRule(PythonRule):
    """The same as machine code. `substitutes` and `extras` are those of its `Mirror`."""

    def __init__(
        self,
        subject: str,
        owner: Any,
        feedback: Feedback,
        substitutes: Mapping[Any, Any],
        extras: Mapping[str, Any],
    ) -> None:
        from mmenv._jit.objects import Mirror
        from mmenv.dynamics._compiled_call import call_rule

        super().__init__(subject, owner, feedback)
        self._options = substitutes, extras
        own: dict[str, Any] = {"_mmenv_busy": False}
        for name in ("logits", "advantages", "visits"):
            own[f"_mmenv_{name}"] = array = getattr(feedback, name)
            own[f"_mmenv_lent_{name}"] = array.copy()
        self._mirror = Mirror(owner, [call_rule], substitutes, {**extras, **own})

    def kernel(self) -> BoundKernel:
        return self._mirror.methods[0]

    def take(self, owner: Any) -> None:
        super().take(owner)
        self._mirror.load(owner)

    def leave(self) -> None:
        self._mirror.store(self.owner)

    def explain(self, error: Exception) -> None:
        self.leave()
        names_its_line = isinstance(error, IntegerRangeError)
        if names_its_line or not self._mirror.values()["_mmenv_busy"]:
            return
        repeat_in_python(self.call)
        error.add_note(f"It arose in the compiled code of {self.subject}.")

    def warn_if_different(self) -> None:
        program = self._mirror.program
        trial = self._first_difference
        warn_of_difference(self.subject, program, "on random feedback", trial, TRIAL_UPDATES)

    def _first_difference(self) -> str | None:
        """Call copies of the owner both ways on random feedback, and say where they part."""
        shape = self.feedback.logits.shape
        owners = [copy_of(self.owner, self._mirror.names) for _ in range(2)]
        given = [new_feedback(np.zeros((2, *shape))) for _ in range(2)]
        python = PythonRule(self.subject, owners[0], given[0])
        compiled = CompiledRule(self.subject, owners[1], given[1], *self._options)
        tolerance = max(TOLERANCE, 1000 * rounding_in(self.owner, self._mirror.names))
        rng = np.random.default_rng(0)
        updates = max(MOST_TRIAL_NUMBERS // given[0].logits.size, FEWEST_TRIAL_UPDATES)
        for number in range(1, min(updates, TRIAL_UPDATES) + 1):
            logits, advantages = rng.normal(size=(2, *shape))
            visits = rng.dirichlet(np.ones(shape[0]))
            for feedback in given:
                feedback.logits[:] = log_softmax(logits)
                feedback.advantages[:] = advantages
                feedback.visits[:] = visits
            try:
                compiled.kernel()()
            except Exception:
                return None  # if the real run meets this error, it will say so itself
            try:
                python.call()
            except Exception as error:
                return f"Python raises {error!r} in call {number}, and compiled code does not"
            expected, found = (feedback.logits for feedback in given)
            margin = tolerance * np.abs(expected[np.isfinite(expected)]).max(initial=1)
            if not (agree := np.isclose(found, expected, 0, margin, equal_nan=True)).all():
                place = np.argwhere(~agree)[0].tolist()
                return (
                    f"entry {place} of result {number} is {expected.item(*place):.9g} in Python "
                    f"and {found.item(*place):.9g} compiled"
                )
        return None


def refuse_not_finite(subject: str, results: Array, counts: Array) -> None:
    """Raise for the first of some runs' `results` that `counts`, and is NaN or infinite."""
    if (faulty := counts & ~np.isfinite(results)).any():
        run, row, action = np.argwhere(faulty)[0]
        value = str(results[run, row, action]).replace("nan", "NaN")
        raise RuleError(f"{subject} returned {value} for action {action} in row {row}")
