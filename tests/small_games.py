"""Small games with environment states, an opening or a horizon, for the tests of analyses."""

import numpy as np
from helpers import stochastic_game

from mmenv import Game

VARIANTS = {
    "states": {},
    "discount and errors": {"discount": 0.8, "errors": (0.1, 0.2)},
    "sparse": {"sparse": True, "discount": 0.9},
    "three players": {"shape": (2, 3, 2), "discount": 0.7},
    "hidden": {"sees": [[0, 1, 0], [0, 0, 0]]},
    "permuted": {"sees": [[2, 0, 1], [1, 2, 0]], "discount": 0.9},
    "memory": {"shape": (2, 2), "n": 2, "memory": (1, 0)},
    "opening": {"shape": (2, 2), "n": 1, "memory": 1, "opening": True, "discount": 0.9},
    "horizon": {"horizon": 5, "initial": 1},
    "horizon and discount": {"horizon": 6, "discount": 0.8, "errors": 0.1},
    "absorbing": {"traps": 2, "n": 4, "discount": 0.9},
}


def zero_sum_game(rng, **options):
    """A `stochastic_game` in which Y loses what X wins."""
    game = stochastic_game(rng, **options)
    return game.replace(payoffs=[game.payoffs[0], -game.payoffs[0]])


def alternating_donation(benefit, cost, **options):
    """X and Y give in turns. A state is who moves, X's last action and Y's."""
    mover, x, y, a, b = np.indices((2,) * 5)
    gives = 1 - np.where(mover == 0, a, b)
    payoffs = [np.where(mover == seat, -cost, benefit) * gives for seat in (0, 1)]
    following = np.where(mover == 0, 4 + 2 * a + y, 2 * x + b)
    transitions = np.eye(8)[following].reshape(8, 2, 2, 8)
    return Game.stochastic(np.reshape(payoffs, (2, 8, 2, 2)), transitions, **options)
