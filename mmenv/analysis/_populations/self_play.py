"""What strategies of a symmetric game do against themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmenv._model.arguments.strategies import Batch, as_tables
from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._model.theory.markov import execution
from mmenv._model.theory.symmetry import mirrored, with_seats_drawn
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.queries.evaluation import evaluate_many
from mmenv._support.checks import Array
from mmenv.analysis._views import acting_states


class SelfPlay(NamedTuple):
    """How each of many strategies fares against itself.

    Attributes:
        payoffs: What it earns a round, shape (strategies,).
        frequencies: How often it plays each action, in the rounds in which it is not idle, shape
            (strategies, actions). The first column of a dilemma is the rate of cooperation.
    """

    payoffs: Array
    frequencies: Array


SelfPlay.__module__ = "mmenv.analysis"


def self_play(game: Game, strategies: Batch) -> SelfPlay:
    """Let each strategy play against itself, as in a population in which all play it.

    A coin decides who is X. Weighted by `evolutionary_shares`, the results are a population's
    means over time.

    Args:
        game: A symmetric game of two players.
        strategies: Each as X would play it.

    Returns:
        Their payoffs, and how often they play each action.

    >>> from mmenv import Game
    >>> from mmenv.analysis import self_play
    >>> game = Game.named("donation", errors=0.01)
    >>> self_play(game, [[1, 0, 1, 0], [1, 0, 0, 1]]).frequencies[:, 0].round(2)    # TFT and WSLS
    array([0.5 , 0.97])
    """
    check_solvable(game)
    game = with_seats_drawn(game, "self-play")
    xs = to_probabilities(as_tables(game, 0, strategies, "strategies").swapaxes(0, 1))
    result = evaluate_many(game, xs, xs[:, mirrored(game, "self-play")])
    weights = result.stationary * acting_states(game, 0)
    meant = np.einsum("...s,...sa->...a", weights, xs[:, transitions_of(game).all_rows(0)])
    slope, floor = execution(game, 0)
    with np.errstate(invalid="ignore"):  # a player who is idle in all rounds has NaN
        frequencies = slope * meant / weights.sum(axis=-1, keepdims=True) + floor
    return SelfPlay(result.payoffs.mean(axis=1), frequencies)
