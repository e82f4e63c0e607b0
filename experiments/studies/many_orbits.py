"""The paper's claims about chaos, judged on many orbits of the ODE from random starts."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, Run, analysis
from mmenv._support.progress import Progress, part
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, proportion, quiet
from mmenv.experiments.studies.figure4 import GAMES
from mmenv.plots import _style

FULL = {"starts": 32, "t_end": 300_000, "pairs": 64}
PANELS = (2, 1), (3, 1), (2, 2)


def stay_ratio(orbit: Run) -> float:
    """The mean stay near a pure profile in the last half, divided by that in the first tenth."""
    visits = analysis.itinerary(orbit)
    end = orbit.t[-1]
    early = [visit.duration for visit in visits if visit.start < end / 10]
    late = [visit.duration for visit in visits if visit.end > end / 2]
    return float(np.mean(late) / np.mean(early)) if early and late else np.nan


def at_rest(orbits: Run) -> np.ndarray:
    """For each orbit, whether no probability of X moves by 0.001 in the last fifth of the time.

    One that could not be followed so far only repeats its last record, and does not count.
    """
    late = orbits.x[:, 4 * len(orbits.t) // 5 :]
    return (np.ptp(late, axis=1).max(axis=(1, 2)) < 1e-3) & (orbits.stop_reason == "finished")


def separation_measures(pairs: int) -> xarray.Dataset:
    """Figure 3's measures, and Lyapunov exponents, for `pairs` of starts that differ by 0.001."""
    game = Game.named("matching-pennies")
    xs, ys = np.random.default_rng(0).uniform(0.1, 0.9, (2, pairs, 4))
    solid, broken = (
        ensemble(game, xs=x, ys=ys, t_end=420, samples=841) for x in (xs, xs + np.eye(4)[0] / 1000)
    )
    D = analysis.distance(solid, broken)
    rows = []
    for i, growth in enumerate(np.gradient(np.log(D), solid.t, axis=1)):
        largest = [analysis.eigenvalues(solid[i], c)[:, 0].real for c in ("probability", "logit")]
        depth = -np.minimum(solid.log_x[i], solid.log_y[i]).min(axis=(1, 2))
        starts = (game, xs[i], ys[i]), (game.replace(memory=0), xs[i, 0], ys[i, 0])
        exponents = [analysis.lyapunov_spectrum(*start, 2000)[0] for start in starts]
        rows.append([*np.corrcoef([growth, *largest, depth])[0, 1:], *exponents])
    names = "probability", "logit", "boundary", "exponent", "control"
    return xarray.Dataset({n: ("pair", v) for n, v in zip(names, np.transpose(rows), strict=True)})


def run(
    progress: Progress = quiet, starts: int = 16, t_end: float = 10_000, pairs: int = 8
) -> Study:
    """Measure whether orbits come to rest, how they stay at the boundary, and how they part.

    Args:
        progress: Called with the fraction of the work that is done.
        starts: The number of orbits for each of `PANELS`.
        t_end: The time to follow those orbits to.
        pairs: The number of pairs of nearby starts, for Figure 3's claims.

    Returns:
        The figure, a dataset for each of `PANELS` and one for the pairs, and the claims.
    """
    figure, axes = _style.grid(2, 3, (4.2, 3.1))
    data = {}
    claims = []
    for i, (panel, ax) in enumerate(zip(PANELS, axes[0], strict=True)):
        game = Game.named(GAMES[panel[0]], panel[1])
        report = part(progress, i, 4)
        orbits = ensemble(
            game, t_end=t_end, runs=starts, seed=0, samples=10_001, tolerance=1e-9, progress=report
        )
        resting = at_rest(orbits)
        stopped = orbits.stop_reason != "finished"
        ratios = np.array([stay_ratio(orbits[j]) for j in range(starts)])
        kl = analysis.kl_divergence(orbits).sum(axis=-1)[:, 10::10]
        t = orbits.t[10::10]
        moving = ratios[~resting & ~stopped]
        ends = {
            "moving at the end": ~resting & ~stopped,
            "at rest": resting,
            "not followed to the end": stopped,
        }
        for (label, which), colour in zip(ends.items(), _style.COLOURS, strict=False):
            for j, curve in enumerate(kl[which]):
                ax.loglog(t, curve, c=colour, lw=0.6, alpha=0.7, label=None if j else label)
        ax.set(
            xlabel="time",
            ylabel="KL of X plus KL of Y",
            title="{} actions, memory {}".format(*panel),
        )
        ax.legend(frameon=False, loc="upper left")
        claims += [
            Claim(
                f"Figure 4, {panel}: orbits cycle for ever, and do not come to rest",
                f"at rest by t = {t_end:,.0f}: {proportion(resting[~stopped])}"
                + (f"; {stopped.sum()} more could not be followed so far" if stopped.any() else ""),
                resting[~stopped].mean() < 0.1,
            ),
            Claim(
                f"Figure 4, {panel}: orbits that go on stay longer and longer at the boundary",
                f"late stays are at least twice the early ones in {proportion(moving > 2)}",
                np.mean(moving > 2) > 0.5,
            ),
        ]
        variables = {
            "kl": (("run", "t"), kl),
            "at_rest": ("run", resting),
            "stopped": ("run", stopped),
            "stay_ratio": ("run", ratios),
        }
        data["{}-{}".format(*panel)] = xarray.Dataset(variables, {"t": t})

    found = data["parting"] = separation_measures(pairs)
    for ax, names, label in (
        (axes[1, 0], ("probability", "logit"), "correlation with the top eigenvalue"),
        (axes[1, 1], ("boundary",), "correlation with nearness to the boundary"),
        (axes[1, 2], ("exponent", "control"), "top Lyapunov exponent"),
    ):
        legend = [
            {"exponent": "memory 1", "control": "memory 0"}.get(n, f"{n} coordinates")
            for n in names
        ]
        ax.hist([found[n] for n in names], 16, color=_style.COLOURS[: len(names)], label=legend)
        ax.set(xlabel=label, ylabel="starts")
        if len(names) > 1:
            ax.legend(frameon=False)
    claims += [
        Claim(
            "Figure 3: the larger the top eigenvalue, the faster nearby starts part",
            f"correlation with d log D / dt over {pairs} starts: {mean(found.probability)} in "
            f"probability coordinates and {mean(found.logit)} in logit coordinates, where it is "
            f"above 0.3 in {proportion(found.logit > 0.3)}",
            bool(max(found.probability.mean(), found.logit.mean()) > 0.3),
        ),
        Claim(
            "Figure 3: they part fastest near the boundary",
            f"correlation with -log of the least probability: {mean(found.boundary)}, and "
            f"above 0.3 in {proportion(found.boundary > 0.3)}",
            bool(found.boundary.mean() > 0.3),
        ),
        Claim(
            "The dynamics are chaos-like",
            f"top Lyapunov exponent to t = 2000: {mean(found.exponent, 4)}, and "
            f"{mean(found.control, 4)} with memory 0; it is over three times that in "
            f"{proportion(found.exponent > 3 * found.control)}",
            bool(found.exponent.mean() > 3 * found.control.mean()),
        ),
    ]
    return Study(figure, data, claims)
