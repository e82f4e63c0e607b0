"""The expansion of the dynamics at the Nash equilibrium, to any order.

With x = x* + λδ and y = y* + λε, every quantity is a power series in λ, kept as an array with the
power as its first axis. The rows of the Markov matrix at λ = 0 are all the same, so the series of
the stationary distribution and of the future payoffs follow from the appendix's recursion.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.arguments.two_actions import first_action_vectors, require_two_actions
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, exchange_rate
from mmenv._model.theory.minimax import has_no_saddle, minimax_rows
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def approximation(game: Game, order: int) -> Callable[..., tuple[Array, Array]]:
    """`field`, up to terms of this `order` in the distance from the Nash equilibrium.

    The game must meet Assumption 1: zero-sum, two actions, memory 1 and no pure equilibrium.

    Args:
        game: Such a game, as matching pennies is.
        order: The highest power that is kept, from 1 up.

    Returns:
        A function of `x, y` that gives dx/dt and dy/dt, each of shape (4, 2).
    """
    order = checks.integer("order", order, 1, 1000)
    require_two_actions(game)
    if not has_no_saddle(game.U):
        raise InputError(f"game is {game}, which has a pure equilibrium; give one that has none")
    centre = np.array(minimax_rows(game))[:, :1]
    U = centred_payoffs(game)[0]
    rate = exchange_rate(game)

    def approximate_field(x: Strategy | Profile, y: Strategy | None = None) -> tuple[Array, Array]:
        dx, dy = expanded_field(U, centre, np.array(first_action_vectors(game, x, y)), order)
        return np.stack([dx, -dx], axis=1), rate * np.stack([dy, -dy], axis=1)

    return approximate_field


def expanded_field(U: Array, centre: Array, probabilities: Array, order: int) -> Array:
    """The (2, 4) velocities of both players' first-action `probabilities`, expanded at `centre`."""
    series = np.zeros((order + 1, 2, 4, 2))  # power, player, state, action
    series[0] = np.stack([centre, 1 - centre], axis=-1)
    series[1] = (probabilities - centre)[..., None] * [1, -1]
    x = series[:, 0]
    y = series[:, 1]
    P = _product(x[..., :, None], y[..., None, :]).reshape(-1, 4, 4)
    p, h = np.zeros((2, order + 1, 4))
    p[0] = P[0, 0]
    h[0] = U.ravel()  # constants in h cancel below
    for k in range(1, order + 1):
        for j in range(1, min(k, 2) + 1):
            p[k] += p[k - j] @ P[j]
            h[k] += P[j] @ h[k - j]
    h = h.reshape(-1, 1, 2, 2)
    advantages = [
        _product(y, h[:, :, 0] - h[:, :, 1]).sum(axis=-1),
        _product(x, h[..., 1] - h[..., 0]).sum(axis=-1),
    ]
    gradients = _product(p[:, None], np.stack(advantages, axis=1))
    return _product(_product(series[..., 0], series[..., 1]), gradients).sum(axis=0)


def _product(a: Array, b: Array) -> Array:
    result = a[0] * b
    for power in range(1, len(a)):
        result[power:] += a[power] * b[:-power]
    return result
