"""Small games with environment states, an opening or a horizon, for the tests of analyses."""

import numpy as np
from scipy import sparse

from mmenv import Game

VARIANTS = {
    "states": {},
    "discount and errors": {"discount": 0.8, "errors": (0.1, 0.2)},
    "sparse": {"as_sparse": True, "discount": 0.9},
    "three players": {"n_actions": (2, 3, 2), "discount": 0.7},
    "hidden": {"sees": [[0, 1, 0], [0, 0, 0]]},
    "permuted": {"sees": [[2, 0, 1], [1, 2, 0]], "discount": 0.9},
    "memory": {"n_actions": (2, 2), "n": 2, "memory": (1, 0)},
    "opening": {"n_actions": (2, 2), "n": 1, "memory": 1, "opening": True, "discount": 0.9},
    "horizon": {"horizon": 5, "initial": 1},
    "horizon and discount": {"horizon": 6, "discount": 0.8, "errors": 0.1},
    "absorbing": {"absorbing": 2, "n": 4, "discount": 0.9},
}


def random_game(
    rng, n_actions=(2, 3), n=3, absorbing=0, as_sparse=False, zero_sum=False, **options
):
    """A game of `n` environment states, of which the last few may be `absorbing`."""
    payoffs = rng.normal(size=(len(n_actions), n, *n_actions, n))
    if zero_sum:
        payoffs[1] = -payoffs[0]
    transitions = rng.random((n, *n_actions, n)) * (rng.random((n, *n_actions, n)) < 0.6)
    transitions[..., 0] += 0.05
    for state in range(n - absorbing, n):
        transitions[state] = np.eye(n)[state]
    transitions /= transitions.sum(axis=-1, keepdims=True)
    if as_sparse:
        transitions = sparse.csr_array(transitions.reshape(-1, n))
    return Game.stochastic(payoffs, transitions, **options)


def alternating_donation(benefit, cost, **options):
    """X and Y give in turns. A state is who moves, X's last action and Y's."""
    mover, x, y, a, b = np.indices((2,) * 5)
    gives = 1 - np.where(mover == 0, a, b)
    payoffs = [np.where(mover == seat, -cost, benefit) * gives for seat in (0, 1)]
    following = np.where(mover == 0, 4 + 2 * a + y, 2 * x + b)
    transitions = np.eye(8)[following].reshape(8, 2, 2, 8)
    return Game.stochastic(np.reshape(payoffs, (2, 8, 2, 2)), transitions, **options)
