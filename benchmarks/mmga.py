"""microseconds for one MMGA step of both players, on the six panels of Figure 4"""

from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks import peers
from benchmarks.timing import per_step, seconds, table
from mmenv import Game, dynamics
from mmenv.agents import MMGA, MMRD
from mmenv.experiments import play
from mmenv.experiments.studies.figure4 import GAMES, PANELS

LR = 1e-4


def measure(actions: int, memory: int) -> list[float]:
    """The literal algorithm, both forms of JAX and `play`, which must agree, and their ratios."""
    game = Game.named(GAMES[actions], memory)
    x, y = np.random.default_rng(0).dirichlet([8] * actions, (2, game.n_states))
    jobs = [
        partial(peers.literal, game, x, y, LR),
        partial(peers.in_jax(game, LR, zero_sum=False), x, y),
        partial(peers.in_jax(game, LR), x, y),
        lambda steps: play(game, MMGA(x, LR), MMGA(y, LR), steps, samples=2).x[-1],
    ]
    for job in jobs[:-1]:
        np.testing.assert_allclose(job(3) - x, jobs[-1](3) - x, atol=1e-9)
    literal, each, shared, ours = (1e6 * time for time in per_step(*jobs))
    brief_shared, brief = (1e6 * time for time in per_step(*jobs[2:], duration=0.02))
    return [literal, each, shared, ours, each / ours, shared / ours, brief_shared / brief]


def others(panel: tuple[int, int]) -> list[object]:
    """A sampled MMRD step beside an MMGA step, and the ODE near its start."""
    game = Game.named(GAMES[panel[0]], panel[1])
    x, y = np.random.default_rng(0).dirichlet([8] * panel[0], (2, game.n_states))
    mmrd, mmga = per_step(
        *(partial(play, game, kind(x, LR), kind(y, LR), seed=0, samples=2) for kind in (MMRD, MMGA))
    )
    ode = seconds(lambda: dynamics.integrate(game, x, y, 500, 2)) / 500
    return [panel, 1e6 * mmrd, mmga / mmrd, 1e6 * ode]


def main() -> None:
    """Print the tables."""
    rows = [measure(*panel) for panel in PANELS]
    means = [geometric_mean(column) for column in list(zip(*rows, strict=True))[-3:]]
    header = ["NumPy", "JAX", "JAX, zero-sum", "`play`", "JAX / `play`", "zero-sum / `play`"]
    body = [[panel, *row] for panel, row in zip(PANELS, rows, strict=True)]
    body.append(["geometric mean", *[""] * 4, *means])
    table(["(actions, memory)", *header, "The same in 20 ms"], body)
    print()
    header = ["MMRD step", "MMGA / MMRD", "ODE, a unit of time"]
    table(["(actions, memory)", *header], map(others, PANELS))
