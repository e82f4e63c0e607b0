"""Q-learning firms that see only the price (Calvano, Calzolari, Denicolò and Pastorello, 2021)."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray

from mmenv import Game
from mmenv._support.progress import Progress, part
from mmenv.agents import QLearning
from mmenv.analysis import GreedyPlay
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, quiet
from mmenv.plots import _style

MARKETS = {"uncertain": ((290, 310), 0.7625), "certain": (300, 0.8960)}
"""The levels of demand, and the published gain."""
COURNOT_PROFIT, MONOPOLY_PROFIT = 10_000, 11_250


def run(progress: Progress = quiet, runs: int = 1000) -> Study:
    """Let two firms choose outputs until their greedy play is stable, with and without shocks.

    Args:
        progress: Called with the fraction of the work that is done.
        runs: The number of runs in each market.

    Returns:
        The figure, a dataset of the gains, and the claims.
    """
    firm = QLearning(0.15, epsilon=1, epsilon_decay=4e-6, discount=0.95, initial_value="uniform")
    options: Any = {"steps": 10**9, "until_stable": 100_000, "samples": 2, "seed": 0, "runs": runs}
    figure, ((spread, answers),) = _style.grid(1, 2, (5.2, 3.6))
    gains = {}
    claims = []
    for i, (name, (demand, published)) in enumerate(MARKETS.items()):
        game = Game.named("noisy-cournot", demand=demand)
        ends = ensemble(game, firm, firm, progress=part(progress, i, len(MARKETS)), **options)
        plays = [GreedyPlay(ends[j]) for j in range(runs)]
        profits = np.array([play.payoffs.mean() for play in plays])
        gains[name] = (profits - COURNOT_PROFIT) / (MONOPOLY_PROFIT - COURNOT_PROFIT)
        claims.append(
            Claim(
                f"With {name} demand, firms that see only the price gain {published:.4f}",
                f"{mean(gains[name], 3)} in {runs:,} runs",
                abs(gains[name].mean() - published) <= 0.025,
            )
        )
        prices = [float(state.removeprefix("price ")) for state in game.environment_states]
        shares = np.mean([play.strategies for play in plays], axis=(0, 1))
        outputs = shares @ np.array(game.actions[0], float)
        answers.plot(prices, outputs, "o-", c=_style.COLOURS[i], markersize=3)
    spread.hist(list(gains.values()), 14, color=_style.COLOURS[:2], label=list(gains))
    spread.set(xlabel="gain (0 is Cournot, 1 is monopoly)", ylabel="runs", title="where runs end")
    spread.legend(frameon=False, loc="upper left", title="demand")
    answers.set(xlabel="last price", ylabel="mean output", title="what the firms have learned")
    dataset = xarray.Dataset(
        {"gain": (("demand", "run"), list(gains.values()))}, {"demand": list(gains)}
    )
    return Study(figure, {"runs": dataset}, claims)
