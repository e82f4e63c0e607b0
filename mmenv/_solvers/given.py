"""Callers' strategies, checked and made into tables in one compiled pass.

This is `as_table` for calls that take microseconds. That function still explains what is wrong.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmenv._jit import Method, Struct, kernel, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import (
    DEEPEST,
    FIRST_CHANCES,
    LOGITS,
    ROW_TOLERANCE,
    ROWS,
    Strategy,
    as_table,
    form_of,
)
from mmenv._solvers.tables import normalise, softmax
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


@dataclass(frozen=True, eq=False)
class _Given(Struct):
    table: Array
    form: Array


class Inlet:
    """The way into a `table`: `put` a strategy there, and `convert` makes it a proper one."""

    def __init__(self, game: Game, seat: int, name: str) -> None:
        self._game, self._seat, self._name = game, seat, name
        self.table = zeros((2, game.n_rows[seat], game.n_actions[seat]))
        form = np.zeros(1, np.int64)
        self._values, self._form = self.table[0], form.data  # a memoryview is the quickest to write
        self._plain = self._values.shape, self._values.dtype
        self.convert = Method(_convert, _Given(self.table, form))

    def put(self, strategy: Strategy) -> None:
        """Check the shape of `strategy`. If its numbers are bad, `convert` raises `InputError`."""
        form = ROWS
        if not (type(strategy) is np.ndarray and (strategy.shape, strategy.dtype) == self._plain):
            strategy, form = form_of(self._game, self._seat, strategy, self._name)
        self._values[...], self._form[0] = strategy, form

    def explain(self, strategy: Strategy) -> None:
        """Raise the error that says what is wrong with `strategy`, if anything is."""
        try:
            as_table(self._game, self._seat, strategy, self._name)
        except InputError as error:
            raise error from None


@kernel
def _convert(given: _Given) -> None:
    table, good = given.table, True
    for row in range(table.shape[1]):
        values, total, largest = table[0, row], 0.0, -math.inf
        if given.form[0] == LOGITS:
            for a in range(len(values)):
                good &= abs(values[a]) <= DEEPEST or values[a] == -math.inf
                largest = max(largest, values[a])
            good &= largest > -math.inf
            softmax(table, row)
            continue
        if given.form[0] == FIRST_CHANCES:
            values[1] = 1 - values[0]
        for a in range(len(values)):
            good &= values[a] >= 0
            total += values[a]
            table[1, row, a] = 0.0
        good &= abs(total - 1) <= ROW_TOLERANCE
        normalise(table, row)
    if not good:
        raise InputError("a strategy's rows must be probabilities that sum to 1")
