"""Figure 3: two runs of MMGA whose starts differ by 0.001 in one entry."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis, plots
from mmenv._support.progress import Progress
from mmenv.agents import MMGA
from mmenv.experiments import play
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style


def run(progress: Progress = quiet) -> Study:
    """Play matching pennies with the paper's η = 0.001 and γ = 1e-6.

    Args:
        progress: Called with the fraction of the work that is done.

    Returns:
        The figure, the two runs, their distance and the top eigenvalues over time, and the claim.
    """
    game = Game.named("matching-pennies")
    solid, broken = (
        play(game, MMGA(x, 1e-3, gamma=1e-6), MMGA(0.8, 1e-3, gamma=1e-6), 420_000, 0, 841)
        for x in (0.8, [0.801, 0.8, 0.8, 0.8])
    )
    t = solid.t
    D = analysis.distance(solid, broken)
    progress(0.3)
    largest = {c: analysis.eigenvalues(solid, c)[:, 0].real for c in ("probability", "logit")}

    figure, ((top,), (middle,), (bottom,)) = _style.grid(3, 1, (11, 2.5), sharex=True)
    plots.strategies(solid, top)
    plots.strategies(broken, top, legend=False, linestyle="--")
    top.set_title("from x = y = 0.8 (solid), and with x = 0.801 after HH (broken)")
    middle.plot(t, D, c="black")
    middle.set(xlabel="time", ylabel="distance D", yscale="log")
    for (name, values), colour in zip(largest.items(), ("black", _style.COLOURS[4]), strict=True):
        bottom.plot(t, values, c=colour, label=name, linewidth=1)
    bottom.set(xlabel="time", ylabel="largest eigenvalue (real part)")
    _style.legend(bottom, "coordinates")

    at = dict(zip((0, 200, 320, 420), np.interp((0, 200, 320, 420), t, D), strict=True))
    claims = [
        Claim(
            "Figure 3: nearby starts part",
            "D is " + ", ".join(f"{d:.2g} at t = {when}" for when, d in at.items()),
            at[420] > 100 * at[0],
        ),
    ]
    series = {"D": D} | {f"eigenvalue_{c}": values for c, values in largest.items()}
    measures = xarray.Dataset({name: ("t", values) for name, values in series.items()}, {"t": t})
    return Study(figure, {"solid": solid, "broken": broken, "measures": measures}, claims)
