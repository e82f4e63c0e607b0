"""The check with which each training example ends: its exact score beside a long rollout."""

import numpy as np

WARM_UP = 200
"""The first rounds still depend on the starting state, so they are left out."""


def report(exact, rewards):
    """Print both. `rewards` has a row for each round and a column for each independent game."""
    means = np.mean(rewards[WARM_UP:], axis=0)
    error = means.std(ddof=1) / np.sqrt(len(means))
    print(f"exact {exact:.5f}, rollout {means.mean():.5f} with standard error {error:.5f}")
