"""games with environment states: an MMGA step beside JAX"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import per_step, table
from mmenv import Game
from mmenv.agents import MMGA
from mmenv.experiments import play

LR = 1e-4


def dense_game(n: int, **options: Any) -> Game:
    """Two actions each, and every state can follow every other, which suits JAX best."""
    rng = np.random.default_rng(n)
    return Game.stochastic(
        rng.normal(size=(2, n, 2, 2)), rng.dirichlet(np.ones(n), (n, 2, 2)), **options
    )


def in_jax(game: Game, by_hand: bool) -> Callable[..., Any]:
    """(x, y, steps) to MMGA's last x, under `jit` and `scan`, by `jacrev` or by Theorem 3."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    n, T, R = game.n_states, game.transitions, game.payoffs
    identity_and_ones, ones = np.eye(n) + 1, np.ones(n)

    def norm(x: Any) -> Any:
        return x / x.sum(axis=-1, keepdims=True)

    def chain(x: Any, y: Any) -> Any:
        joint = x[:, :, None] * y[:, None, :]
        return (joint[..., None] * T).sum(axis=(1, 2)), (joint * R).sum(axis=(2, 3))

    def payoffs(x: Any, y: Any) -> Any:
        P, rewards = chain(norm(x), norm(y))
        if not game.horizon:
            return rewards @ jnp.linalg.solve(identity_and_ones - P.T, ones)
        visits = jax.lax.scan(lambda p, _: (p @ P, p), ones / n, length=game.horizon)[1]
        return rewards @ visits.mean(axis=0)

    def slopes(x: Any, y: Any) -> Any:
        if not by_hand:
            of_x, of_y = jax.jacrev(payoffs, argnums=(0, 1))(x, y)
            return of_x[0], of_y[1]
        P, rewards = chain(x, y)
        inverse = jnp.linalg.inv(identity_and_ones - P)
        Q = R + ((rewards @ inverse.T) @ T.reshape(-1, n).T).reshape(R.shape)
        own = (Q[0] * y[:, None, :]).sum(axis=2), (Q[1] * x[:, :, None]).sum(axis=1)
        p = inverse.sum(axis=0)[:, None]
        return [p * (q - (q * z).sum(1, keepdims=True)) for q, z in zip(own, (x, y), strict=True)]

    def step(tables: Any, _: None) -> Any:
        return [norm(z * (1 + LR * s)) for z, s in zip(tables, slopes(*tables), strict=True)], None

    run = jax.jit(lambda x, y, n: jax.lax.scan(step, [x, y], length=n)[0][0], static_argnums=2)
    return lambda x, y, steps: np.asarray(run(x, y, steps))


def mmga_step(game: Game) -> list[object]:
    """Microseconds for the peers and for `play`, which must agree, and the better peer's ratio."""
    x, y = np.random.default_rng(0).dirichlet([8, 8], (2, game.n_states))
    forms = [False] if game.horizon else [False, True]
    jobs: list[Any] = [partial(in_jax(game, by_hand), x, y) for by_hand in forms]
    jobs.append(lambda steps: play(game, MMGA(x, LR), MMGA(y, LR), steps, samples=2).x[-1])
    for job in jobs[:-1]:
        np.testing.assert_allclose(job(3) - x, jobs[-1](3) - x, atol=1e-13)
    *theirs, ours = (1e6 * time for time in per_step(*jobs))
    name = f"{game.n_states}, horizon {game.horizon}" if game.horizon else game.n_states
    return [name, *theirs, *[""] * (2 - len(theirs)), ours, min(theirs) / ours]


def main() -> None:
    """Print the tables."""
    games = [*map(dense_game, (2, 4, 8, 16, 32)), dense_game(4, horizon=100)]
    header = ["states", "JAX, `jacrev`", "JAX, by hand", "`play`", "better JAX / `play`"]
    table(header, map(mmga_step, games))
