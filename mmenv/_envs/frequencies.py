"""What stands in for a player's table, if a learner reads tables and it has none to show."""

import numpy as np

from mmenv._model.game import Game
from mmenv._support.checks import Array

FORGETTING = 0.995
"""What a count keeps of its weight at each later visit to its row."""


class RecentFrequencies:
    """A `table` of how often the player in `seat` has lately taken each action in each row."""

    def __init__(self, game: Game, seat: int) -> None:
        self._counts = np.zeros((game.n_rows[seat], game.n_actions[seat]))
        self.table = np.full(self._counts.shape, 1 / game.n_actions[seat])

    def add(self, row: int, action: int) -> None:
        """Count an `action` that was played."""
        count_action(self._counts[row], action, self.table[row])


def count_action(counts: Array, action: int, frequencies: Array) -> None:
    """Add an `action` to one row's `counts`, and write its `frequencies`. Kernels call it too.

    One more visit is spread over all actions, so that none is shown as impossible.
    """
    n = len(counts)
    total = 0.0
    for a in range(n):
        counts[a] = counts[a] * FORGETTING + (1.0 if a == action else 0.0)
        total += counts[a] + 1 / n
    for a in range(n):
        frequencies[a] = (counts[a] + 1 / n) / total
