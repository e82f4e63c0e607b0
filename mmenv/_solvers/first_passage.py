"""What happens in a sparse chain until play reaches a *root*, of which each class has one.

Without its roots the chain is absorbing, and I - P has an inverse with no negative entry. Expected
sums of rewards are solves with that matrix, and expected visits are solves with its transpose.
Their errors grow with the time until a root, so a root is a state that play often visits.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from mmenv._support.checks import Array


class AbsorbingChain(NamedTuple):
    """A chain that ends. A state's chance to stay is what is left, and is never subtracted."""

    moves: Any  # sparse: the probabilities of going from one state to another
    exits: Array  # each state's probability of ending
    classes: Array  # in the whole chain, each state's recurrent class, or -1
    listen: Callable[[], None]  # to be called now and then, for Ctrl-C


class Method(Protocol):
    """A way to solve an `AbsorbingChain`. Any part of it may raise `UnsuitedError`."""

    @property
    def steps(self) -> Array:
        """From each state, the expected steps until the end, to two digits or more."""

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""

    def rough_visits(self) -> Array:
        """About how often play visits each state, if it starts once in each."""


MakeMethod = Callable[[AbsorbingChain], Method]


def likeliest_roots(chain: AbsorbingChain, method: MakeMethod) -> Array:
    """For each class in order, the state that play visits most before the `chain` ends."""
    candidates = np.flatnonzero(chain.classes >= 0)
    if len(candidates) > chain.classes.max() + 1:
        candidates = candidates[np.argsort(-method(chain).rough_visits()[candidates])]
    return candidates[np.unique(chain.classes[candidates], return_index=True)[1]]


class FirstPassage:
    """The `chain`, which ends at its `roots` and not by its own exits, solved by a `method`.

    Attributes:
        roots: That of each class, in order.
        steps: From each state, the expected steps until a root.
    """

    def __init__(self, chain: AbsorbingChain, roots: Array, method: MakeMethod) -> None:
        moves, _, classes, listen = chain
        n = len(classes)
        self._moves = moves
        self.roots = roots
        self._others = others = np.setdiff1d(np.arange(n), self.roots)
        exits = moves[:, self.roots].sum(axis=1)[others]
        rest = AbsorbingChain(moves[others][:, others], exits, classes[others], listen)
        self._method = method(rest) if len(others) else None
        self.steps = np.zeros(n)
        if self._method:
            self.steps[others] = self._method.steps

    def sums(self, rewards: Array, at_roots: Array | float = 0.0) -> Array:
        """From each state, the expected sum of `rewards` until a root, plus what that one has."""
        result = np.zeros(len(rewards))
        result[self.roots] = at_roots
        result[self._others] = self._solved(rewards + self._moves @ result, False)
        return result

    def visits(self, start: Array, at_roots: Array | float = 0.0) -> tuple[Array, Array]:
        """The expected visits to each state until a root, and the chance of reaching each root.

        Play begins in the distribution `start`, and also leaves each root so many times.
        """
        result = np.zeros(len(start))
        result[self.roots] = at_roots
        result[self._others] = np.maximum(self._solved(start + result @ self._moves, True), 0)
        return result, (start + result @ self._moves)[self.roots]

    def _solved(self, by_state: Array, transposed: bool) -> Array:
        target = by_state[self._others]
        return self._method.solve(target, transposed) if self._method and target.any() else target
