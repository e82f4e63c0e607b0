"""Parsing strategies in compiled code, for calls that take microseconds.

Compiled code only finds that something is wrong. `as_table` then says what, in Python.
"""

import math
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, Struct, kernel, zeros
from mmenv._model.arguments.strategies import FIRST_ACTION, LOGITS, Strategy, as_table, form_of
from mmenv._model.game import Game
from mmenv._model.tables import LOG_LIMIT
from mmenv._solvers.core.tables import normalise, softmax
from mmenv._support.checks import ROUNDING, Array
from mmenv._support.errors import InputError, NotFiniteError


class InputBuffer:
    """The way into a solver's `table`: `put` a strategy there, and `parse` makes a table of it."""

    def __init__(self, game: Game, seat: int, name: str) -> None:
        self._game = game
        self._seat = seat
        self._name = name
        self.table = zeros((2, game.n_rows[seat], game.n_actions[seat]))
        self._values = self.table[0]
        form = np.zeros(1, np.int64)
        self._form = form.data  # a memoryview is the quickest to write
        self.parse = BoundKernel(_parse, _RawInput(self.table, form))

    def put(self, strategy: Strategy) -> None:
        """Check the shape of `strategy`. If its numbers are bad, `parse` raises `InputError`."""
        values, form = form_of(self._game, self._seat, strategy, self._name)
        self._values[...] = values[..., None] if form == FIRST_ACTION else values
        self._form[0] = form

    def explain(self, strategy: Strategy) -> None:
        """Raise the error that says what is wrong with `strategy`, if anything is."""
        try:
            as_table(self._game, self._seat, strategy, self._name)
        except InputError as error:
            raise error from None


class _RawInput(Struct):
    table: Array  # with the caller's numbers in place of the mantissas
    form: Array


@kernel
def _parse(raw: _RawInput) -> None:
    table = raw.table
    for row in range(table.shape[1]):
        values = table[0, row]
        if raw.form[0] == LOGITS:
            _check_logits(values)
            softmax(table, row)
            continue
        if raw.form[0] == FIRST_ACTION:
            values[1] = 1 - values[0]
        _checked_sum(values)
        for a in range(len(values)):
            table[1, row, a] = 0.0
        normalise(table, row)


def parse_rows(rows: Array, strategy: Any) -> None:
    """Fill `rows` from the `strategy` of a `@compiled` agent, whose shape is only known then."""
    values = np.asarray(strategy)
    n_rows, n_actions = rows.shape
    first_action = n_actions == 2 and values.ndim < 2 and values.size != 2
    if first_action:
        fits = values.size in (1, n_rows)
    else:
        fits = values.size in (n_actions, rows.size) and (0, *values.shape)[-1] == n_actions
    if not fits:
        raise InputError("a strategy must have a row for each state, or one for all")
    for row in range(n_rows):
        for a in range(n_actions):
            value = values.flat[(row if first_action else row * n_actions + a) % values.size]
            if not abs(value) < math.inf:
                raise NotFiniteError("a strategy has NaN or infinity")
            rows[row, a] = 1 - value if first_action and a else value
        total = _checked_sum(rows[row])
        for a in range(n_actions):
            rows[row, a] /= total


def _checked_sum(probabilities: Array) -> float:
    """The sum of a row, in which what only rounding made negative is set to 0."""
    total = 0.0
    for a in range(len(probabilities)):
        if -ROUNDING <= probabilities[a] < 0:
            probabilities[a] = 0.0
        total += probabilities[a] if probabilities[a] >= 0 else math.inf
    if not abs(total - 1) <= ROUNDING * math.sqrt(len(probabilities)):  # `rounding_of_sum`
        raise InputError("a strategy's rows must be probabilities that sum to 1")
    return total


def _check_logits(logits: Array) -> None:
    finite = impossible = 0
    for a in range(len(logits)):
        finite += abs(logits[a]) <= LOG_LIMIT
        impossible += logits[a] == -math.inf
    if not finite or finite + impossible < len(logits):
        raise InputError("a strategy's logits must be numbers, with a possible action in each row")
