"""The sums over the rounds of play that LOLA's derivatives are made of, without and with a horizon.

Both classes answer the same four questions about the chain that was last given to `solve`.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._model.theory.markov import Successors, joint_probabilities
from mmenv._solvers.choice import MOST_GTH_STATES
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.queries.formulas import SparseMoves, total_weight
from mmenv._solvers.sparse.krylov import LinearSystem
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

LONGEST_TIME = 1e8


class EndlessPlay:
    """Without a horizon each sum is a solve with I - δP + δ1μ, or with its transpose."""

    _solve: Callable[..., Array]

    def __init__(self, game: Game, arrays: GameArrays) -> None:
        self._game = game
        self._arrays = arrays
        self._successors = Successors(game)

    def solve(self, probabilities: list[Array], joint: Array) -> Array:
        """Take in each player's and each joint action's probabilities, and return the visits."""
        n = len(joint)
        start = self._arrays.initial
        if n > MOST_GTH_STATES:
            half = len(probabilities) // 2
            self._solve = LinearSystem(
                self._arrays,
                joint_probabilities(probabilities[:half]),
                joint_probabilities(probabilities[half:]),
            ).solve
            return self._solve(start, True)
        moves = transitions_of(self._game).matrix(joint)
        with suppress(np.linalg.LinAlgError):
            Z = np.linalg.inv(np.eye(n) + self._game.discount * (start - moves))
            if np.abs(Z).max() < LONGEST_TIME:
                self._solve = partial(_times, Z)
                return start @ Z
        raise NumericalError(
            "play mixes too slowly for LOLA's derivatives; give the game a discount"
        )

    def later(self, rewards: Array) -> Array:
        """By state and joint action, the discounted sum of the later rounds' `rewards`."""
        return self._game.discount * self._successors.expected(self._solve(rewards))

    def visits_after(self, flows: Array) -> Array:
        """The visits to each state that follow from `flows[state, joint action]`."""
        return self._solve(self._game.discount * self._successors.inflow(flows), True)

    def weighted(self, visits: Array, values: Array) -> Array:
        """By state and joint action, the `values` times the `visits`."""
        return visits[:, None] * values


class FinitePlay:
    """With a horizon each sum is a pass over the rounds, and has an axis for them in front."""

    _matrix: Any

    def __init__(self, game: Game) -> None:
        self._discount = game.discount
        self._shape = game.horizon or 0, game.n_states
        self._start = game.initial_distribution() / total_weight(game)
        self._moves = SparseMoves(game)

    def solve(self, probabilities: list[Array], joint: Array) -> Array:
        """Take in each player's and each joint action's probabilities, and return the visits."""
        matrix = self._discount * self._moves.matrix(joint)
        self._matrix = matrix if len(joint) > MOST_GTH_STATES else matrix.toarray()
        entering = np.zeros(self._shape)
        entering[0] = self._start
        return _accumulated(self._matrix.T, entering)

    def later(self, rewards: Array) -> Array:
        """By round, state and joint action, the discounted sum of the later rounds' `rewards`."""
        following = np.zeros(self._shape)
        following[:-1] = np.broadcast_to(rewards, self._shape)[1:]
        values = _accumulated(self._matrix, following[::-1])[::-1]
        return self._discount * (self._moves.by_joint @ values.T).T.reshape(*self._shape, -1)

    def visits_after(self, flows: Array) -> Array:
        """The visits in each round that follow from `flows[round, state, joint action]`."""
        entering = np.zeros(self._shape)
        entering[1:] = (flows.reshape(len(flows), -1) @ self._moves.by_joint)[:-1]
        return _accumulated(self._matrix.T, self._discount * entering)

    def weighted(self, visits: Array, values: Array) -> Array:
        """By state and joint action, the `values` times the `visits`, summed over the rounds."""
        return np.einsum("ts,tsj->sj", visits, values)


def _times(matrix: Array, vector: Array, transposed: bool = False) -> Array:
    return vector @ matrix if transposed else matrix @ vector


def _accumulated(matrix: Any, terms: Array) -> Array:
    """`terms`, with `matrix` times each row added to the next, in place."""
    for t in range(1, len(terms)):
        terms[t] += matrix @ terms[t - 1]
    return terms
