"""The appendix's formulas for two actions and memory 1, on the first action's probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from mmenv._model.arguments.players import second_and_number
from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.arguments.two_actions import first_action_vectors
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError


def closed_form_stationary(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> Array:
    """The stationary distribution by the appendix's closed form.

    It subtracts, so it loses accuracy near the boundary, where `mmenv.evaluate` does not.

    Args:
        game: A repeated one with two actions and memory 1, and none of the other options.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        The probability of each state, shape (4,).
    """
    return _stationary(*first_action_vectors(game, x, y))


def two_action_field(
    game: Game, x: Strategy | Profile, y: Strategy | None = None
) -> tuple[Array, Array]:
    """The vectors x ∘ (1 - x) ∘ ∂u/∂x and y ∘ (1 - y) ∘ ∂v/∂y, through the closed form.

    Args:
        game: A repeated one with two actions and memory 1, and none of the other options.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        For X and for Y, the velocity of the first action's probability in each state, shape (4,).
    """
    return _velocities(game, *first_action_vectors(game, x, y), None)


def two_action_step(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | None = None,
    lr: float | None = None,
    gamma: float | None = None,
) -> tuple[Array, Array]:
    """The vectors x and y after one step of Algorithm A1, with its finite difference `gamma`.

    With the exact gradient, the default, it is a step of `MMGA`.

    Args:
        game: A repeated one with two actions and memory 1, and none of the other options.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.
        lr: The paper's η.
        gamma: The paper's γ, the step of the finite difference.

    Returns:
        For X and for Y, the first action's new probability in each state, shape (4,).
    """
    y, lr = second_and_number(y, lr)
    lr = checks.positive("lr", lr)
    gamma = None if gamma is None else checks.positive("gamma", gamma)
    x, y = first_action_vectors(game, x, y)
    dx, dy = _velocities(game, x, y, gamma)
    x = x + lr * dx
    y = y + lr * dy
    if min(x.min(), y.min()) < 0 or max(x.max(), y.max()) > 1:
        raise InputError(f"lr is {lr:g}, and the step leaves the simplex; use a smaller one")
    return x, y


def _velocities(game: Game, x: Array, y: Array, gamma: float | None) -> tuple[Array, Array]:
    # An imaginary step gives the derivative with no rounding error.
    step = 1e-30j if gamma is None else gamma
    nudges = step * np.eye(4)
    base = _stationary(x, y)
    changes = [_stationary(x + e, y) for e in nudges], [_stationary(x, y + e) for e in nudges]
    du, dv = (
        np.real((change - base) @ W.ravel() / step)
        for change, W in zip(changes, centred_payoffs(game), strict=True)
    )
    return x * (1 - x) * du, y * (1 - y) * dv


def _stationary(x: Any, y: Any) -> Array:
    (x1, x2, x3, x4) = x
    (y1, y2, y3, y4) = y
    weights = np.array(
        [
            (x4 + (x3 - x4) * y3) * (y4 + (y2 - y4) * x2) - x3 * y2 * (x2 - x4) * (y3 - y4),
            (x4 + (x3 - x4) * y4) * (1 - y3 - (y1 - y3) * x1)
            - x4 * (1 - y1) * (x1 - x3) * (y3 - y4),
            (1 - x2 - (x1 - x2) * y1) * (y4 + (y2 - y4) * x4)
            - (1 - x1) * y4 * (x2 - x4) * (y1 - y2),
            (1 - x2 - (x1 - x2) * y2) * (1 - y3 - (y1 - y3) * x3)
            - (1 - x2) * (1 - y3) * (x1 - x3) * (y1 - y2),
        ]
    )
    if abs(weights.sum()) < 1e-10:
        raise NumericalError("the closed form is 0/0 for these strategies; use mmenv.evaluate")
    return weights / weights.sum()
