"""Payoffs, MMGA and other rules as a researcher would write them without mmenv."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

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


def _inverse_by_elimination(matrix: Any) -> Any:
    """Gauss-Jordan, unrolled. For a few states it spares JAX the calls of LAPACK."""
    n = len(matrix)
    rows = jnp.hstack([matrix, jnp.eye(n)])
    for i in range(n):
        pivot = rows[i] / rows[i, i]
        rows = jnp.where(np.arange(n)[:, None] == i, pivot, rows - rows[:, i, None] * pivot)
    return rows[:, n:]


def _by_inverse(invert: Callable[[Any], Any], matrix: Any, rewards: Any) -> tuple[Any, Any]:
    inverse = invert(matrix)
    return inverse.sum(axis=0), inverse @ rewards


def _by_factors(matrix: Any, rewards: Any) -> tuple[Any, Any]:
    factors = lu_factor(matrix)
    return lu_solve(factors, jnp.ones(len(matrix)), trans=1), lu_solve(factors, rewards)


SOLVES = (
    _by_factors,
    partial(_by_inverse, jnp.linalg.inv),
    partial(_by_inverse, _inverse_by_elimination),
)
"""Ways from I - P + 1 and the rewards to the stationary distribution and the values."""


def rule_in_jax(
    game: Game, update: Callable[..., Any], solve: Callable[..., Any]
) -> Callable[..., Any]:
    """(x, y, steps) to the last x, for a gradient rule of two players, by `jit` and `scan`.

    `update(logits, advantages, visits, memory)` returns the new logits and the new memory, which
    starts as zeros. One factorisation gives the visits and both players' values.
    """
    n, n_joint = game.n_states, game.n_joint
    keeps = np.repeat(np.eye(n // n_joint), n_joint, axis=0)
    identity_and_ones, newest = np.eye(n) + 1, _newest(game).T

    def step(state: Any, _: None) -> Any:
        logits, memories = state
        x, y = jnp.exp(logits)
        P = (x[:, :, None] * y[:, None, :]).reshape(n, -1)
        if n > n_joint:
            P = (P[:, :, None] * keeps[:, None, :]).reshape(n, n)
        visits, values = solve(identity_and_ones - P, newest)
        later = values.reshape(*game.n_actions, -1, 2).repeat(n_joint, axis=2)
        Q = jnp.stack(
            [(later[..., 0] * y.T).sum(axis=1).T, (later[..., 1] * x.T[:, None]).sum(axis=0).T]
        )
        advantages = Q - (jnp.exp(logits) * Q).sum(axis=2, keepdims=True)
        logits, memories = jax.vmap(update, (0, 0, None, 0))(logits, advantages, visits, memories)
        return (jax.nn.log_softmax(logits), memories), None

    def run(logits: Any, steps: int) -> Any:
        return jax.lax.scan(step, (logits, 0 * logits), length=steps)[0][0][0]

    compiled = jax.jit(run, static_argnums=1)
    return lambda x, y, steps: np.exp(compiled(np.log([x, y]), steps))
