"""Tuning a rule over many games, in each of which it plays itself."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.stats import qmc

from mmenv.experiments import Span


def search(
    space: Mapping[str, Span],
    loss: Callable[[Mapping[str, float], int], float],
    n_trials: int,
    n_candidates: int,
) -> dict[str, float]:
    """The best of so many settings, by the sum of `loss(settings, trial)`, which is at least 0.

    Half are points of a Halton sequence in the `space`. Each of the others is drawn near the best
    so far, since few points would find the good part of a space with several arguments.
    """
    if not space:
        return {}
    rng = np.random.default_rng(0)
    spread = qmc.Halton(len(space), scramble=False).random(1 + math.ceil(n_candidates / 2))[1:]

    def settings_at(point: np.ndarray) -> dict[str, float]:
        return {name: span.at(u) for (name, span), u in zip(space.items(), point, strict=True)}

    best, least = spread[0], math.inf
    for number in range(n_candidates):
        point = spread[number] if number < len(spread) else np.clip(rng.normal(best, 0.12), 0, 1)
        total = 0.0
        for trial in range(n_trials):
            total += loss(settings_at(point), trial)
            if total >= least:  # it cannot win any more
                break
        else:
            best, least = point, total
    return settings_at(best)
