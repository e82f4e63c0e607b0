"""Games of many environment states, in which each joint action has three successors."""

import numpy as np
from scipy.sparse import csr_array

from mmenv import Game
from mmenv._solvers.core.chain import PAYOFFS, SOLVERS
from mmenv._solvers.queries.single import SingleSolver

SHAPES = "anywhere", "absorbing", "line", "seasons", "grid", "cube", "tree", "ring"


def sparse_game(shape, n, **options):
    """One of about `n` states. On the grid X pushes one stock down or up, and Y the other."""
    rng = np.random.default_rng(0)
    axes = {"grid": 2, "cube": 3}.get(shape, 1)
    sides = (round(n ** (1 / axes)),) * axes
    n = np.prod(sides)
    e, a, b, branch = np.indices((n, 2, 2, 3)).reshape(4, -1)
    places = np.array(np.unravel_index(e, sides))
    anywhere = rng.integers(n, size=len(e))
    if shape == "anywhere":
        places[0] = anywhere
    elif shape == "absorbing":
        places[0] = np.where(e < 20, e, anywhere)
    elif shape == "line":
        places[0] += rng.integers(-50, 51, len(e))
    elif shape == "seasons":
        size = n // 50
        places[0] = ((e // size + 1) * size + anywhere % size) % n
    elif shape == "tree":
        child = np.minimum(2 * e + 1 + np.where(branch == 1, a, b), n)
        places[0] = np.where((branch == 0) | (child == n), (e - 1) // 2, child)
    elif shape == "ring":
        order = rng.permutation(n)
        steps = np.choose(branch, [1, 2 * a - 1, 2 * b - 1])
        places[0] = order[(order.argsort()[e] + steps) % n]
    else:
        pushes = 2 * np.array([a, b, anywhere % 2]) - 1
        places += (pushes * (branch == np.arange(3)[:, None]))[:axes]
    after = np.ravel_multi_index(places, sides, mode="clip")
    entries = np.full(len(e), 1 / 3), (4 * e + 2 * a + b, after)
    return Game.stochastic(rng.normal(size=(2, n, 2, 2)), csr_array(entries, (4 * n, n)), **options)


def solver_of(game, tables):
    """The name of the solver that answers for the payoffs."""
    solver = SingleSolver(game, PAYOFFS)
    solver.solve(tables)
    return SOLVERS[int(solver.chain.solver[0])]
