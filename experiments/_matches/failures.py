"""What an error in the middle of a match means for its run.

A learner whose numbers overflow or become NaN has diverged. That depends on the seed, so its run
stops with the reason and the other runs go on. Any other error is a fault in the agent's code.
"""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from mmenv._support.errors import NotFiniteError, NumericalError, RuleError
from mmenv.agents._core.agent import Agent


def divergence(error: Exception, agents: Iterable[Agent], step: int) -> NumericalError | None:
    """The reason to stop the run, if `error` came of a strategy that is no longer one."""
    if isinstance(error, RuleError):
        return NumericalError(f"in step {step + 1:,}, {error}")
    if isinstance(error, NotFiniteError):
        return NumericalError(f"by step {step:,}, {str(error).partition(';')[0]}")
    for agent in agents:  # NaN may first show as another error, such as that of `rng.choice`
        with suppress(Exception):
            if not np.isfinite(agent.strategy).all():
                name = type(agent).__name__
                return NumericalError(f"by step {step:,}, {name}'s strategy has NaN or infinity")
    return None


def note_place(error: Exception, run: int, n_runs: int, step: int) -> None:
    """Say under the traceback of `error` where it arose, so that the user can replay that."""
    error.add_note(f"It arose after {step:,} steps" + (f" of run {run}." if n_runs > 1 else "."))
