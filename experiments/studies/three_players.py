"""How memory changes what three players learn, along the ODE from random starts."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis
from mmenv._support.progress import Progress, part
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, proportion, quiet
from mmenv.plots import _style

FULL = {"starts": 64, "t_end": 1000}
MEMORIES = [0, 1, 2]


def run(progress: Progress = quiet, starts: int = 8, t_end: float = 400) -> Study:
    """Follow the ODE in matching pennies and the public goods game. Memory 0 is the control.

    Args:
        progress: Called with the fraction of the work that is done.
        starts: The number of random starts for each game and memory.
        t_end: The time to integrate to with memory 1. A state learns in proportion to its
            stationary probability, so for other memories the time is scaled by the number of
            states.

    Returns:
        The figure, the payoffs and exploitability for each game and memory, and the claims.
    """
    figure, axes = _style.grid(2, 2, (5.6, 3.1))
    data = {}
    found = {}
    for i, (name, (top, bottom)) in enumerate(
        zip(("matching-pennies", "public-goods"), axes.T, strict=True)
    ):
        for memory in MEMORIES:
            game = Game.named(name, memory, players=3)
            report = part(progress, 3 * i + memory, 6)
            orbits = ensemble(
                game,
                t_end=t_end * game.n_states / 8,
                runs=starts,
                seed=0,
                samples=201,
                tolerance=1e-9,
                progress=report,
            )
            payoff = orbits.payoffs.mean(axis=-1)
            regret = analysis.regrets(orbits).sum(axis=-1)
            look = {"color": _style.COLOURS[memory], "label": f"memory {memory}"}
            _style.curve(top, orbits.t / game.n_states, payoff, **look)
            _style.curve(bottom, orbits.t / game.n_states, regret, **look)
            moves = np.ptp(orbits.payoffs[:, 160:], axis=1).max(axis=1)
            found[name, memory] = (
                payoff[:, 160:].mean(axis=1),
                regret[:, 160:].mean(axis=1),
                moves < 0.01,
            )
            variables = {
                "payoff": (("run", "t"), payoff),
                "exploitability": (("run", "t"), regret),
                "stop_reason": ("run", orbits.stop_reason),
            }
            data[f"{name}-{memory}"] = xarray.Dataset(variables, {"t": orbits.t})
        top.set(title=f"{name}, 3 players", xlabel="time for each state", ylabel="mean payoff")
        bottom.set(xlabel="time for each state", ylabel="exploitability")
    _style.legend(axes[0, 1])

    pennies, goods = (
        [found[name, m] for m in MEMORIES] for name in ("matching-pennies", "public-goods")
    )
    cooperating = [payoff / 0.6 > 0.1 for payoff, _, _ in goods]  # all get 0.6 if all cooperate
    claims = [
        Claim(
            "In matching pennies, memory brings three learners to an equilibrium",
            "late exploitability at memories 0 to 2: "
            + ", ".join(mean(each[1]) for each in pennies),
            min(each[1].mean() for each in pennies[1:]) < 0.01,
        ),
        Claim(
            "In matching pennies, memory lets their payoffs settle",
            "late payoffs move by less than 0.01 in "
            + ", ".join(proportion(each[2]) for each in pennies),
            pennies[2][2].mean() > pennies[0][2].mean() + 0.25,
        ),
        Claim(
            "In the public goods game, memory lets them learn to cooperate",
            "over a tenth of the late actions cooperate in "
            + ", ".join(map(proportion, cooperating)),
            max(np.mean(each) for each in cooperating[1:]) > 0.25,
        ),
    ]
    return Study(figure, data, claims)
