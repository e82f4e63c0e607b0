"""seconds for a sweep of small cells, and for a comparison of slow agents"""

import tempfile
from functools import partial

import numpy as np

from benchmarks.timing import once, table
from mmenv import Game
from mmenv.experiments import compare, sweep


def main() -> None:
    """Print the tables."""
    rows = []
    for cells in (1, 10, 1000):
        spec = {"learning_rates": np.linspace(0.01, 0.02, cells).tolist(), "steps": 100}
        with tempfile.TemporaryDirectory() as folder:
            first, again = (once(partial(sweep, spec, folder)) for _ in range(2))
        rows.append([f"{cells:,}", first, again, first / again])
    table(["Cells of 16 runs of 100 steps", "Sweep", "With nothing left", "Ratio"], rows[1:])
    print()
    job = partial(compare, Game.named("prisoners-dilemma"), ["ppo", "dqn"], seeds=2)
    job(steps=1)
    one, two = (once(partial(job, steps=2048, workers=n)) for n in (1, 2))
    table(
        ["PPO and DQN, 8 matches of 2,048 steps", "Two workers", "Ratio"], [[one, two, one / two]]
    )
