"""Whether it helps cooperation to know which of two games is on (Kleshnina and others, 2023)."""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, analysis
from mmenv._support.progress import Progress
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style

PUBLISHED = {"known": 0.81115278, "not known": 0.06966582}
"""The rates at a selection of 10, from the authors' code (kleshnina/stochgames_info)."""
SELECTIONS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)


def run(progress: Progress = quiet) -> Study:
    """Let all pure memory-1 strategies evolve, among 100 players who err once in 100 rounds.

    Only mutual cooperation keeps the better game on, and the worse one lasts for one round.

    Args:
        progress: Called with the fraction of the work that is done.

    Returns:
        The figure, the rates of cooperation by knowledge and selection, and the claims.
    """
    figure, ((ax,),) = _style.grid(1, 1, (7, 3.6))
    rates = np.zeros((len(PUBLISHED), len(SELECTIONS)))
    claims = []
    for i, (name, published) in enumerate(PUBLISHED.items()):
        game = Game.named("changing-donation", known=name == "known", errors=0.01)
        strategies = analysis.pure_strategies(game)
        cooperation = analysis.self_play(game, strategies).frequencies[:, 0]
        for j, selection in enumerate(SELECTIONS):
            shares = analysis.evolutionary_shares(game, strategies, 100, selection)
            rates[i, j] = shares @ cooperation
            progress((i * len(SELECTIONS) + j + 1) / rates.size)
        ax.semilogx(SELECTIONS, rates[i], "o-", c=_style.COLOURS[i], label=name)
        claims.append(
            Claim(
                f"If the game is {name}, the rate of cooperation is {published}",
                f"{rates[i, -1]:.8f}, among {len(strategies)} strategies",
                abs(rates[i, -1] - published) < 1e-7,
            )
        )
    ax.set(xlabel="strength of selection", ylabel="rate of cooperation", ylim=(0, 1))
    _style.legend(ax, "the game is")
    coordinates = {"knowledge": list(PUBLISHED), "selection": list(SELECTIONS)}
    dataset = xarray.Dataset({"cooperation": (tuple(coordinates), rates)}, coordinates)
    return Study(figure, {"rates": dataset}, claims)
