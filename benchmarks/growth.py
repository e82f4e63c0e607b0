"""time and peak memory of MMGA in the prisoner's dilemma, each row in a process of its own"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.timing import peak_mebibytes, table

SIZES = [
    *[(6, 1000, 1), (7, 300, 1), (8, 100, 1), (9, 30, 1), (10, 10, 1)],
    *[(1, 10**6, 1), (1, 10**7, 1), (1, 10**5, 1024), (1, 10**5, 10_240)],
]
"""(memory, steps, runs)"""


def measure(memory: int, steps: int, runs: int) -> list[object]:
    """A row of the table. The peak also covers an evaluation of the last strategies."""
    from mmenv import Game, evaluate
    from mmenv.agents import MMGA
    from mmenv.experiments import ensemble

    game = Game.named("prisoners-dilemma", memory)
    agent = MMGA(lr=1e-6 if memory == 1 else 0.01)
    ensemble(game, agent, agent, steps=1, runs=min(runs, 2))
    start = time.perf_counter()
    result = ensemble(game, agent, agent, steps=steps, seed=0, samples=2, runs=runs)
    taken = time.perf_counter() - start
    evaluate(game, result.x[0, -1], result.y[0, -1])
    each = 1e9 * taken / (steps * runs * game.n_states)
    return [f"{game.n_states:,}", f"{steps:,}", f"{runs:,}", taken, each, peak_mebibytes()]


def main() -> None:
    """Print the table."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        pool.submit(measure, 5, 1, 1).result()  # compiling takes memory of its own
        pool.submit(measure, 1, 1, 2).result()
        rows = list(pool.map(measure, *zip(*SIZES, strict=True)))
    table(["States", "Steps", "Runs", "Seconds", "ns for a state, step and run", "Peak MiB"], rows)
