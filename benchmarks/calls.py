"""microseconds for one call, with all its checks"""

from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import per_call, table
from mmenv import Game, analysis, dynamics, evaluate
from mmenv.agents import MMGA
from mmenv.experiments import ensemble, play

SIZES = [(2, 1), (3, 1), (2, 2), (4, 1), (5, 1), (2, 3), (8, 1), (3, 2), (2, 4), (4, 2), (16, 1)]
"""(actions, memory)"""


def random_match(actions: int, memory: int) -> tuple[Game, np.ndarray, np.ndarray]:
    """A general-sum game and two mixed strategies."""
    rng = np.random.default_rng(0)
    game = Game(*rng.random((2, actions, actions)), memory)
    return game, *rng.dirichlet([8] * actions, (2, game.n_states))


def beside_numpy(actions: int, memory: int) -> list[object]:
    """A row of the first table."""
    game, x, y = match = random_match(actions, memory)
    peer = partial(peers.in_numpy(game), x, y)
    np.testing.assert_allclose(evaluate(*match).payoffs, peer(), atol=1e-12)
    times = per_call(peer, partial(evaluate, *match), partial(dynamics.field, *match))
    return [(actions, memory), game.n_states, *(1e6 * t for t in times), times[0] / max(times[1:])]


def main() -> None:
    """Print the tables."""
    header = ["(actions, memory)", "States", "NumPy", "`evaluate`", "`field`", "NumPy / the slower"]
    table(header, (beside_numpy(*size) for size in SIZES))
    print()
    game, x, y = random_match(2, 1)
    many = np.broadcast_to(x, (1024, *x.shape))
    calls = {
        "`growth_rates`": partial(dynamics.growth_rates, game, np.log(x), np.log(y)),
        "`best_response`": partial(analysis.best_response, game, y),
        "`exploitability`": partial(analysis.exploitability, game, x, y),
        "`play`, one step": partial(play, game, MMGA(x), MMGA(y), 1, 0),
        "`integrate`, one step": partial(dynamics.integrate, game, x, y, 0.001, 2),
        "`ensemble`, 1024 runs of one step": partial(ensemble, game, MMGA(), MMGA(), many, many, 1),
    }
    table(
        ["At 4 states", "Time"], ([name, 1e6 * per_call(call)[0]] for name, call in calls.items())
    )
