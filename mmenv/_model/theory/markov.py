"""The Markov matrix of the players' strategies, in plain NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import Profile, Strategy, as_profile
from mmenv._model.game import Game, checked_game
from mmenv._model.states import transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array


def markov_matrix(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> Array:
    """The transition matrix under the players' strategies.

    Rows sum to 1, so the paper's M of Eq. (1) is its transpose.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        P, of shape (states, states), where `P[s, t]` is the probability that state t follows s.
    """
    n_states = checked_game(game).n_states
    checks.fits(
        f"the Markov matrix of {n_states:,} states",
        n_states * (n_states + n_states // game.n_joint + 2 * game.n_joint),
    )
    tables = as_profile(game, per_player(game, x, y))
    probabilities = [
        played(game, seat, to_probabilities(table)) for seat, table in enumerate(tables)
    ]
    return transitions_of(game).matrix(joint_probabilities(probabilities))


class Successors:
    """All successors of a game in one table, for formulas over states and joint actions."""

    def __init__(self, game: Game) -> None:
        self._pairs, self._after, self._probabilities = transitions_of(game).all_branches()

    def expected(self, values: Array) -> Array:
        """By state and joint action, the expected entry of `values` for the next state."""
        means = np.bincount(self._pairs, self._probabilities * values[self._after])
        return means.reshape(len(values), -1)

    def inflow(self, flows: Array) -> Array:
        """What each state receives, when `flows[state, joint action]` move on."""
        branches = self._probabilities * flows.ravel()[self._pairs]
        return np.bincount(self._after, branches, len(flows))


def joint_probabilities(probabilities: Sequence[Any]) -> Any:
    """By state, the probability of each joint action, from those of each player's actions."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), -1), probabilities)


def execution(game: Game, seat: int) -> tuple[float, float]:
    """(slope, floor): an action meant with probability x is played with slope·x + floor."""
    others = game.n_actions[seat] - 1
    if not others:
        return 1.0, 0.0
    floor = game.errors[seat] / others
    return 1 - game.errors[seat] - floor, floor


def played(game: Game, seat: int, rows: Any) -> Any:
    """For each state of the chain, the probability that a player with `rows` plays each action."""
    slope, floor = execution(game, seat)
    return (slope * rows + floor)[transitions_of(game).all_rows(seat)]
