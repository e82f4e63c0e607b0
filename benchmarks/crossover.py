"""microseconds for an MMGA step with each of the two solvers"""

from unittest.mock import patch

from benchmarks.timing import per_step, table
from mmenv import Game
from mmenv._solvers import choice
from mmenv.agents import MMGA
from mmenv.experiments import play
from mmenv.experiments.studies.figure4 import GAMES


def measure(actions: int, memory: int) -> list[object]:
    """A row of the table."""
    game, times = Game.named(GAMES[actions], memory), []
    for most_for_gth in (game.n_states, 0):
        with patch.object(choice, "MOST_GTH_STATES", most_for_gth):
            times += per_step(lambda steps: play(game, MMGA(), MMGA(), steps, 0, 2))
    return [(actions, memory), game.n_states, *(1e6 * time for time in times)]


def main() -> None:
    """Print the table."""
    rows = [measure(*size) for size in ((2, 3), (3, 2), (2, 4), (4, 2), (3, 3), (2, 5))]
    table(["(actions, memory)", "States", "GTH", "Gauss–Seidel"], rows)
