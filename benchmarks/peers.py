"""Payoffs and MMGA as a researcher would write them without mmenv."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mmenv import Game

jax.config.update("jax_enable_x64", True)


def _stationary(xp: Any, game: Game) -> Callable[..., Any]:
    """The stationary distribution of the players' strategies, by a dense solve in `xp`."""
    n, n_joint = game.n_states, game.n_joint
    keeps = np.repeat(np.eye(n // n_joint), n_joint, axis=0)
    identity_and_ones, ones = np.eye(n) + 1, np.ones(n)

    def stationary(P: Any, *others: Any) -> Any:
        for y in others:
            P = (P[:, :, None] * y[:, None, :]).reshape(n, -1)
        if n > n_joint:
            P = (P[:, :, None] * keeps[:, None, :]).reshape(n, n)
        return xp.linalg.solve(identity_and_ones - P.T, ones)

    return stationary


def _newest(game: Game) -> Any:
    """The players' payoffs in each state's newest round."""
    return game.payoffs.reshape(game.n_players, -1).repeat(game.n_states // game.n_joint, axis=1)


def _payoff(xp: Any, game: Game, seat: int = 0) -> Callable[..., Any]:
    """A player's long-run payoff of Norm(x) against Norm(y) and any others."""
    stationary, u = _stationary(xp, game), _newest(game)[seat]
    return lambda *tables: stationary(*map(_norm, tables)) @ u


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
) -> Callable[..., Any]:
    """(x, y, ..., steps) to the last x, by `grad`, `jit` and `scan`, and `vmap` if `batched`.

    With `zero_sum` one backward pass serves both players. Without, each has its own, as in
    any game, and as `play` always has.
    """
    both = jax.grad(_payoff(jnp, game), argnums=(0, 1))
    each = [jax.grad(_payoff(jnp, game, seat), argnums=seat) for seat in range(game.n_players)]

    def step(tables: Any, _: None) -> Any:
        slopes = list(both(*tables)) if zero_sum else [g(*tables) for g in each]
        slopes[1] = -slopes[1] if zero_sum else slopes[1]
        return tuple(_norm(x * (1 + lr * s)) for x, s in zip(tables, slopes, strict=True)), None

    def run(tables: Any, steps: int) -> Any:
        return jax.lax.scan(jax.vmap(step) if batched else step, tables, length=steps)[0][0]

    compiled = jax.jit(run, static_argnums=1)
    return lambda *arguments: np.asarray(compiled(arguments[:-1], arguments[-1]))
