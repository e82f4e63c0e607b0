"""Games with environment states, an opening or a horizon, for the tests of play."""

import numpy as np
from scipy.sparse import csr_array

from mmenv import Game


def random_game(n_actions=(2, 3), n=3, sparse=False, idle=(), **options):
    """Payoffs that depend on the next state. `idle` lists pairs of a seat and where it is idle."""
    rng = np.random.default_rng(n)
    payoffs = rng.normal(size=(len(n_actions), n, *n_actions, n))
    transitions = rng.dirichlet(np.ones(n), (n, *n_actions))
    transitions[transitions < 0.1] = 0
    transitions /= transitions.sum(axis=-1, keepdims=True)
    for seat, state in idle:
        for array in (*payoffs, transitions):
            array[state] = array[state].take([0], axis=seat)
    if sparse:
        payoffs = [csr_array(own.reshape(-1, n)) for own in payoffs]
        transitions = csr_array(transitions.reshape(-1, n))
        options["actions"] = [list("abc"[:count]) for count in n_actions]
    return Game.stochastic(payoffs, transitions, **options)


GAMES = {
    "signals": random_game(errors=0.1),
    "hidden": random_game(memory=(1, 2), sees=[[0, 1, 0], [2, 0, 1]], opening=True, discount=0.9),
    "three": random_game(
        (2, 3, 2),
        sparse=True,
        memory=(1, 0, 1),
        recall=["others", "all", "all"],
        sees=[[0, 1, 2], [1, 2, 0], [0, 0, 0]],
        initial=[0.7, 0, 0.3],
        horizon=7,
        discount=0.9,
    ),
    "turns": random_game(n=4, idle=[(0, 1), (0, 2), (1, 0)], horizon=9, discount=0.9),
    "opening": Game.named("prisoners-dilemma", (2, 1), opening=True, horizon=5, errors=0.05),
}
