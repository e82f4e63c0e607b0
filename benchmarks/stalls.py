"""seconds for games with environment states whose play hardly mixes, and at a discount of 0.95"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import sparse_games as games
from benchmarks.timing import once, table
from mmenv import Game, analysis, evaluate


def random_strategies(game: Game) -> list[np.ndarray]:
    """One for each player."""
    rng = np.random.default_rng(0)
    return [rng.dirichlet([2] * n, game.n_states) for n in game.n_actions]


JOBS: dict[str, Callable[[Game], object]] = {
    "evaluate": lambda game: evaluate(game, random_strategies(game)),
    "best_response": lambda game: analysis.best_response(game, random_strategies(game)[1]),
    "equilibrium": analysis.equilibrium,
}


class Case(NamedTuple):
    """One of the `JOBS`, in a game with a discount that makes it hard."""

    job: str
    name: str
    arrays: Callable[[], tuple[Any, ...]]
    discount: float


CASES = [
    Case("evaluate", "A walk on a random tree", partial(games.random_tree, 10_000), 1),
    Case("evaluate", "Two regimes", partial(games.two_regimes, 8192, 1e-7), 1),
    Case("best_response", "A ring", partial(games.random_ring, 700), 1),
    Case("best_response", "A ring", partial(games.random_ring, 1000), 1),
    Case("best_response", "Gymnasium's Taxi", games.taxi, 1 - 1e-8),
    Case("equilibrium", "OpenSpiel's Markov soccer", games.soccer, 0.99),
    Case("equilibrium", "A flat grid", partial(games.zero_sum, "grid", 100_000), 0.99),
]


def seconds_for(job: str, arrays: tuple[Any, ...], discount: float) -> float:
    """For making the game and doing the job: the best of three, unless the first is long."""
    run = lambda: JOBS[job](games.new_game(arrays, discount))  # noqa: E731
    first = once(run)
    return first if first > 30 else min(first, once(run), once(run))


def measure(case: Case) -> list[object]:
    """A row of the table."""
    arrays = case.arrays()
    hard, easy = (seconds_for(case.job, arrays, discount) for discount in (case.discount, 0.95))
    states = f"{arrays[1].shape[1]:,}"
    return [f"`{case.job}`", case.name, states, str(case.discount), hard, easy, hard / easy]


def main() -> None:
    """Print the table."""
    table(["job", "game", "states", "discount", "seconds", "at 0.95", "ratio"], map(measure, CASES))
