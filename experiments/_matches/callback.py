"""Telling a user's function of each record of a match, as it is taken."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.names import player_names
from mmenv._model.arguments.strategies import Logits
from mmenv._model.game import Game
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.each_record import warn_of
from mmenv._runs.records import Records
from mmenv._runs.run import Run
from mmenv._solvers.queries.evaluation import evaluate
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError, NumericalError
from mmenv.analysis._equilibria.responses import regrets_in


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """What the `callback` of `play` is told of a record. A score is worked out when it is read.

    Attributes:
        run: That record as a `Run` of its own, for the strategies and for any analysis.
    """

    __module__ = "mmenv.experiments"

    run: Run

    @cached_property
    def payoffs(self) -> Array:
        """Each player's exact payoff, or if `run.payoff_is_sampled`, its `rewards`."""
        if self.run.payoff_is_sampled:
            return self.rewards
        return self._exact("payoffs", lambda game, strategies: evaluate(game, strategies).payoffs)

    @property
    def rewards(self) -> Array:
        """What each player earned a round since the record before. NaN if no round was played."""
        rewards = self.run.rewards
        return np.full(self.run.game.n_players, np.nan) if rewards is None else rewards[0]

    @cached_property
    def regrets(self) -> Array:
        """Each player's regret, as `analysis.regrets` gives it."""
        return self._exact("regrets", regrets_in)

    @property
    def exploitability(self) -> float:
        """The sum of the regrets."""
        return float(self.regrets.sum())

    def as_dict(self) -> dict[str, float]:
        """All scores by name, for a logger.

        Returns:
            Such as "payoff/X", "reward/X", "regret/X" and "exploitability". A name says if its
            score is sampled or an upper bound, as "regret/X (upper bound)" does. Scores that are
            NaN are left out.
        """
        game = self.run.game
        bounded = upper_bounds.bounded_seats(game)
        scores = {upper_bounds.marked("exploitability", any(bounded)): self.exploitability}
        for seat, name in enumerate(player_names(game.n_players)):
            scores |= {
                sampling.marked(f"payoff/{name}", self.run.payoff_is_sampled): self.payoffs[seat],
                sampling.marked(f"reward/{name}", True): self.rewards[seat],
                upper_bounds.marked(f"regret/{name}", bounded[seat]): self.regrets[seat],
            }
        return {name: float(score) for name, score in scores.items() if not np.isnan(score)}

    def _exact(self, name: str, score: Callable[[Game, list[Logits]], ArrayLike]) -> Array:
        """Each player's `score`, or NaN. Single solves are far quicker to set up than a run's."""
        game = self.run.game
        if not self.run.without_table:
            try:
                return np.array(score(game, [Logits(own[0]) for own in self.run.log_strategies]))
            except NumericalError as error:
                warn_of([str(error)], name)
        return np.full(game.n_players, np.nan)

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {score:.4g}" for name, score in self.as_dict().items())
        return f"<Scores: {scores}>"


class Callback:
    """The user's `function`, for the `records` of one run with this `seed` and these `settings`.

    Attributes:
        error: What the function raised. That ends the run in good order, so that it can be kept.
    """

    def __init__(
        self,
        function: Callable[[int, Scores], object],
        records: Records,
        seed: int,
        settings: dict[str, Any],
    ) -> None:
        if not callable(function):
            raise InputError(
                f"callback is {shown(function)}; give a function of the step and its scores"
            )
        self._function = function
        self._records = records
        self._seed = seed
        self._settings = settings
        self._told = -1
        self.error: Exception | None = None

    def is_due(self, step: int) -> bool:
        """Whether the latest record is of this `step`, and the function has not been told of it."""
        records = self._records
        return step != self._told and step == records.times[0, records.count[0] - 1]

    def ends_run(self, step: int) -> bool:
        """Call the function if that `is_due`, and say whether the run is to end."""
        if not self.is_due(step):
            return False
        self._told = step
        scores = Scores(self._records.latest(self._seed, self._settings))
        try:
            return _is_true(self._function(step, scores))
        except Exception as error:
            self.error = error
            return True


def _is_true(answer: Any) -> bool:
    """Whether `answer` is True, perhaps in an array. A lambda may return what `file.write` did."""
    if not str(getattr(answer, "dtype", "")).endswith("bool"):
        return answer is True
    if math.prod(answer.shape) != 1:
        raise InputError(f"callback returned {shown(answer)}; return its .any() or its .all()")
    return bool(answer)
