"""How histories are numbered. Only transitions and labels need to know.

A history is the last n joint actions, as the digits of a number in base K, the count of joint
actions. The newest round leads. The functions serve Python integers, arrays and kernels alike, and
`Histories` adds the shorter ones of a game with an opening.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from mmenv._support.checks import Indices
from mmenv._support.indexing import applied


def extended(history: Indices, joint: Indices, n_joint: int, n_histories: int) -> Indices:
    """The history after `joint` is played: that round goes in front, and the oldest drops out."""
    # With one round remembered nothing is kept, and saying so spares compiled code a division.
    kept = history // n_joint * (1 if n_histories > n_joint else 0)
    return joint * (n_histories // n_joint) + kept


def rounds_in(history: Indices, n_joint: int, memory: int) -> list[Indices]:
    """The joint actions in a `history` of `memory` rounds, newest first."""
    return [history // n_joint ** (memory - 1 - age) % n_joint for age in range(memory)]


def history_of(rounds: Sequence[Indices], n_joint: int) -> Indices:
    """The history with these joint actions, newest first. It undoes `rounds_in`."""
    history = 0
    for joint in rounds:
        history = history * n_joint + joint
    return history


class Histories:
    """The histories of `memory` rounds, each of which is one of `n_joint` joint actions.

    With an `opening`, play starts with none remembered. The shorter histories then follow the full
    ones, longest first. A history's *rounds* are numbered as those of a full one, with 0 in place
    of the rounds before the opening.

    Attributes:
        count: The number of histories.
    """

    def __init__(self, n_joint: int, memory: int, opening: bool = False) -> None:
        self.n_joint = n_joint
        self.memory = memory
        self.opening = opening
        lengths = range(memory, -1, -1) if opening else [memory]
        *self._firsts, self.count = accumulate((n_joint**n for n in lengths), initial=0)

    def split(self, history: Indices) -> tuple[Indices, Indices]:
        """How many rounds `history` holds, and the number of those rounds."""
        if not self.opening:
            return self.memory, history
        missing = sum(history >= first for first in self._firsts[1:])
        rounds = applied(
            lambda n: (history - self._first(n)) * self.n_joint**n, missing, self.memory
        )
        return self.memory - missing, rounds

    def join(self, length: Indices, rounds: Indices) -> Indices:
        """The history of this `length` with these `rounds`, which undoes `split`."""
        if not self.opening:
            return rounds
        missing = self.memory - length
        return applied(lambda n: self._first(n) + rounds // self.n_joint**n, missing, self.memory)

    def extended(self, history: Indices, joint: Indices) -> Indices:
        """The history after `joint` is played."""
        length, rounds = self.split(history)
        rounds = extended(rounds, joint, self.n_joint, self.n_joint**self.memory)
        return self.join(length + (length < self.memory), rounds)

    def _first(self, missing: Indices) -> Indices:
        """The first history that lacks so many rounds."""
        return self._firsts[missing] if isinstance(missing, int) else np.take(self._firsts, missing)
