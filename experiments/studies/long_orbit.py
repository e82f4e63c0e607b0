"""One orbit of the ODE far into the boundary, beside the same start without memory."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis, dynamics, plots
from mmenv._support.progress import Progress
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style


def run(progress: Progress = quiet, t_end: float = 30_000) -> Study:
    """Follow the ODE in matching pennies from x = y = 0.8, with memory 1 and memory 0.

    Args:
        progress: Called with the fraction of the work that is done.
        t_end: The time to integrate to.

    Returns:
        The figure, the two orbits, the itinerary of the one with memory, and the claim.
    """
    games = (Game.named("matching-pennies", memory) for memory in (1, 0))
    orbit, control = (dynamics.integrate(game, 0.8, 0.8, t_end, 10_001) for game in games)
    progress(0.2)
    visits = analysis.itinerary(orbit)
    starts, durations = np.array([(visit.start, visit.duration) for visit in visits]).T
    kl, kl_control = (analysis.kl_divergence(r).sum(axis=1) for r in (orbit, control))

    figure, ((deep, flat), (stays, divergence)) = _style.grid(2, 2, (6, 3.2))
    plots.strategies(orbit, deep, log=True, linewidth=0.9)
    deep.axhline(-308, c="black", linestyle=":", linewidth=0.8)
    deep.set_title("memory 1 (floats end at the dotted line)")
    plots.strategies(control, flat, log=True, linewidth=0.3)
    flat.set(title="memory 0", ylim=(-3, 0))
    stays.semilogy(starts, durations, ".", c=_style.COLOURS[0])
    stays.set(xlabel="time", ylabel="stay near one pure profile", title="memory 1")
    for i, values in enumerate((kl_control, kl)):
        divergence.semilogy(orbit.t, values, c=_style.COLOURS[1 - i], label=f"memory {i}")
    divergence.set(xlabel="time", ylabel="KL of X plus KL of Y")
    _style.legend(divergence)

    claims = [
        Claim(
            "Without memory the KL divergence is conserved",
            f"it varies by {np.ptp(kl_control):.0e}; with memory 1 it goes from {kl[0]:.2f} to "
            f"{kl[-1]:.0f}",
            np.ptp(kl_control) < 1e-6,
        ),
    ]
    columns = {"start": starts, "duration": durations, "profile": [v.label for v in visits]}
    itinerary = xarray.Dataset({name: ("visit", values) for name, values in columns.items()})
    return Study(figure, {"memory-1": orbit, "memory-0": control, "itinerary": itinerary}, claims)
