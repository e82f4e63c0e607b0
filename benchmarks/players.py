"""microseconds for one MMGA step of all players, in random games with two actions and memory 1"""

import time
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import per_step, table
from mmenv import Game, evaluate
from mmenv.agents import MMGA
from mmenv.experiments import play

LR = 1e-4


def measure(players: int) -> list[object]:
    """A row of the table."""
    rng = np.random.default_rng(0)
    game = Game.from_payoffs(rng.random((players, *[2] * players)))
    tables = rng.dirichlet([8, 8], (players, game.n_states))
    jobs = (
        partial(peers.in_jax(game, LR, zero_sum=False), *tables),
        lambda steps: play(game, [MMGA(x, LR) for x in tables], steps=steps, samples=2).x[-1],
    )
    np.testing.assert_allclose(jobs[0](100), jobs[1](100), atol=1e-12)
    peer, ours = per_step(*jobs)
    return [players, game.n_states, 1e6 * peer, 1e6 * ours, peer / ours]


def main() -> None:
    """Print the table, and the time of one very large evaluation."""
    table(["Players", "States", "JAX", "`play`", "JAX / `play`"], map(measure, (3, 4, 6)))
    game = Game.named("public-goods", 2, players=10)
    strategies = np.random.default_rng(0).random((10, game.n_states))
    start = time.perf_counter()
    evaluate(game, strategies)
    print(f"\n`evaluate` of ten players at memory 2: {time.perf_counter() - start:.0f} s")
