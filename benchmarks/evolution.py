"""seconds for the process with random mutants, in the donation game with memory 1"""

from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import per_call, table
from mmenv import Game, analysis


def main() -> None:
    """Print the table. The peer only evaluates, once for every ten mutants."""
    game, rows = Game.named("donation", benefit=1, cost=0.5), []
    dense = partial(peers.in_numpy(game), *np.random.default_rng(0).dirichlet([1, 1], (2, 4)))
    for mutants in (10_000, 1_000_000):
        one, ours = per_call(dense, partial(analysis.mutant_process, game, mutants, seed=0))
        rows.append([f"{mutants:,}", one * mutants / 10, ours, one * mutants / 10 / ours])
    table(["Mutants", "A tenth as many NumPy solves", "`mutant_process`", "NumPy / ours"], rows)
