"""chains that hardly mix: random deterministic tables with rare execution errors"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.timing import once, table
from mmenv import Game, analysis, evaluate

MEMORIES, ERRORS, TABLES = (6, 8, 10), (1e-4, 1e-12, 1e-30), 5


def by_roots(game: Game, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The payoffs, from the expected visits between one root on each cycle of faultless play."""
    n, error = game.n_states, game.errors[0]
    states, meant = np.arange(n), 2 * x.argmax(axis=1) + y.argmax(axis=1)
    chances = (1 - error) ** 2, error * (1 - error), error * (1 - error), error**2
    after = [(meant ^ flip) * (n // 4) + states // 4 for flip in range(4)]
    right, *wrong = (
        sparse.csr_array((np.full(n, chance), (ends, states)), (n, n))
        for chance, ends in zip(chances, after, strict=True)
    )
    least, ahead = states, after[0]
    for _ in range(n.bit_length()):
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    roots = np.unique(least[ahead])
    others = sparse.diags_array(1.0 * ~np.isin(states, roots))
    paths, erring = splu((sparse.eye_array(n) - others @ right).tocsc()), others @ sum(wrong)
    visits = added = paths.solve(1.0 * (states[:, None] == roots))
    while (added > 1e-16 * visits).any():
        visits = visits + (added := paths.solve(erring @ added))
    flows, weights = ((right + sum(wrong)) @ visits)[roots].T, np.ones(len(roots))
    for last in range(len(roots) - 1, 0, -1):
        flows[:last, last] /= flows[last, :last].sum()
        flows[:last, :last] += np.outer(flows[:last, last], flows[last, :last])
    for last in range(1, len(roots)):
        weights[last] = weights[:last] @ flows[:last, last]
    newest = (visits @ weights).reshape(4, -1).sum(axis=1)
    return game.payoffs.reshape(2, 4) @ newest / newest.sum()


def payoffs_alone(game: Game, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What scoring a record does."""
    return analysis.payoff_matrix(game, x[None], y[None], progress=False)[0, 0]


def median_seconds(job: Callable[..., object], game: Game, pairs: np.ndarray) -> float:
    """Over the pairs of tables."""
    return float(np.median([once(partial(job, game, *pair)) for pair in pairs]))


def main() -> None:
    """Print the table."""
    rows = []
    for error in ERRORS:
        for memory in MEMORIES[: 3 if error == ERRORS[-1] else 2]:
            game = Game.named("prisoners-dilemma", memory, errors=error)
            pairs = np.eye(2)[np.random.default_rng(0).integers(2, size=(TABLES, 2, game.n_states))]
            pairs = pairs[: 1 if memory == MEMORIES[-1] else None]
            gap = max(abs(evaluate(game, *p).payoffs - by_roots(game, *p)).max() for p in pairs)
            payoffs_alone(game, *pairs[0])
            theirs, ours, whole = (
                median_seconds(job, game, pairs) for job in (by_roots, payoffs_alone, evaluate)
            )
            each = 1e6 * whole / game.n_states
            rows.append(
                [
                    f"{error:g}",
                    f"{game.n_states:,}",
                    theirs,
                    ours,
                    theirs / ours,
                    whole,
                    each,
                    f"{gap:.0e}",
                ]
            )
    header = ["Errors", "States", "SciPy, s", "Payoffs", "SciPy / ours", "`evaluate`"]
    table([*header, "µs a state", "Difference"], rows)
