"""The ways in which a round can change the environment state, as a sparse table."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mmenv._support.checks import Array, Indices
from mmenv._support.statistics import expected_values


@dataclass(frozen=True, eq=False)
class Branches:
    """A *cell* is an environment state with a joint action, numbered `e * n_joint + joint`.

    Its *outcomes* are numbered from `starts[cell]` up to `starts[cell + 1]`. Each is one next
    environment state, and has a probability above 0.
    """

    starts: Array
    targets: Array
    probabilities: Array

    @classmethod
    def certain(cls, n_joint: int) -> "Branches":
        """Those of a game with one environment state, in which an outcome is a joint action."""
        return cls.leading_to(np.zeros(n_joint, np.int64))

    @classmethod
    def leading_to(cls, targets: Array) -> "Branches":
        """One outcome for each cell. The `targets` may have any shape."""
        return cls(np.arange(targets.size + 1), targets.ravel(), np.ones(targets.size))

    @classmethod
    def from_rows(cls, rows: Array) -> "Branches":
        """From the probabilities `rows[cell, target]`."""
        return cls.from_counts(np.count_nonzero(rows, axis=1), rows.nonzero()[1], rows[rows != 0])

    @classmethod
    def from_counts(cls, counts: Array, targets: Array, probabilities: Array) -> "Branches":
        """From the number of each cell's outcomes."""
        return cls(np.append(0, counts.cumsum()), targets, probabilities)

    @property
    def are_certain(self) -> bool:
        """Whether each cell has one outcome."""
        return len(self.targets) == len(self.starts) - 1

    @cached_property
    def counts(self) -> Array:
        """How many outcomes each cell has."""
        return np.diff(self.starts)

    @cached_property
    def cells(self) -> Array:
        """The cell of each outcome."""
        return np.arange(len(self.counts)).repeat(self.counts)

    @cached_property
    def below(self) -> Array:
        """For each outcome, the probability of the earlier ones in its cell."""
        before = np.zeros(len(self.probabilities))
        self.probabilities[:-1].cumsum(out=before[1:])
        before -= before[self.starts[:-1]].repeat(self.counts)
        return before

    @cached_property
    def first_step(self) -> int:
        """The longest step of a binary search among a cell's outcomes, or 0 if each has one."""
        return 2 ** int(self.counts.max() - 1).bit_length() // 2

    def drawn(self, cells: Indices, draws: Any) -> Indices:
        """The outcome in whose share of each cell a uniform draw falls."""
        if isinstance(cells, int) and self.first_step:  # one environment's step must be quick
            return bisect_right(self.below, draws, *self.starts[cells : cells + 2].tolist()) - 1
        outcomes = self.starts[cells]
        step = self.first_step
        while step:
            further = np.minimum(outcomes + step, self.starts[cells + 1] - 1)
            outcomes = np.where(self.below[further] <= draws, further, outcomes)[()]
            step //= 2
        return outcomes

    def mean(self, by_outcome: Array) -> Array:
        """Each cell's expected value. It is exact if all its outcomes have the same."""
        return expected_values(by_outcome, self.probabilities, self.starts[:-1])

    def are_alike(self, others: Array, payoffs: Array) -> Array:
        """Whether each cell has the outcomes and `payoffs` of its entry in `others`, nearly."""
        twins = np.arange(len(self.cells)) + (self.starts[others] - self.starts[:-1])[self.cells]
        twins = np.minimum(twins, len(twins) - 1)  # then the counts differ anyway
        same = self.targets == self.targets[twins]
        for values in (self.probabilities, *payoffs):
            same &= np.isclose(values, values[twins], rtol=1e-15, atol=0)
        return (self.counts == self.counts[others]) & (np.bincount(self.cells, ~same) == 0)


def outcomes_in(starts: Array, cells: Array) -> tuple[Array, Array]:
    """All outcomes of some `cells` in one list: the place of each one's cell, and its number."""
    firsts = starts[cells]
    counts = starts[cells + 1] - firsts
    which = np.arange(len(cells)).repeat(counts)
    return which, np.arange(len(which)) + (firsts + counts - counts.cumsum())[which]
