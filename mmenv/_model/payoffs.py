"""A game's payoffs, freed of what means nothing: each player's unit and offset."""

import math

import numpy as np

from mmenv._model.game import Game
from mmenv._model.scale import Scale, are_opposed
from mmenv._support.checks import Array


def scales(game: Game) -> tuple[Scale, ...]:
    """The scale of each player's payoffs."""
    return game._scales


def offsets(game: Game) -> Array:
    """What the solvers leave out of each player's payoffs."""
    return np.array([scale.offset for scale in game._scales])


def centred_payoffs(game: Game) -> Array:
    """The payoffs, less their `offsets`."""
    return game.payoffs - offsets(game).reshape(-1, *[1] * game.n_players)


def exchange_rate(game: Game) -> float | None:
    """What Y loses for each unit that X wins, if they alone play, zero-sum in some units."""
    if game.n_players > 2:
        return None
    if game.zero_sum:
        return 1.0
    rate = float(np.ptp(game.V) / (np.ptp(game.U) or math.inf))
    return rate if rate and are_opposed(game.U, game.V, game._scales, rate) else None
