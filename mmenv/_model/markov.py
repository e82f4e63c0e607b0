"""The Markov matrix of a pair of strategies, in plain NumPy."""

import numpy as np

from mmenv._model.game import Game, checked_game
from mmenv._model.states import successor
from mmenv._model.strategies import Strategy, as_table, to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array


def markov_matrix(game: Game, x: Strategy, y: Strategy) -> Array:
    """The matrix P, where `P[s, t]` is the chance that state t follows state s.

    Rows sum to 1, so the paper's M of Eq. (1) is its transpose.
    """
    n_states = checked_game(game).n_states
    checks.fits(f"the Markov matrix of {n_states:,} states", n_states**2)
    x, y = (played(game, i, to_probabilities(as_table(game, i, s))) for i, s in enumerate((x, y)))
    matrix = np.zeros((n_states, n_states))
    states = np.arange(n_states)[:, None, None]
    np.add.at(matrix, (states, successors(game)), x[:, :, None] * y[:, None, :])
    return matrix


def successors(game: Game) -> Array:
    """The next state, indexed by state, X's action and Y's action."""
    states = np.arange(game.n_states)[:, None, None]
    joints = np.arange(game.U.size).reshape(game.n_actions)
    return successor(states, joints, game.U.size, game.n_states)


def execution(game: Game, seat: int) -> tuple[float, float]:
    """(slope, floor): an action intended with chance x is played with chance slope·x + floor."""
    others = game.n_actions[seat] - 1
    if not others:
        return 1.0, 0.0
    floor = game.errors[seat] / others
    return 1 - game.errors[seat] - floor, floor


def played(game: Game, seat: int, rows: Array) -> Array:
    """For each state of the chain, the chance that a player with `rows` plays each action."""
    slope, floor = execution(game, seat)
    return np.repeat(slope * rows + floor, game.n_states // len(rows), axis=0)
