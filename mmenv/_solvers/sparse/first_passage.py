"""What happens in a sparse chain until play reaches a *root*, of which each class has one.

If play ends at the roots, the chain is absorbing, and I - P has an inverse with no negative entry.
Expected sums of rewards are solves with that matrix, and expected visits are solves with its
transpose. Their errors grow with the time until the end, so play must visit a root often.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from mmenv._model.branches import outcomes_in
from mmenv._support.checks import Array


class AbsorbingChain(NamedTuple):
    """A chain that ends. A state's chance to stay is what is left, and is never subtracted."""

    moves: Any  # sparse: the probabilities of going from one state to another
    exits: Array  # each state's probability of ending
    classes: Array  # in the whole chain, each state's recurrent class, or -1
    interrupt: Array  # set on Ctrl-C
    stakes: float = 1.0  # the largest reward, in small payoffs. It magnifies an error in visits


class Method(Protocol):
    """A way to solve an `AbsorbingChain`. Any part of it may raise `UnsuitedError`."""

    @property
    def steps(self) -> Array:
        """From each state, the expected steps until the end, to two digits or more."""

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""

    def roughly(self, target: Array, transposed: bool) -> Array:
        """The same, with no bound on its error."""


MakeMethod = Callable[[AbsorbingChain], Method]


class FirstPassage:
    """The `chain`, which also ends at its `roots`, solved by a `method`.

    Attributes:
        steps: From each state, the expected steps until the end.
        departures: The moves out of each root.
        cycle: The expected visits to each state for each one to the root of its class.
    """

    def __init__(self, chain: AbsorbingChain, roots: Array, method: MakeMethod) -> None:
        self.roots = roots
        self.departures = chain.moves[roots]
        if len(roots):
            chain = chain._replace(moves=chain.moves.copy(), exits=chain.exits.copy())
            chain.exits[roots] = 1
            chain.moves.data[outcomes_in(chain.moves.indptr, roots)[1]] = 0
        self._method = method(chain)
        self.steps = self._method.steps
        self.cycle = self.visits(self.departures.sum(axis=0))
        self.cycle[roots] = 1

    def sums(self, rewards: Array, at_roots: Array | float = 0.0) -> Array:
        """From each state, the expected sum of `rewards` until a root, plus what that one has."""
        target = rewards.copy()
        target[self.roots] = at_roots
        return self._method.solve(target, False) if target.any() else target

    def visits(self, start: Array) -> Array:
        """The expected visits to each state from `start`. At a root that is the chance to end."""
        return np.maximum(self._method.solve(start, True), 0) if start.any() else start
