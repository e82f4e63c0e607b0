"""A game's payoffs, freed of what means nothing: each player's unit and offset."""

import math

import numpy as np

from mmenv._model.game import Game
from mmenv._model.scale import Scale, are_opposed
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array


def scales(game: Game) -> tuple[Scale, ...]:
    """The scale of each player's payoffs."""
    return game._scales


def offsets(game: Game) -> Array:
    """What the solvers leave out of each player's payoffs."""
    return np.array([scale.offset for scale in game._scales])


def stage_payoffs(game: Game) -> Array:
    """The expected payoffs by seat, environment state and joint action."""
    return game.payoffs.reshape(game.n_players, -1, game.n_joint)


def outcome_payoffs(game: Game) -> Array:
    """What each player is really paid, by seat and by the `outcome` of a round."""
    if game._outcome_payoffs is None:
        return game.payoffs.reshape(game.n_players, -1)
    return game._outcome_payoffs


def centred_payoffs(game: Game) -> Array:
    """The payoffs, less their `offsets`."""
    by_seat = game.payoffs.reshape(game.n_players, -1) - offsets(game)[:, None]
    return np.ascontiguousarray(by_seat).reshape(game.payoffs.shape)


def exchange_rate(game: Game) -> float | None:
    """What Y loses for each unit that X wins, if they alone play, zero-sum in some units."""
    if game.n_players > 2:
        return None
    if game.zero_sum:
        return 1.0
    U, V = game.payoffs
    rate = float(np.ptp(V) / (np.ptp(U) or math.inf))
    return rate if rate and are_opposed(U, V, game._scales, rate) else None


def in_each_state(game: Game, payoffs: Array) -> Array:
    """Some form of the game's `payoffs` by seat, state and joint action, as a view if it can be."""
    stages = np.atleast_1d(transitions_of(game).stage(np.arange(game.n_states)))
    rewards = payoffs.reshape(game.n_players, -1, game.n_joint)[:, stages]
    return np.broadcast_to(rewards, (game.n_players, game.n_states, game.n_joint))
