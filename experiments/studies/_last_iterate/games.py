"""The zero-sum games of the study. The payoffs of each have a range of 1."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mmenv import Game, analysis


class Family(NamedTuple):
    """The size of some games."""

    actions: int
    memory: int
    environment_states: int = 1


FAMILIES = {
    **{f"memory {memory}": Family(2, memory) for memory in range(4)},
    "3×3": Family(3, 1),
    "states": Family(2, 0, environment_states=3),
}
KINDS = "biased", "random"
"""Both have normal payoffs. A biased game is drawn again until its equilibrium `_is_biased`."""
DISCOUNT = 0.9
"""That of the games with environment states. The others have none, as in the paper."""
ERRORS = 1e-4
"""The probability of an execution error in the gradient rules' games. Without any, a run that
diverges comes to probabilities like exp(-10,000), where a best response can take minutes, or fail.
"""

BIASED = {
    "biased matching pennies": [[3, -1], [-2, 1]],
    "biased rock-paper-scissors": [[0, 1, -2], [-1, 0, 3], [2, -3, 0]],
}
NAMED = {
    f"{name}, memory {memory}": Game(np.divide(U, np.ptp(U)), memory=memory)
    for (name, U), memories in zip(BIASED.items(), [(1, 2), (1,)], strict=True)
    for memory in memories
}


@cache
def drawn(family: str, kind: str, number: int, for_tuning: bool = False) -> Game:
    """A game that follows from these arguments alone. Other arguments give an independent one."""
    actions, memory, states = FAMILIES[family]
    seed = list(FAMILIES).index(family), KINDS.index(kind), number, int(for_tuning)
    rng = np.random.default_rng(seed)
    while True:
        U = rng.normal(size=(states, actions, actions))
        U /= np.ptp(U)
        if states == 1:
            game = Game(U[0], memory=memory, errors=ERRORS)
        else:
            moves = rng.dirichlet(np.ones(states), U.shape)
            game = Game.stochastic([U, -U], moves, discount=DISCOUNT, errors=ERRORS)
        if kind == "random" or _is_biased(game):
            return game


def _is_biased(game: Game) -> bool:
    """Whether the equilibrium is well inside the simplex, and far from its centre."""
    equilibrium = np.array(analysis.equilibrium(game))
    return bool(equilibrium.min() > 0.1 and np.abs(equilibrium - 1 / game.n_actions[0]).max() > 0.1)
