"""How much cooperation evolves, by memory, in the setting of Glynatsi and others (2024)."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis
from mmenv._support.progress import Progress, part
from mmenv._support.statistics import half_width
from mmenv.experiments.studies._study import Claim, Study, mean, quiet
from mmenv.plots import _style

FULL = {"mutants": 500_000}
MEMORIES = [0, 1, 2, 3]
SEEDS = 8
RECALLS = {"others": "reactive strategies", "all": "full strategies"}


def run(progress: Progress = quiet, mutants: int = 20_000) -> Study:
    """Evolve strategies in the donation game: benefit 1, cost ½, 100 players and selection 1.

    Args:
        progress: Called with the fraction of the work that is done.
        mutants: The number of mutants in each lineage.

    Returns:
        The figure, the rates of cooperation by recall, memory and seed, and the claims.
    """
    rates = np.zeros((len(RECALLS), len(MEMORIES), SEEDS))
    for done, (kind, memory, seed) in enumerate(np.ndindex(rates.shape)):
        game = Game.named("donation", memory, benefit=1, cost=0.5, recall=list(RECALLS)[kind])
        lineage = analysis.mutant_process(
            game, mutants, seed=seed, progress=part(progress, done, rates.size)
        )
        rates[kind, memory, seed] = np.average(lineage.frequencies[:, 0], weights=lineage.durations)

    figure, ((ax,),) = _style.grid(1, 1, (7, 3.6))
    claims = []
    for name, own, colour in zip(RECALLS.values(), rates, _style.COLOURS, strict=False):
        margins = [half_width(seeds) for seeds in own]
        ax.errorbar(MEMORIES, own.mean(axis=1), margins, fmt="o-", c=colour, capsize=3, label=name)
        claims.append(
            Claim(
                f"With {name}, each further round of memory brings more cooperation",
                f"at memories 0 to 3 the rate is {', '.join(map(mean, own))}",
                (np.diff(own.mean(axis=1)) > 0).all(),
            )
        )
    ax.set(xlabel="memory", ylabel="rate of cooperation", xticks=MEMORIES, ylim=(0, 1))
    ax.set_title(f"{SEEDS} lineages of {mutants:,} mutants, with 95% intervals")
    _style.legend(ax)
    coordinates = {"recall": list(RECALLS), "memory": MEMORIES, "seed": range(SEEDS)}
    return Study(
        figure,
        {"rates": xarray.Dataset({"cooperation": (tuple(coordinates), rates)}, coordinates)},
        claims,
    )
