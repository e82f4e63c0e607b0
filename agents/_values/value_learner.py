"""What learners of action values share: where the values start, and their lazy rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, by_run, lanes_of, zeros
from mmenv._model.game import Game
from mmenv._model.needs import Needs, needs_of
from mmenv._model.tables import boltzmann_logs, from_logs
from mmenv._model.theory.starts import first_values, learning_discount
from mmenv._support.checks import Array
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._values.action_values import (
    AS_WRITTEN,
    LEADER,
    SECOND,
    TIED,
    TOP,
    ActionValues,
    first_ranks,
)
from mmenv.agents._values.exploration import write_all_rows, write_current_row
from mmenv.agents._values.idle_turns import has_idle_turns, with_waits


class ValueLearner(Learner):
    """A learner of action values, with the settings of `QLearning`. A subclass writes `_update`."""

    lr: float
    epsilon: float
    """The probability of a uniformly random action, before any decay."""
    epsilon_decay = 0.0
    """The rate at which that probability falls."""
    temperature: float | None
    """That of the Boltzmann rule, or None for ε-greedy play."""
    discount: float | None
    """The learner's own discount, or None for the default."""
    initial_value: float | str | Array
    """The action values at the start."""

    def _update(self, values: ActionValues) -> BoundKernel:
        """The kernel that learns from a round. With idle turns, `values` are `WaitingValues`."""
        raise NotImplementedError

    @property
    def q_values(self) -> Array:
        """A copy of the action values, with a row for each of the strategy's."""
        self._require_seat()
        return np.array(self._own_rule().values)

    def _declare_needs(self) -> Needs:
        own_start = self.epsilon_decay or not isinstance(self.initial_value, float)
        return Needs(
            action_values=True,
            lazy_rows=self.temperature is None,
            start="own" if own_start else "uniform",
        )

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Rule:
        values = self._new_values(game, seat)
        rule = Rule(self._update(values), values=values.q)
        if not seat.lazy_rows:
            return rule
        return rule._replace(
            act=BoundKernel(write_current_row, values), show=BoundKernel(write_all_rows, values)
        )

    def _new_values(self, game: Game, seat: Seat) -> ActionValues:
        start = self._first_values(game, seat.index)
        ranks = first_ranks(start)
        values = ActionValues(
            seat=seat,
            q=zeros(start.shape, lanes_of(seat.table)),
            ranks=zeros(ranks.shape, lanes_of(seat.table)),
            clock=np.zeros(1, np.int64),
            lr=float(self.lr),
            discount=float(learning_discount(game, self.discount)),
            fading=math.exp(-self.epsilon_decay),
            temperature=float(self.temperature or 0),
        )
        by_run(values.q)[:] = start
        by_run(values.ranks)[:] = ranks
        seat.epsilon[0] = self.epsilon
        if seat.lazy_rows:
            greedy = np.where(ranks[:, TOP] > ranks[:, SECOND], ranks[:, LEADER], TIED)
            by_run(seat.greedy)[:] = greedy if needs_of(self).start == "own" else AS_WRITTEN
        return with_waits(values, game) if has_idle_turns(game) else values

    def _first_values(self, game: Game, seat: int) -> Array:
        return first_values(game, seat, self.initial_value, learning_discount(game, self.discount))

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        table = super()._first_table(game, seat, rng)
        if self.temperature and needs_of(self).start == "own":
            return from_logs(boltzmann_logs(self._first_values(game, seat), self.temperature))
        return table  # lazy rows replace it when they are read

    def _arguments(self) -> dict[str, Any]:
        """A sweep's cells are named after these, so a decay of 0 is left out."""
        return {n: v for n, v in super()._arguments().items() if v or n != "epsilon_decay"}

    def _replace_table(self, table: Array) -> None:
        super()._replace_table(table)
        if self._needs.lazy_rows:
            self._own_rule()
            self._seat.greedy[:] = AS_WRITTEN
