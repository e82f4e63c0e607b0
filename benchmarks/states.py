"""games with environment states: an MMGA step beside JAX, and 100,000 sparse states beside SciPy"""

import math
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from benchmarks.timing import once, peak_mebibytes, per_step, table
from mmenv import Game, evaluate
from mmenv.agents import MMGA
from mmenv.experiments import play

LR = 1e-4
LARGE = 100_000
SHAPES = [("anywhere", 1.0), ("anywhere", 0.99), ("absorbing", 0.99), ("line", 0.99)]
SHAPES += [("line", 1.0), ("grid", 1.0), ("cube", 1.0)]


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


def sparse_transitions(shape: str, rng: np.random.Generator) -> Any:
    """About `LARGE` states, in which each joint action has three successors."""
    axes = {"grid": 2, "cube": 3}.get(shape, 1)
    sides = (round(LARGE ** (1 / axes)),) * axes
    n = math.prod(sides)
    cells = np.arange(4 * n).repeat(3)
    states = cells // 4
    if shape in ("anywhere", "absorbing"):
        after = np.where(
            (states < 20) & (shape == "absorbing"), states, rng.integers(n, size=12 * n)
        )
    else:
        steps = np.eye(axes, dtype=int)[:, rng.integers(axes, size=12 * n)]
        steps *= rng.choice([-1, 1], 12 * n) * rng.integers(1, 51 if axes == 1 else 2, 12 * n)
        after = np.ravel_multi_index(np.unravel_index(states, sides) + steps, sides, mode="clip")
    return sparse.csr_array((np.full(12 * n, 1 / 3), (cells, after)), (4 * n, n))


def by_gmres(P: Any, rewards: np.ndarray, discount: float) -> np.ndarray:
    """The payoffs, from the stationary distribution. Both players' values are found too."""
    n = P.shape[0]

    def solve(M: Any, target: Any) -> Any:
        A = LinearOperator((n, n), lambda v: v - M @ v + discount * v.mean(), dtype=float)
        return gmres(A, target, rtol=1e-11)[0]

    for own in rewards:
        solve(P, own)
    return rewards @ solve(P.T.tocsr(), np.full(n, 1 / n))


def by_lu(P: Any, rewards: np.ndarray, discount: float) -> np.ndarray:
    """The same from sparse factors, in the order that suits the shape."""
    n = P.shape[0]
    source = np.full(n, 1 / n) if discount < 1 else np.eye(1, n, n // 2)[0]
    A = (sparse.diags_array(1 + (discount == 1) * source) - P).tocsc()
    order = "NATURAL" if P[[0]].indices.max() < 100 else "MMD_AT_PLUS_A"
    factors = splu(A, order, diag_pivot_thresh=0, options={"SymmetricMode": True})
    visits = factors.solve(source, "T")
    payoffs = rewards @ visits / visits.sum()
    factors.solve((rewards - payoffs[:, None]).T)
    return payoffs


def large_game(shape: str, discount: float) -> None:
    """Print the seconds to make and evaluate a sparse game, the peak memory, and SciPy's time."""
    rng = np.random.default_rng(0)
    transitions = sparse_transitions(shape, rng)
    n = transitions.shape[1]
    payoffs = rng.normal(size=(2, n, 2, 2))
    x, y = rng.dirichlet([2, 2], (2, n))
    found = []

    def ours() -> None:
        game = Game.stochastic(payoffs, transitions, discount=discount)
        found.append(evaluate(game, x, y).payoffs)

    def scipy() -> None:
        joint = x[:, :, None] * y[:, None, :]
        mixing = sparse.csr_array((joint.ravel(), np.arange(4 * n), np.arange(0, 4 * n + 1, 4)))
        method = by_lu if shape in ("line", "grid") else by_gmres
        rewards = (joint * payoffs).sum(axis=(2, 3))
        found.append(method(discount * mixing @ transitions, rewards, discount))

    first = once(ours)
    peak = peak_mebibytes()
    print(first, once(ours), peak, min(once(scipy) for _ in range(2)))
    np.testing.assert_allclose(found[0], found[-1], atol=1e-9)


def main() -> None:
    """Print the tables."""
    games = [*map(dense_game, (2, 4, 8, 16, 32)), dense_game(4, horizon=100)]
    header = ["states", "JAX, `jacrev`", "JAX, by hand", "`play`", "better JAX / `play`"]
    table(header, map(mmga_step, games))
    print()
    rows = []
    for shape, discount in SHAPES:  # each in a process of its own, for its peak memory
        script = f"from benchmarks.states import large_game; large_game({shape!r}, {discount})"
        printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
        first, again, peak, scipy = map(float, printed.stdout.split())
        rows.append([shape, discount, first, again, peak, scipy, scipy / again])
    header = ["successors", "discount", "first call, s", "again, s", "peak MiB", "SciPy, s"]
    table([*header, "SciPy / mmenv"], rows)
