"""Where action values start, for Q-learning and for its ODE."""

from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.states import row_states, transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


def learning_discount(game: Game, discount: float | None) -> float:
    """A learner's `discount`. By default it is the game's, or 0.95 if the game has none."""
    default = game.discount if game.discount < 1 else 0.95
    return default if discount is None else checks.number("discount", discount, 0, 1)


def checked_initial_value(value: Any) -> float | str | Array:
    """A number, "uniform", or an array of finite numbers."""
    if isinstance(value, str):
        return checks.choice("initial_value", value, ["uniform"])
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return checks.number("initial_value", value)
    values = checks.floats("initial_value", value)
    bad = ~(np.abs(values) <= checks.LARGEST)
    checks.refuse_entries("initial_value", values, bad, "give finite values")
    return values


def first_values(game: Game, seat: int, value: float | str | Array, discount: float) -> Array:
    """The table of values that a `checked_initial_value` stands for."""
    shape = game.n_rows[seat], game.n_actions[seat]
    if isinstance(value, str):
        value = _in_all_rounds(game, _against_uniform_play(game, seat), discount)
    if np.shape(value) not in ((), shape, shape[1:], (1, shape[1])):
        raise InputError(
            f"initial_value has shape {np.shape(value)}; give a number, a row of {shape[1]}, or a "
            f"table of shape {shape}"
        )
    return np.broadcast_to(value, shape)


def _against_uniform_play(game: Game, seat: int) -> Array:
    """What each action earns in a round, by row if there are environment states.

    Those that the player cannot tell apart count equally.
    """
    others = tuple(axis - game.n_players for axis in range(game.n_players) if axis != seat)
    means = game.payoffs[seat].mean(axis=others)
    if not game.has_environment_states:
        return means
    labels = np.arange(len(means)) if game.sees is None else game.sees[seat]
    by_label = np.array([np.bincount(labels, column) for column in means.T]) / np.bincount(labels)
    transitions = transitions_of(game)
    return by_label.T[transitions.label(seat, row_states(game, seat))]


def _in_all_rounds(game: Game, rewards: Array, discount: float) -> Array:
    """The discounted sum of `rewards` that come in every round."""
    if game.horizon is not None:
        if discount == 1:
            return rewards * game.horizon
        return rewards * (1 - discount**game.horizon) / (1 - discount)
    if discount == 1:
        raise InputError("initial_value is 'uniform', which needs a discount below 1")
    return rewards / (1 - discount)
