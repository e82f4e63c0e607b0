"""the cost of an MMGA step near the boundary, in interior steps"""

import math
import operator
from functools import partial

import numpy as np

from benchmarks.timing import per_step, seconds, table
from mmenv import Game, Logits
from mmenv.agents import MMGA
from mmenv.experiments import play

STARTS = 40


def measure(name: str, memory: int, spread: float) -> list[object]:
    """A row of the table. The learning rate is so small that the tables stay where they are."""
    game, rng = Game.named(name, memory), np.random.default_rng(0)
    shape = 2, game.n_states, game.n_actions[0]

    def steps_from(logits: np.ndarray) -> partial:
        return partial(play, game, *(MMGA(Logits(one), 1e-200) for one in logits), samples=2)

    (interior,) = per_step(steps_from(rng.random(shape)), duration=0.1)
    costs = []
    for _ in range(STARTS):
        job = steps_from(-spread * rng.random(shape))
        steps = math.ceil(0.01 / max(seconds(partial(job, 10), 1) / 10, interior))
        times = (seconds(partial(job, n), 3) for n in (2 * steps, steps))
        costs.append(operator.sub(*times) / steps / interior)  # less the set-up
    return [
        name,
        game.n_states,
        spread,
        1e6 * interior,
        *np.quantile(costs, [0.5, 1]),
        np.mean(costs),
    ]


def main() -> None:
    """Print the table."""
    games = [(name, n) for n in (3, 4) for name in ("matching-pennies", "prisoners-dilemma")]
    rows = [*(measure(*game, 60) for game in games), measure(*games[1], 1000)]
    table(["Game", "States", "Spread", "Interior step, µs", "Median", "Worst", "Mean"], rows)
