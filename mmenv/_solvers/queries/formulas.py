"""A game's Markov chain in NumPy and SciPy, for the formulas that no solver works out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._model.theory.markov import execution, joint_probabilities
from mmenv._solvers.core.matrices import recurrent_classes
from mmenv._solvers.sparse.elimination import Elimination
from mmenv._solvers.sparse.first_passage import AbsorbingChain
from mmenv._solvers.sparse.multigrid import MOST_FACTORED
from mmenv._solvers.sparse.ordering import WORK_FOR_A_BRANCH, ordering_of
from mmenv._solvers.sparse.refinement import Refinement
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, UnsuitedError
from mmenv._support.interrupts import pressed


def total_weight(game: Game) -> float:
    """Σ δᵗ over all rounds: what turns a payoff a round into a sum of rewards."""
    rounds = game.horizon or math.inf
    if game.discount == 1:
        return rounds
    return -math.expm1(rounds * math.log(game.discount)) / (1 - game.discount)


def by_own_action(game: Game, seat: int, probabilities: Sequence[Array], worth: Array) -> Array:
    """By state and the action that a player means, the mean of `worth[state, joint action]`.

    `probabilities` are those with which each player really plays its actions in each state.
    """
    others = [np.ones_like(own) if i == seat else own for i, own in enumerate(probabilities)]
    weighted = (joint_probabilities(others) * worth).reshape(-1, *game.n_actions)
    by_played = np.moveaxis(weighted, seat + 1, 1).reshape(*others[seat].shape, -1).sum(axis=2)
    slope, floor = execution(game, seat)
    return slope * by_played + floor * by_played.sum(axis=1, keepdims=True)


class SparseMoves:
    """A game's transitions as SciPy's sparse matrices.

    Attributes:
        by_joint: The probability of each next state, with a row for each state and joint action.
    """

    def __init__(self, game: Game) -> None:
        from scipy import sparse

        which, after, probabilities = transitions_of(game).all_branches()
        shape = game.n_states * game.n_joint, game.n_states
        self.by_joint = sparse.csr_array((probabilities, (which, after)), shape)
        self.by_joint.eliminate_zeros()

    def matrix(self, joint: Array) -> Any:
        """P[state, next state], from each `joint` action's probability in each state."""
        from scipy import sparse

        starts = np.arange(len(joint) + 1) * joint.shape[1]
        return sparse.csr_array((joint.ravel(), np.arange(joint.size), starts)) @ self.by_joint


def sums_until_end(P: Any, rewards: Array) -> Array:
    """From each state, the expected sum of `rewards` in a sparse chain whose rows sum to below 1.

    SciPy's factors of a large matrix can fill, so those are the last resort.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    n = len(rewards)
    if n > MOST_FACTORED and rewards.any():
        chain = AbsorbingChain(P.tocsr(), 1 - P.sum(axis=1), np.full(n, -1), pressed)
        with suppress(UnsuitedError), one_blas_thread():
            ordering = ordering_of(chain.moves, WORK_FOR_A_BRANCH * P.nnz)
            method = Elimination(ordering, chain) if ordering else Refinement(chain)
            return method.solve(rewards, False)
    return spsolve((sparse.eye_array(n) - P).tocsc(), rewards)


def closed_sets(game: Game) -> Array:
    """For each state, the number of its closed set, or -1 if play can leave the state for good.

    A *closed set* is a recurrent class of play in which every action is possible. So no strategies
    lead out of it. Without environment states there is just one.
    """
    return recurrent_classes(SparseMoves(game).matrix(np.ones((game.n_states, game.n_joint))))


def has_several_endings(game: Game) -> bool:
    """Whether the payoff is a long-run average, and `game` has several `closed_sets`."""
    averaged = game.discount == 1 and game.horizon is None
    return averaged and game.has_environment_states and bool(closed_sets(game).max() > 0)


def require_one_ending(game: Game, subject: str) -> None:
    """Refuse a game that `has_several_endings`.

    An action that changes where play ends up has an infinite advantage there.
    """
    if has_several_endings(game):
        raise InputError(
            f"{subject} needs finite advantages, and {game} has several sets of states that play "
            "can never leave; give the game a discount or a horizon"
        )
