"""Figure 2: the dynamics near the equilibrium, beside their expansions of order 1 to 3."""

from __future__ import annotations

import numpy as np

from mmenv import Game, analysis, dynamics
from mmenv._support.progress import Progress
from mmenv.experiments.studies._orbits import approximate_orbit, draw_deviations
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style


def run(progress: Progress = quiet, t_end: float = 500) -> Study:
    """Start at normal deviations of size 0.1 from the equilibrium, as the authors' script does.

    Args:
        progress: Called with the fraction of the work that is done.
        t_end: The time to integrate to.

    Returns:
        The figure, the exact orbit, the orbit and error of each order, and the claim.
    """
    x, y = 0.5 + 0.1 * np.random.default_rng(0).standard_normal((2, 4))
    exact = dynamics.integrate(Game.named("matching-pennies"), x, y, t_end, 2001, method="RK4")
    windows = exact.t <= 50, exact.t >= t_end - 50

    figure, axes = _style.grid(4, 2, (6, 2.3), sharey="row")
    error_ax = figure.add_subplot(axes[3, 0].get_gridspec()[3, :])
    for ax in axes[3]:
        ax.remove()
    data = {}
    errors = []
    for order, row in zip((1, 2, 3), axes, strict=False):
        orbit = approximate_orbit(exact, order)
        error = analysis.approximation_error(exact.x[..., 0], exact.y[..., 0], orbit.x, orbit.y)
        data[f"order-{order}"] = orbit.assign(error=("t", error))
        errors.append(error.mean())
        for ax, window in zip(row, windows, strict=True):
            draw_deviations(ax, exact, orbit.x.values, window)
            draw_deviations(ax, exact, exact.x[..., 0], window, "--")
            ax.set_title(f"order {order} (solid) and exact (broken)", size="medium")
        error_ax.plot(exact.t[1:], error[1:], c=_style.COLOURS[3 + order], label=f"order {order}")
        progress(order / 3)
    _style.legend(axes[0, 1], "after")
    _style.legend(_style.axes_or_new(error_ax))
    error_ax.set(xlabel="time", ylabel="error", yscale="log")

    claim = Claim(
        "Figure 2: it takes the third order to fit the dynamics",
        f"mean error to t = {t_end:g} at orders 1, 2 and 3: "
        + ", ".join(f"{e:.2g}" for e in errors),
        errors[2] < min(errors[:2]) / 3,
    )
    return Study(figure, {"exact": exact, **data}, [claim])
