"""two Q-learning firms with 15 prices, until no greedy price has changed for 100,000 rounds"""

from functools import partial

import numba
import numpy as np

from benchmarks.timing import once, per_call, table
from mmenv import Game
from mmenv.agents import QLearning
from mmenv.experiments import ensemble, play

ALPHA, BETA, DELTA, PATIENCE, RUNS = 0.15, 4e-6, 0.95, 100_000, 1000


@numba.njit
def plain(profits: np.ndarray, seed: int, most: int, patience: int) -> int:
    """The loop as a careful researcher writes it, keeping each row's greedy action."""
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
            q[i, state, actions[i]] += ALPHA * (target - q[i, state, actions[i]])
            best = 0
            for a in range(1, n):
                if q[i, state, a] > q[i, state, best]:
                    best = a
            if best != greedy[i, state]:
                greedy[i, state], unchanged = best, 0
        state, epsilon = after, epsilon * fading
        if unchanged == patience:
            return step + 1
    return most


def main() -> None:
    """Print the table."""
    game = Game.pricing()
    firm = QLearning(ALPHA, epsilon=1, epsilon_decay=BETA, discount=DELTA, initial_value="uniform")
    peer, rows = partial(plain, np.array(game.payoffs)), []
    for rounds in (20_000, 2_000_000):
        jobs = partial(peer, 0, rounds, -1), partial(play, game, firm, firm, rounds, 0, 2)
        theirs, ours = per_call(*jobs)
        rows.append([f"One run of {rounds:,} rounds", theirs, ours, theirs / ours])
    jobs = (
        lambda: [peer(seed, 10**9, PATIENCE) for seed in range(RUNS)],
        partial(
            ensemble,
            game,
            firm,
            firm,
            steps=10**9,
            seed=0,
            samples=2,
            runs=RUNS,
            until_stable=PATIENCE,
        ),
    )
    theirs, ours = map(once, jobs)
    rows.append([f"{RUNS:,} runs until stable", theirs, ours, theirs / ours])
    table(["Job", "Plain Numba, s", "mmenv", "Numba / ours"], rows)
