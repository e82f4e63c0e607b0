"""milliseconds for many strategies at once, in the prisoner's dilemma"""

from functools import partial

import numpy as np

import mmenv
from benchmarks import peers
from benchmarks.timing import per_call, table
from mmenv import Game, analysis, dynamics


def main() -> None:
    """Print the tables."""
    rng, rows = np.random.default_rng(0), []
    for memory, n in ((1, 30), (1, 600), (2, 200), (3, 50)):
        game = Game.named("prisoners-dilemma", memory)
        xs, ys = rng.dirichlet([1, 1], (2, n, game.n_states))
        jobs = (
            partial(peers.matrix_in_jax(game), xs, ys),
            partial(analysis.payoff_matrix, game, xs, ys),
        )
        np.testing.assert_allclose(jobs[0](), jobs[1](), atol=1e-9)
        peer, ours = per_call(*jobs)
        rows.append([f"{n} × {n}", memory, 1e3 * peer, 1e3 * ours, peer / ours])
    table(["Strategies", "Memory", "JAX `vmap`", "`payoff_matrix`", "JAX / ours"], rows)
    print()
    game, large = Game.named("prisoners-dilemma"), Game(*rng.random((2, 15, 15)))
    xs, ys = rng.dirichlet([1, 1], (2, 100_000, 4))
    pure = np.eye(15)[rng.integers(15, size=(2, 225))]
    orbit = dynamics.integrate(Game.named("matching-pennies"), 0.8, 0.7, 10_000, 10_001)
    calls = {
        "`evaluate_many`, 100,000 pairs": partial(mmenv.evaluate_many, game, xs, ys),
        "`itinerary`, 10,001 records": partial(analysis.itinerary, orbit),
        "`regrets`, the same": partial(analysis.regrets, orbit),
        "`eigenvalues`, the same": partial(analysis.eigenvalues, orbit),
        "`evaluate`, deterministic, 225 states": partial(mmenv.evaluate, large, *pure),
        "`exploitability`, the same": partial(analysis.exploitability, large, *pure),
    }
    table(["Job", "Time"], ([name, 1e3 * per_call(call)[0]] for name, call in calls.items()))
