"""The games with many environment states that the benchmarks solve."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from mmenv import Game

SHAPES = "anywhere", "absorbing", "line", "grid", "cube", "tree", "ring"


def sparse_transitions(shape: str, n: int, rng: np.random.Generator) -> Any:
    """About `n` states, with two actions for each player and three successors for each pair."""
    axes = {"grid": 2, "cube": 3}.get(shape, 1)
    sides = (round(n ** (1 / axes)),) * axes
    n = math.prod(sides)
    states, a, b, branch = np.indices((n, 2, 2, 3)).reshape(4, -1)
    cells = 4 * states + 2 * a + b
    if shape in ("anywhere", "absorbing"):
        is_absorbing = (states < 20) & (shape == "absorbing")
        after = np.where(is_absorbing, states, rng.integers(n, size=12 * n))
    elif shape == "tree":  # to the parent or to a child, and each player picks one of the children
        parents = rng.integers(np.maximum(np.arange(n), 1))
        children, counts = parents[1:].argsort() + 1, np.bincount(parents[1:], minlength=n)
        picked = (2 * (branch - 1) + np.where(branch == 1, a, b)) % np.maximum(counts[states], 1)
        child = children.take((counts.cumsum() - counts)[states] + picked, mode="clip")
        after = np.where((branch == 0) | (counts[states] == 0), parents[states], child)
    elif shape == "ring":  # onward, or as either player pushes, with the states in a random order
        order = rng.permutation(n)
        after = order[(order.argsort()[states] + np.choose(branch, [1, 2 * a - 1, 2 * b - 1])) % n]
    else:
        steps = np.eye(axes, dtype=int)[:, rng.integers(axes, size=12 * n)]
        steps *= rng.choice([-1, 1], 12 * n) * rng.integers(1, 51 if axes == 1 else 2, 12 * n)
        after = np.ravel_multi_index(np.unravel_index(states, sides) + steps, sides, mode="clip")
    return sparse.csr_array((np.full(12 * n, 1 / 3), (cells, after)), (4 * n, n))


def sparse_match(shape: str, n: int) -> tuple[np.ndarray, Any, np.ndarray]:
    """Random payoffs, the transitions, and both players' random strategies."""
    rng = np.random.default_rng(0)
    transitions = sparse_transitions(shape, n, rng)
    n = transitions.shape[1]
    return rng.normal(size=(2, n, 2, 2)), transitions, rng.dirichlet([2, 2], (2, n))


def random_tree(n: int) -> tuple[np.ndarray, Any]:
    """The payoffs and transitions of a random walk on a random tree, which nobody can steer."""
    rng = np.random.default_rng(0)
    links = sparse.csr_array((np.ones(n - 1), (range(1, n), rng.integers(range(1, n)))), (n, n))
    links += links.T
    return rng.normal(size=(2, n, 1, 1)), sparse.csr_array(links / links.sum(axis=1)[:, None])


def random_ring(n: int) -> tuple[np.ndarray, Any]:
    """Each joint action has its own chances of a step back, none and one onward."""
    rng = np.random.default_rng(0)
    cells, step = np.indices((4 * n, 3)).reshape(2, -1)
    chances = rng.dirichlet(np.ones(3), 4 * n).ravel()
    transitions = sparse.csr_array((chances, (cells, (cells // 4 + step - 1) % n)))
    return rng.normal(size=(2, n, 2, 2)), transitions


def two_regimes(n: int, switch: float) -> tuple[np.ndarray, Any]:
    """Moves lead anywhere in the same half of the states, and by a `switch` to the other half."""
    rng = np.random.default_rng(0)
    regimes = [[1 - switch, switch], [switch, 1 - switch]]
    transitions = sparse.kron(regimes, sparse_transitions("anywhere", n // 2, rng), "csr")
    return rng.normal(size=(2, n, 2, 2)), transitions


def taxi() -> tuple[np.ndarray, Any]:
    """Gymnasium's Taxi, with one more state that follows the goal for ever. Y has one action."""
    from gymnasium.envs.toy_text import TaxiEnv

    table = TaxiEnv().P
    rewards, after = np.zeros((501, 6, 1)), np.full((501, 6), 500)
    for state, action in np.ndindex(500, 6):
        [(_, following, rewards[state, action], has_ended)] = table[state][action]
        after[state, action] = 500 if has_ended else following
    return np.array([rewards, -rewards]), sparse.eye_array(501, format="csr")[after.ravel()]


def soccer() -> tuple[np.ndarray, Any]:
    """OpenSpiel's Markov soccer (Littman, 1994). State 0 follows a goal, and 1 is the kick-off."""
    import pyspiel

    kickoff = pyspiel.load_game("markov_soccer").new_initial_state()
    states, numbers = [None, kickoff], {}
    rewards, entries = [0.0] * 25, [(1.0, cell, 0) for cell in range(25)]
    for state in states:  # which grows
        for joint in np.ndindex(5, 5) if state else ():
            moved = state.clone()
            if state is not kickoff:
                moved.apply_actions(list(joint))
            reward = 0.0
            for outcome, chance in moved.chance_outcomes():
                following = moved.child(outcome)
                picture = None if following.is_terminal() else following.observation_string(0)
                if picture and picture not in numbers:
                    numbers[picture] = len(states)
                    states.append(following)
                reward += chance * following.returns()[0]
                entries.append((chance, len(rewards), numbers.get(picture, 0)))
            rewards.append(reward)
    chances, cells, after = zip(*entries, strict=True)
    U = np.reshape(rewards, (-1, 5, 5))
    return np.array([U, -U]), sparse.csr_array((chances, (cells, after)))


def zero_sum(shape: str, n: int) -> tuple[np.ndarray, Any]:
    """The payoffs and transitions of a `sparse_match` in which Y loses what X wins."""
    (U, _), transitions, _ = sparse_match(shape, n)
    return np.array([U, -U]), transitions


def new_game(arrays: tuple[Any, ...], discount: float) -> Game:
    """The game whose payoffs and transitions are the first two `arrays`."""
    return Game.stochastic(*arrays[:2], discount=discount)
