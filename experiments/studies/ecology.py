"""Caring for the future sustains the ecological public good (Barfuss and others, 2020)."""

from __future__ import annotations

import numpy as np
import xarray
from scipy.optimize import brentq

from mmenv import Game, analysis
from mmenv._support.progress import Progress
from mmenv.agents import DeterministicTD
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, proportion, quiet
from mmenv.plots import _style

DISCOUNTS = (0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
PROSPEROUS = 1


def temptation(discount: float) -> float:
    """What defecting once gains, if both players otherwise cooperate."""
    game = Game.named("ecological-public-good", discount=discount)
    cooperating, defecting = analysis.values(game, 1, 1).action_values[0][PROSPEROUS]
    return float(defecting - cooperating)


def run(progress: Progress = quiet, starts: int = 200) -> Study:
    """Let two actor-critic learners follow their mean updates, at several discounts.

    Args:
        progress: Called with the fraction of the work that is done.
        starts: The number of random starts at each discount.

    Returns:
        The figure, a dataset of where each start ends, and the claims.
    """
    xs, ys = np.random.default_rng(0).random((2, starts, 2))
    rows = [np.stack([own, 1 - own], axis=-1) for own in (xs, ys)]
    learner = DeterministicTD()
    cooperation = np.zeros((len(DISCOUNTS), starts))
    for i, discount in enumerate(DISCOUNTS):
        game = Game.named("ecological-public-good", discount=discount)
        ends = ensemble(game, learner, learner, xs=rows[0], ys=rows[1], steps=5000, samples=2)
        cooperation[i] = np.minimum(ends.x, ends.y)[:, -1, PROSPEROUS, 0]
        progress((i + 1) / len(DISCOUNTS))
    both = cooperation > 0.99
    threshold = brentq(temptation, DISCOUNTS[0], DISCOUNTS[-1])

    figure, ((basins, plane),) = _style.grid(1, 2, (5.2, 3.8))
    basins.plot(DISCOUNTS, both.mean(axis=1), "o-", c=_style.COLOURS[0])
    basins.axvline(threshold, c="grey", linestyle=":")
    basins.text(threshold - 0.01, 0.95, "cooperation becomes\nan equilibrium", ha="right", va="top")
    basins.set(xlabel="discount", ylabel="share of starts", title="both learn to cooperate")
    shown = DISCOUNTS.index(0.8)
    for ending, name, colour in zip(
        (both[shown], ~both[shown]), ("cooperate", "do not"), _style.COLOURS, strict=False
    ):
        plane.plot(xs[ending, PROSPEROUS], ys[ending, PROSPEROUS], ".", c=colour, label=name)
    plane.set(xlabel="X's first chance to cooperate", ylabel="Y's", title="at a discount of 0.8")
    _style.legend(plane, "in the end, both")

    below = np.less(DISCOUNTS, threshold)
    claims = [
        Claim(
            "Learners cooperate only at discounts at which that is an equilibrium",
            f"it is one from {threshold:.4f} on. Below that, both cooperate after "
            f"{both[below].sum()} of {both[below].size:,} starts",
            not both[below].any(),
        ),
        Claim(
            "The more they care for the future, the more starts lead to cooperation",
            f"at 0.8, {proportion(both[shown])}; at {DISCOUNTS[-1]}, {proportion(both[-1])}",
            both[-1].any() and (np.diff(both.sum(axis=1)) >= 0).all(),
        ),
    ]
    variables = {"cooperation": (("discount", "start"), cooperation)}
    return Study(figure, {"ends": xarray.Dataset(variables, {"discount": list(DISCOUNTS)})}, claims)
