"""Sampled MMRD and MMGA approach the ODE as the learning rate η shrinks."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, dynamics
from mmenv._support.progress import Progress
from mmenv.agents import MMGA, MMRD
from mmenv.experiments import play
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style

RATES = (1e-2, 1e-3, 1e-4)


def run(progress: Progress = quiet, seeds: int = 32) -> Study:
    """Play matching pennies from x = y = 0.7 to t = 10, at each of `RATES`.

    Args:
        progress: Called with the fraction of the work that is done.
        seeds: The number of runs of MMRD at each learning rate.

    Returns:
        The figure, the ODE's orbit, X's probabilities under both learners, and the claims.
    """
    game = Game.named("matching-pennies")
    ode = dynamics.integrate(game, 0.7, 0.7, 10, 101)
    exact = ode.x[..., 0]
    sampled = []
    ascended = []
    for i, lr in enumerate(RATES):
        steps = round(10 / lr)
        mmrd = MMRD(0.7, lr)
        mmga = MMGA(0.7, lr)
        sampled.append([play(game, mmrd, mmrd, steps, s, 101).x[..., 0] for s in range(seeds)])
        ascended.append([play(game, mmga, mmga, steps, 0, 101).x[..., 0]])
        progress((i + 1) / len(RATES))

    figure, (axes,) = _style.grid(1, 4, (3.8, 3.3))
    for ax, lr, runs, (ascent,) in zip(axes, RATES, np.array(sampled), ascended, strict=False):
        band = np.quantile(runs[..., 0], [0.1, 0.9], axis=0)
        ax.fill_between(
            ode.t, *band, color=_style.COLOURS[0], alpha=0.3, label="MMRD, 80% of seeds"
        )
        ax.plot(ode.t, ascent[:, 0], c=_style.COLOURS[1], label="MMGA")
        ax.plot(ode.t, exact[:, 0], "k:", label="ODE")
        ax.set(
            xlabel="time", ylabel="P(X plays H after HH)", title=f"η = {lr:g}", ylim=(0.25, 0.85)
        )
    axes[0].legend(frameon=False, loc="lower left")

    claims = []
    for i, (name, x, order) in enumerate((("MMRD", sampled, 0.5), ("MMGA", ascended, 1))):
        errors = np.sqrt(((np.array(x) - exact)[:, :, -1] ** 2).mean(axis=(1, 2)))
        slope = np.polyfit(np.log(RATES), np.log(errors), 1)[0]
        axes[3].loglog(RATES, errors, "o-", c=_style.COLOURS[i], label=f"{name}, slope {slope:.2f}")
        claims.append(
            Claim(
                f"Theorem {i + 1}: {name} tends to the ODE",
                "error at t = 10 for lr = 1e-2, 1e-3, 1e-4: "
                f"{', '.join(f'{e:.2g}' for e in errors)}, which is order {slope:.2f}",
                abs(slope - order) < 0.1,
            )
        )
    axes[3].set(xlabel="η", ylabel="root-mean-square error at t = 10")
    axes[3].legend(frameon=False)

    probabilities = xarray.Dataset(
        {
            "mmrd": (("lr", "seed", "t", "state"), sampled),
            "mmga": (("lr", "t", "state"), np.array(ascended)[:, 0]),
        },
        {"lr": list(RATES), "seed": range(seeds), "t": ode.t, "state": game.state_labels()},
    )
    return Study(figure, {"ode": ode, "x": probabilities}, claims)
