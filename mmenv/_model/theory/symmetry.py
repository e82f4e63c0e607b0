"""Symmetric games, in which one strategy can take either seat."""

import numpy as np

from mmenv._model.arguments.requirements import require_two_players
from mmenv._model.game import Game
from mmenv._model.payoffs import scales
from mmenv._model.states import row_states, transitions_of
from mmenv._model.theory.counterparts import counterparts
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def mirrored(game: Game, subject: str) -> Array:
    """For each row of Y's strategy in a symmetric game, the row of X's that means the same."""
    stages = _swapped_stages(game, subject)
    if game.recall[0] == "others" and not game.has_environment_states:
        return np.arange(game.n_rows[1])
    return transitions_of(game).row(0, _with_seats_swapped(game, stages, row_states(game, 1)))


def with_seats_drawn(game: Game, subject: str) -> Game:
    """A symmetric `game` in which a coin decides who is X, so that its first state favours none."""
    stages = _swapped_stages(game, subject)
    if game.initial is None:
        return game
    start = game.initial_distribution()
    swapped = start[_with_seats_swapped(game, stages, np.arange(game.n_states))]
    return game if np.array_equal(start, swapped) else game.replace(initial=(start + swapped) / 2)


def _swapped_stages(game: Game, subject: str) -> Array:
    """For each environment state, the one that is to Y what it is to X."""
    require_two_players(game, subject)
    alike = all(
        len(set(own)) == 1 for own in (game.n_actions, game.memory, game.recall, game.errors)
    )
    if not game.has_environment_states:
        if alike and (np.abs(game.V - game.U.T) <= 4 * scales(game)[1].rounding).all():
            return np.zeros(1, np.int64)
        needed = "V must be U transposed"
    else:
        if alike and (stages := counterparts(game)) is not None:
            return stages
        needed = (
            "with the players swapped, each environment state must have the payoffs, the "
            "transitions and the `sees` of itself or of one other"
        )
    raise InputError(
        f"{subject} needs a symmetric game, and {game} is not; {needed}, and both players must "
        "have the same memory, recall and errors"
    )


def _with_seats_swapped(game: Game, stages: Array, states: Array) -> Array:
    """For each of the `states`, the one in which X did what Y did, and Y what X did."""
    transitions = transitions_of(game)
    history = transitions.history_index(states, game.memory[0], [1, 0])
    return stages[transitions.stage(states)] * transitions.n_histories + history
