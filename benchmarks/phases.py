"""where the time of one solve goes, in percent"""

from functools import partial

import numba
import numpy as np

from benchmarks.timing import per_step, table
from mmenv import Game
from mmenv._model.strategies import as_table
from mmenv._solvers import chain, dense
from mmenv._solvers.choice import new_solver
from mmenv.experiments.studies.figure4 import GAMES, PANELS


@numba.njit(_nrt=False, error_model="numpy")
def first_phases(solver: dense.Dense, count: int, repeats: int) -> None:
    """Run the first `count` phases of a solve, again and again."""
    for _ in range(repeats):
        chain.fill_played(solver.chain)
        dense._build(solver, solver.plan)
        if count > 1:
            dense._reduce(solver, solver.plan)
        if count > 2:
            dense._substitute(solver, solver.plan)
        if count > 3:
            chain.fill_rates(solver.chain)


def measure(panel: tuple[int, int]) -> list[object]:
    """A row of the table."""
    game = Game.named(GAMES[panel[0]], panel[1])
    x, y = np.random.default_rng(0).dirichlet([8] * panel[0], (2, game.n_states))
    solver = new_solver(game, as_table(game, 0, x), as_table(game, 1, y)).solve.struct
    times = per_step(
        *(partial(first_phases, solver, count) for count in (1, 2, 3, 4)), duration=0.1
    )
    return [panel, *(round(100 * part / times[-1]) for part in np.diff([0, *times]))]


def main() -> None:
    """Print the table."""
    table(
        ["(actions, memory)", "Building", "Reducing", "Substituting", "Gradients"],
        map(measure, PANELS),
    )
