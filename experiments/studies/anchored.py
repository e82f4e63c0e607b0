"""AnchoredMMGA reaches the equilibrium that MMGA leaves, and how far that holds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray

from mmenv import Game, analysis, plots
from mmenv._support.progress import Progress
from mmenv.agents import MMGA, AnchoredMMGA
from mmenv.experiments import ensemble, play
from mmenv.experiments.studies._last_iterate.games import BIASED
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style

FAMILIES: list[Any] = [
    ((2, 2), 1),
    ((2, 2), 2),
    ((2, 3), 1),
    ((3, 3), 1),
    ((4, 4), 1),
    ((2, 2), (1, 0)),
]
STEPS = 50_000


def run(progress: Progress = quiet, games: int = 40) -> Study:
    """Run MMGA and AnchoredMMGA with their defaults, from random starts.

    Args:
        progress: Called with the fraction of the work that is done.
        games: The number of random games in each of `FAMILIES`.

    Returns:
        The figure, the ensembles in the two biased games, the exploitability in each random game,
        and the claims.
    """
    figure, (above, axes) = _style.grid(2, 2, (5.2, 2.9), sharey="row")
    pennies = Game.named("matching-pennies")
    near = 0.5 + 0.1 * np.random.default_rng(0).normal(size=(2, 4))
    for ax, kind, fate in zip(
        above, (MMGA, AnchoredMMGA), ("spirals out", "converges"), strict=True
    ):
        match = play(
            pennies, kind(near[0]), kind(near[1]), 100_000 if kind is MMGA else 120, 0, 2001
        )
        plots.strategies(
            replace(match, t=match.t / match.settings["lr"]),
            ax,
            legend=ax is above[1],
            linewidth=0.9,
        )
        ax.set(xlabel="steps", title=f"matching pennies: {kind.__name__} {fate}")
        ax.locator_params(axis="x", nbins=5)
    data = {}
    gaps = []
    for ax, (name, U) in zip(axes, BIASED.items(), strict=True):
        game = Game(U, name=name)
        for agent, colour in ((MMGA(), _style.COLOURS[1]), (AnchoredMMGA(), _style.COLOURS[0])):
            runs = ensemble(game, agent, agent, steps=6000, seed=0, samples=121, runs=16)
            label = type(agent).__name__
            exploitability = analysis.regrets(runs).sum(axis=-1)
            steps = runs.t / runs.settings["lr"]
            _style.curve(ax, steps, np.maximum(exploitability, 1e-13), color=colour, label=label)
            data[f"{game.n_actions[0]}-actions-{label.lower()}"] = runs
        ax.set(xlabel="steps", yscale="log", ylim=(1e-11, 30), title=f"{name}, memory 1")
        ax.locator_params(axis="x", nbins=5)
        for memory in (1, 2):
            longer = game.replace(memory=memory)
            agent = AnchoredMMGA()
            ends = ensemble(longer, agent, agent, steps=STEPS, seed=1, samples=2, runs=8)
            star_x, star_y = analysis.equilibrium(game)
            gaps += [np.abs(ends.x[:, -1] - star_x).max(), np.abs(ends.y[:, -1] - star_y).max()]
    axes[0].set_ylabel("exploitability")
    axes[0].legend(frameon=False, loc="center right")
    claims = [
        Claim(
            "AnchoredMMGA converges in both biased games at memories 1 and 2",
            f"after {STEPS:,} steps, 32 runs are within {max(gaps):.0e} of the equilibrium",
            max(gaps) < 1e-8,
        )
    ]

    rng = np.random.default_rng(0)
    scores = np.zeros((2, len(FAMILIES), games))
    for i, (shape, memories) in enumerate(FAMILIES):
        for j in range(games):
            game = Game(rng.normal(size=shape), memory=memories)
            end = play(game, AnchoredMMGA(), AnchoredMMGA(), STEPS, j, 2)
            mixed = min(row.min() for row in analysis.equilibrium(game)) > 1e-9
            scores[:, i, j] = analysis.regrets(end)[-1].sum() / game.payoff_range, mixed
            progress((i * games + j + 1) / scores[0].size)
        left = scores[0, i]
        converged = scores[0, i] < 1e-8
        full = scores[1, i] > 0
        claims.append(
            Claim(
                f"It converges in random {shape[0]}×{shape[1]} games with memory {memories}",
                f"{converged[full].sum()} of {full.sum()} with a fully mixed equilibrium, "
                f"{converged[~full].sum()} of {(~full).sum()} without; "
                f"the worst is at {left.max():.0e}",
                converged.all(),
            )
        )
    dimensions = "family", "game"
    variables = {
        "exploitability": (dimensions, scores[0]),
        "fully_mixed": (dimensions, scores[1] > 0),
    }
    random_games = xarray.Dataset(variables, {"family": [str(family) for family in FAMILIES]})
    return Study(figure, {**data, "random-games": random_games}, claims)
