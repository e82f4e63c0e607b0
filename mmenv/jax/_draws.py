"""The random choices of the JAX environments.

A uniform number in JAX's float32 has 23 bits, so errors of 1e-6 would come 7% too often. Draws are
therefore integers, and probabilities become thresholds for them, worked out in double precision.
"""

from collections.abc import Callable, Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from mmenv._model.branches import Branches
from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array, Indices
from mmenv._support.indexing import taken

BITS = 31
"""One less than a draw could have, so that the threshold of the probability 1 fits in 32."""

Draws = Iterator[jax.Array]
Shape = tuple[int, ...]


def with_draws(
    function: Callable[..., Any], key: jax.Array, count: int, batch: Shape, *arguments: Any
) -> Any:
    """`function(draws, *arguments)` for each game of a `batch`, whose axes the arguments have.

    Each game gets `count` uniform integers below `2**BITS`. All come from one call, since splitting
    a key takes longer than the rest of a step.
    """

    def of_games(draws: jax.Array, arguments: Any) -> Any:
        if draws.ndim == 1:
            return function(iter(draws), *arguments)
        return jax.vmap(of_games, in_axes=(1, 0))(draws, arguments)

    return of_games(jax.random.bits(key, (count, *batch), jnp.uint32) >> (32 - BITS), arguments)


class Lottery:
    """`Branches` to draw from.

    Attributes:
        n_draws: How many draws a choice takes: 1, or 0 if each cell has one outcome.
    """

    def __init__(self, branches: Branches) -> None:
        self._branches = branches
        self._thresholds = np.round(branches.below * 2**BITS).astype(np.uint32)
        self.n_draws = int(not branches.are_certain)

    @classmethod
    def of(cls, probabilities: Array) -> Self:
        """The lottery with a cell for each row of `probabilities`. Its targets are the columns."""
        return cls(Branches.from_rows(probabilities.reshape(-1, probabilities.shape[-1])))

    def outcome(self, draws: Draws, cell: Indices = 0) -> Indices:
        """One of the outcomes of `cell`, by the binary search of `Branches.drawn`."""
        if not self.n_draws:
            return cell
        draw = next(draws)
        starts = self._branches.starts
        outcome, last = taken(starts, cell), taken(starts, cell + 1) - 1
        step = self._branches.first_step
        while step:
            further = jnp.minimum(outcome + step, last)
            outcome = jnp.where(taken(self._thresholds, further) <= draw, further, outcome)
            step //= 2
        return outcome

    def target(self, draws: Draws, cell: Indices = 0) -> jax.Array:
        """What such an outcome leads to."""
        return jnp.asarray(taken(self._branches.targets, self.outcome(draws, cell)), int)


def execution_errors(probability: float, n_actions: int) -> Lottery:
    """How many places a player's action is moved on. 0 is no error."""
    shares = np.full(n_actions, probability / max(n_actions - 1, 1))
    shares[0] = 1 - shares[1:].sum()
    return Lottery.of(shares)


class _Uniform:
    """A choice among the integers below `count`, which needs no table."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.n_draws = int(count > 1)

    def target(self, draws: Draws) -> Indices:
        """One of them."""
        return (next(draws) % self._count).astype(int) if self.n_draws else 0


class FirstStates:
    """The states in which episodes of `game` begin.

    Attributes:
        n_draws: How many draws one takes.
    """

    def __init__(self, game: Game) -> None:
        # A state is the `_least` one, plus some choices that are each multiplied by a unit.
        self._least = 0
        self._choices: list[tuple[Lottery | _Uniform, int]] = []
        initial = game.initial
        if isinstance(initial, int):
            self._least = initial
        elif initial is not None and len(initial) == game.n_states:
            self._choices.append((Lottery.of(initial), 1))
        else:
            stage = _Uniform(game.n_environment_states) if initial is None else Lottery.of(initial)
            self._choices.append((stage, transitions_of(game).n_histories))
            self._add_history(game)
        self.n_draws = sum(choice.n_draws for choice, _ in self._choices)

    def drawn(self, draws: Draws) -> jax.Array:
        """One of them."""
        chosen = (choice.target(draws) * unit for choice, unit in self._choices)
        return jnp.asarray(self._least + sum(chosen), int)

    def _add_history(self, game: Game) -> None:
        if game.opening:
            self._least = transitions_of(game).n_histories - 1  # the empty history is the last
            return
        # The remainder of a draw is near uniform only if the draw has many bits to spare.
        rounds_in_a_draw = max(BITS // 2 // game.n_joint.bit_length(), 1)
        memory = max(game.memory)
        for drawn in range(0, memory, rounds_in_a_draw):
            rounds = min(rounds_in_a_draw, memory - drawn)
            self._choices.append((_Uniform(game.n_joint**rounds), game.n_joint**drawn))
