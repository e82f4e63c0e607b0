"""1024 runs of matching pennies at memory 1"""

from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import per_call, per_step, seconds, table
from mmenv import Game, dynamics
from mmenv.agents import MMGA, MMRD, QLearning
from mmenv.experiments import ensemble, play

RUNS, LR = 1024, 1e-3


def by_length(game: Game, xs: np.ndarray, ys: np.ndarray) -> None:
    """Print the table of whole jobs of MMGA, from short to long."""
    jax, agent, rows = peers.in_jax(game, LR, batched=True), MMGA(lr=LR), []
    for steps in (15, 150, 1500, 15_000):
        job = partial(ensemble, game, agent, agent, steps=steps, seed=0, runs=RUNS)
        ours = partial(job, xs=xs, ys=ys, samples=2), partial(job, samples=2), job
        times = per_call(partial(jax, xs, ys, steps), *ours)
        rows.append([f"{steps:,}", *(1e3 * time for time in times), times[0] / times[1]])
    header = ["JAX `vmap`, ms", "`ensemble`", "Drawing its starts", "And 101 records", "JAX / ours"]
    table(["Steps", *header], rows)


def main() -> None:
    """Print the tables."""
    game = Game.named("matching-pennies")
    xs, ys = np.random.default_rng(0).dirichlet([8, 8], (2, RUNS, 4))
    np.testing.assert_allclose(
        peers.in_jax(game, LR, batched=True)(xs, ys, 100),
        ensemble(game, MMGA(lr=LR), MMGA(lr=LR), xs, ys, 100).x[:, -1],
        atol=1e-12,
    )
    by_length(game, xs, ys)
    print()
    rows = []
    for agent in (MMGA(lr=LR), MMRD(lr=LR), QLearning()):
        one, two = (
            partial(ensemble, game, agent, agent, xs, ys, seed=0, samples=2, threads=n)
            for n in (1, 2)
        )
        alone = partial(play, game, agent, agent, seed=0, samples=2)
        single, *many = (1e9 * time for time in per_step(alone, one, two, duration=0.5))
        first, second = (time / RUNS for time in many)
        rows.append([type(agent).__name__, single, first, second, first / second])
    single = 1e9 * seconds(lambda: dynamics.integrate(game, xs[0], ys[0], 500, 2)) / 500
    orbits = partial(ensemble, game, xs=xs, ys=ys, t_end=500, samples=2)
    first, second = (1e9 * seconds(partial(orbits, threads=n), 2) / RUNS / 500 for n in (1, 2))
    rows.append(["ODE, a unit of time", single, first, second, first / second])
    header = ["Alone", "1 thread", "2 threads", "1 / 2 threads"]
    table(["ns for a run and a step", *header], rows)
