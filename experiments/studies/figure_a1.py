"""Figure A1: the dynamics spiral out while their first-order expansion keeps its circles."""

from __future__ import annotations

import numpy as np

from mmenv import Game, dynamics
from mmenv._support.progress import Progress
from mmenv.experiments.studies._orbits import approximate_orbit, draw_deviations
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style


def run(progress: Progress = quiet, t_end: int = 5000) -> Study:
    """Start from x = y = 0.6, with the paper's RK4 and step 0.01.

    Args:
        progress: Called with the fraction of the work that is done.
        t_end: The time to integrate to.

    Returns:
        The figure, the exact and the first-order orbit, and the claim.
    """
    game = Game.named("matching-pennies")
    exact = dynamics.integrate(game, 0.6, 0.6, t_end, 2 * t_end + 1, method="RK4")
    progress(0.2)
    linear = approximate_orbit(exact, 1)
    orbits = {"exact": (exact.x[..., 0], exact.y[..., 0]), "first order": (linear.x, linear.y)}

    figure, axes = _style.grid(2, 3, sharey=True)
    radii = {}
    for (name, (x, y)), row in zip(orbits.items(), axes, strict=True):
        radii[name] = np.hypot(np.asarray(x) - 0.5, np.asarray(y) - 0.5).mean(axis=1)[[0, -1]]
        for ax, begin in zip(row, (0, t_end / 2 - 50, t_end - 100), strict=True):
            draw_deviations(ax, exact, np.asarray(x), (exact.t >= begin) & (exact.t <= begin + 100))
            ax.set_title(name + (" (the four states coincide)" if name != "exact" else ""))
    _style.legend(axes[0, 2], "after")

    first, last = radii["exact"]
    drift = np.ptp(radii["first order"])
    claim = Claim(
        "Figure A1: the divergence is no numerical error",
        f"by t = {t_end} the mean radius goes from {first:.2f} to {last:.2f}; "
        f"at first order it moves by {drift:.0e}",
        last > 1.5 * first and drift < 1e-4,
    )
    return Study(figure, {"exact": exact, "order-1": linear}, [claim])
