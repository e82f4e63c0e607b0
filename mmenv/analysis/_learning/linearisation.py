"""The ODE near a point, by differences.

A *vector* has each player's log-probabilities in turn, as in `dynamics.System`. Its *logits* are
log x[s, a] - log x[s, last], for every action but the last.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from scipy import sparse

from mmenv._model.game import Game, checked_game
from mmenv._model.states import table_shapes
from mmenv._model.tables import log_softmax, split_vectors, tables_of
from mmenv._solvers.queries.batches import MOST_HELD, Task, for_each_profile
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.progress import Progress, part
from mmenv.dynamics._rules import Field, checked_rules

NUDGE = 1e-3
STEPS = np.array([-2, -1, 1, 2])
WEIGHTS = np.array([1, -8, 8, -1]) / 12


class Linearisation:
    """The Jacobians of `game` under a `rule`. There are `size` logits."""

    def __init__(self, game: Game, rule: Any) -> None:
        shapes = table_shapes(checked_game(game))
        self._game = game
        self.rules = checked_rules(game, rule)
        self.size = sum(rows * (n - 1) for rows, n in shapes)
        checks.fits(f"a Jacobian of {self.size:,} variables", 4 * self.size**2)
        widths = np.repeat(game.n_actions, game.n_rows)
        self._row = np.repeat(np.arange(len(widths)), widths - 1)  # of each logit
        self._own = np.arange(self.size) + self._row
        self._last = (widths.cumsum() - 1)[self._row]
        self._length = int(widths.sum())

    def logits_of(self, vectors: Array) -> Array:
        """The logits of vectors, or of changes to them."""
        return vectors[..., self._own] - vectors[..., self._last]

    def moves_for(self, changes: Array) -> Array:
        """Changes to a vector that make these `changes` to its logits."""
        moves = np.zeros((*changes.shape[:-1], self._length))
        moves[..., self._own] = changes
        return moves

    def in_logits(self, vectors: Array, report: Progress) -> Array:
        """The Jacobian at each of `vectors`, by fourth-order differences."""
        matrices = np.empty((len(vectors), self.size, self.size))
        at_once = max(MOST_HELD // (len(STEPS) * vectors.size), 8)
        firsts = range(0, self.size, at_once)
        for number, first in enumerate(firsts):
            moves = self.moves_for(np.eye(min(at_once, self.size - first), self.size, first))
            nudged = vectors[:, None, None] + NUDGE * STEPS[:, None] * moves[:, None]
            rates = self.logits_of(self._rates(nudged, part(report, number, len(firsts))))
            matrices[:, :, first : first + at_once] = np.einsum(
                "s,vcsr->vrc", WEIGHTS / NUDGE, rates
            )
        return matrices

    def curvature(self, vectors: Array) -> Array:
        """What to add to `in_logits` for a matrix similar to the Jacobian in probabilities.

        The change of coordinates itself changes along the orbit.
        """
        rates = self._rates(vectors, lambda share: None)
        probabilities = np.exp(vectors[:, self._own])
        same_row = self._row[:, None] == self._row
        across = same_row * self.logits_of(rates)[:, :, None] * probabilities[:, None, :]
        return np.eye(self.size) * rates[:, None, self._own] - across

    def in_probabilities(self, vector: Array, similar: Array) -> Array:
        """The Jacobian in the probabilities of all but the last action, from a `similar` one."""
        own = np.exp(vector[self._own])
        last = np.exp(vector[self._last])
        member = sparse.csr_array((np.ones(self.size), (self._row, np.arange(self.size))))
        same_row = member.T @ member
        diagonal = sparse.diags_array
        forward = diagonal(own) - diagonal(own) @ same_row @ diagonal(own)
        return forward @ similar @ (diagonal(1 / own) + diagonal(1 / last) @ same_row)

    def _rates(self, vectors: Array, report: Progress) -> Array:
        """The derivatives of `vectors`, which may have any axes in front."""
        game = self._game

        def new_task(tables: Sequence[Array]) -> Task:
            field = Field(game, tables, self.rules)
            if self.rules:
                stack.enter_context(field.explaining())
            return Task(field.solve, field.chain.rates)

        batches = [tables_of(log_softmax(logits)) for logits in split_vectors(game, vectors)]
        with ExitStack() as stack:
            rates = for_each_profile(game, batches, new_task, report, singly=bool(self.rules))
        return np.hstack([own.reshape(len(own), -1) for own in rates]).reshape(vectors.shape)
