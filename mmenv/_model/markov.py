"""The Markov matrix of the players' strategies, in plain NumPy."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from mmenv._model.game import Game, checked_game, row_of
from mmenv._model.players import per_player
from mmenv._model.states import successor
from mmenv._model.strategies import Strategy, as_profile, to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array


def markov_matrix(game: Game, x: Any, y: Strategy | None = None) -> Array:
    """The matrix P, where `P[s, t]` is the chance that state t follows state s.

    Rows sum to 1, so the paper's M of Eq. (1) is its transpose.
    """
    n_states = checked_game(game).n_states
    checks.fits(
        f"the Markov matrix of {n_states:,} states", n_states * (n_states + 2 * game.n_joint)
    )
    tables = as_profile(game, per_player(game, x, y))
    chances = [played(game, seat, to_probabilities(table)) for seat, table in enumerate(tables)]
    matrix = np.zeros((n_states, n_states))
    np.add.at(matrix, (np.arange(n_states)[:, None], successors(game)), joint_chances(chances))
    return matrix


def successors(game: Game) -> Array:
    """The next state, indexed by state and joint action."""
    states, joints = np.ogrid[: game.n_states, : game.n_joint]
    return successor(states, joints, game.n_joint, game.n_states)


def joint_chances(chances: Sequence[Any]) -> Any:
    """By state, the chance of each joint action, from those of each player's actions."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), -1), chances)


def execution(game: Game, seat: int) -> tuple[float, float]:
    """(slope, floor): an action intended with chance x is played with chance slope·x + floor."""
    others = game.n_actions[seat] - 1
    if not others:
        return 1.0, 0.0
    floor = game.errors[seat] / others
    return 1 - game.errors[seat] - floor, floor


def played(game: Game, seat: int, rows: Any) -> Any:
    """For each state of the chain, the chance that a player with `rows` plays each action."""
    slope, floor = execution(game, seat)
    return (slope * rows + floor)[row_of(game, seat, np.arange(game.n_states))]
