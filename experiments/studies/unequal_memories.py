"""Unequal memories in matching pennies, after Fujimoto, Ariu and Abe (arXiv 2305.13619)."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis
from mmenv._support.progress import Progress
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style

MEMORIES = [(1, 0), (2, 1), (2, 0), (1, 1)]


def run(progress: Progress = quiet, starts: int = 32, t_end: float = 2000) -> Study:
    """Follow the ODE from random starts. Equal memories are the control.

    Args:
        progress: Called with the fraction of the work that is done.
        starts: The number of random starts for each of `MEMORIES`.
        t_end: The time to integrate to.

    Returns:
        The figure, and for each of `MEMORIES` a claim and the orbits with their frequencies of
        heads.
    """
    figure, axes = _style.grid(2, len(MEMORIES), (3.6, 2.9), sharey="row")
    data = {}
    claims = []
    for i, (memory, (top, bottom)) in enumerate(zip(MEMORIES, axes.T, strict=True)):
        game = Game.named("matching-pennies", memory)
        orbits = ensemble(game, t_end=t_end, runs=starts, seed=0, samples=201)
        heads = np.stack(analysis.action_frequencies(orbits, progress=False), axis=-1)[:, :, 0]
        gaps = np.abs(heads - 0.5).max(axis=2)
        for seat in (0, 1):
            top.plot(orbits.t, heads[0, :, seat], c=_style.COLOURS[seat], lw=1, label="XY"[seat])
        top.set(xlabel="time", title=f"memory {memory}")
        _style.curve(bottom, orbits.t, np.maximum(gaps, 1e-12), color="black")
        bottom.set(xlabel="time", yscale="log")

        late = gaps[:, -20:].max(axis=1)
        unequal = memory[0] != memory[1]
        claims.append(
            Claim(
                f"With memory {memory}, action frequencies {'converge' if unequal else 'wander'}",
                f"{(late < 1e-3).sum()} of {starts} orbits stay within 0.001 of ½ over the last "
                f"tenth to t = {t_end:g}; the median gap is {np.median(late):.0e}",
                (np.median(late) < 1e-3) == unequal,
            )
        )
        dataset: xarray.Dataset = orbits.to_xarray()
        data[f"{memory[0]}-{memory[1]}"] = dataset.assign(heads=(("run", "t", "player"), heads))
        progress((i + 1) / len(MEMORIES))
    axes[0, 0].set_ylabel("frequency of heads, first start")
    axes[1, 0].set_ylabel("gap from ½ (at least 1e-12)")
    _style.legend(axes[0, -1])
    return Study(figure, data, claims)
