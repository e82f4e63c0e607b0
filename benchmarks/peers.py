"""Payoffs and MMGA as a researcher would write them without mmenv."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mmenv import Game

jax.config.update("jax_enable_x64", True)


def _stationary(xp: Any, game: Game) -> Callable[[Any, Any], Any]:
    """The stationary distribution of x against y, by a dense solve in `xp`."""
    n, n_joint = game.n_states, game.U.size
    keeps = np.repeat(np.eye(n // n_joint), n_joint, axis=0)
    identity_and_ones, ones = np.eye(n) + 1, np.ones(n)

    def stationary(x: Any, y: Any) -> Any:
        P = (x[:, :, None] * y[:, None, :]).reshape(n, n_joint)
        if n > n_joint:
            P = (P[:, :, None] * keeps[:, None, :]).reshape(n, n)
        return xp.linalg.solve(identity_and_ones - P.T, ones)

    return stationary


def _newest(game: Game) -> Any:
    """Both players' payoffs in each state's newest round."""
    return np.repeat([game.U.ravel(), game.V.ravel()], game.n_states // game.U.size, axis=1)


def _payoff(xp: Any, game: Game, seat: int = 0) -> Callable[[Any, Any], Any]:
    """A player's long-run payoff of Norm(x) against Norm(y)."""
    stationary, u = _stationary(xp, game), _newest(game)[seat]
    return lambda x, y: stationary(_norm(x), _norm(y)) @ u


def in_numpy(game: Game, xp: Any = np) -> Callable[[Any, Any], Any]:
    """Both payoffs and nothing else, with no checks and with all constants made beforehand."""
    stationary, newest = _stationary(xp, game), _newest(game)
    return lambda x, y: newest @ stationary(x, y)


def matrix_in_jax(game: Game) -> Callable[[Any, Any], Any]:
    """Both payoffs of every x against every y, by `vmap` and `jit`."""
    compiled = jax.jit(jax.vmap(jax.vmap(in_numpy(game, jnp), (None, 0)), (0, None)))
    return lambda xs, ys: np.asarray(compiled(xs, ys))


def _norm(x: Any) -> Any:
    return x / x.sum(axis=-1, keepdims=True)


def literal(game: Game, x: Any, y: Any, lr: float, steps: int, gamma: float = 1e-6) -> Any:
    """Algorithm 2 as printed, in NumPy, for a zero-sum game."""
    payoff = _payoff(np, game)
    for _ in range(steps):
        base, slope_x, slope_y = payoff(x, y), np.zeros(x.shape), np.zeros(y.shape)
        for entry in np.ndindex(x.shape):
            nudge = np.zeros(x.shape)
            nudge[entry] = gamma
            slope_x[entry] = (payoff(x + nudge, y) - base) / gamma
            slope_y[entry] = (base - payoff(x, y + nudge)) / gamma
        x, y = _norm(x * (1 + lr * slope_x)), _norm(y * (1 + lr * slope_y))
    return x


def in_jax(
    game: Game, lr: float, batched: bool = False, zero_sum: bool = True
) -> Callable[[Any, Any, int], Any]:
    """(x, y, steps) to the last x, by `grad`, `jit` and `scan`, and `vmap` if `batched`.

    With `zero_sum` one backward pass serves both players. Without, each has its own, as in
    any game, and as `play` always has.
    """
    both = jax.grad(_payoff(jnp, game), argnums=(0, 1))
    each = [jax.grad(_payoff(jnp, game, seat), argnums=seat) for seat in (0, 1)]

    def step(tables: Any, _: None) -> Any:
        (x, y), (slope_x, slope_y) = (
            tables,
            both(*tables) if zero_sum else [g(*tables) for g in each],
        )
        slope_y = -slope_y if zero_sum else slope_y
        return (_norm(x * (1 + lr * slope_x)), _norm(y * (1 + lr * slope_y))), None

    def run(x: Any, y: Any, steps: int) -> Any:
        return jax.lax.scan(jax.vmap(step) if batched else step, (x, y), length=steps)[0][0]

    compiled = jax.jit(run, static_argnums=2)
    return lambda x, y, steps: np.asarray(compiled(x, y, steps))
