"""two Q-learning firms with 15 prices, until no greedy price has changed for 100,000 rounds"""

from functools import partial

import numba
import numpy as np

from benchmarks.timing import once, per_call, table
from mmenv import Game
from mmenv.agents import QLearning
from mmenv.experiments import ensemble, play

ALPHA, BETA, DELTA, PATIENCE, RUNS = 0.15, 4e-6, 0.95, 100_000, 1000
FIRM = QLearning(ALPHA, epsilon=1, epsilon_decay=BETA, discount=DELTA, initial_value="uniform")


@numba.njit
def plain(profits: np.ndarray, seed: int, most: int, patience: int) -> int:
    """The loop as a careful researcher writes it. It scans a row only if its greedy value falls."""
    np.random.seed(seed)  # noqa: NPY002
    firms, n = 2, profits.shape[1]
    q = np.empty((firms, n * n, n))
    q[0], q[1] = profits[0].sum(axis=1), profits[1].sum(axis=0)
    q /= n * (1 - DELTA)
    greedy, actions = q.argmax(axis=2), np.zeros(firms, np.int64)
    state, epsilon, fading, unchanged = np.random.randint(n * n), 1.0, np.exp(-BETA), 0  # noqa: NPY002
    for step in range(most):
        for i in range(firms):
            explores = np.random.random() < epsilon  # noqa: NPY002
            actions[i] = np.random.randint(n) if explores else greedy[i, state]  # noqa: NPY002
        after = actions[0] * n + actions[1]
        unchanged += 1
        for i in range(firms):
            target = profits[i, actions[0], actions[1]] + DELTA * q[i, after, greedy[i, after]]
            old = q[i, state, actions[i]]
            q[i, state, actions[i]] = new = old + ALPHA * (target - old)
            best = greedy[i, state]
            if actions[i] != best:
                best = actions[i] if new > q[i, state, best] else best
            elif new < old:
                best, top = 0, q[i, state, 0]
                for a in range(1, n):
                    if q[i, state, a] > top:
                        best, top = a, q[i, state, a]
            if best != greedy[i, state]:
                greedy[i, state], unchanged = best, 0
        state, epsilon = after, epsilon * fading
        if unchanged == patience:
            return step + 1
    return most


def main() -> None:
    """Print the table."""
    game = Game.pricing()
    peer, rows = partial(plain, np.array(game.payoffs)), []

    def add(job: str, theirs: float, ours: float, scored: float) -> None:
        rows.append([job, theirs, ours, theirs / ours, scored, theirs / scored])

    for rounds in (20_000, 2_000_000):
        match = partial(play, game, FIRM, FIRM, rounds, 0, 2)
        jobs = partial(peer, 0, rounds, -1), match, lambda match=match: match().score()
        add(f"One run of {rounds:,} rounds", *per_call(*jobs))
    runs = partial(ensemble, game, FIRM, FIRM, steps=10**9, seed=0, samples=2, runs=RUNS)
    theirs = once(lambda: [peer(seed, 10**9, PATIENCE) for seed in range(RUNS)])
    ends = []
    ours = once(lambda: ends.append(runs(until_stable=PATIENCE)))
    add(f"{RUNS:,} runs until stable", theirs, ours, ours + once(ends[0].score))
    header = [
        "Job",
        "Plain Numba, s",
        "mmenv",
        "Numba / ours",
        "With exact payoffs",
        "Numba / that",
    ]
    table(header, rows)
