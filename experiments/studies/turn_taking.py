"""Q-learning firms that take turns to set their prices (Klein, 2021)."""

from __future__ import annotations

import math

import numpy as np
import xarray

from mmenv import Game, Run
from mmenv._support.progress import Progress
from mmenv.agents import QLearning
from mmenv.analysis import GreedyPlay
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, proportion, quiet
from mmenv.plots import _style

PERIODS = 500_000
PRICES = np.linspace(0, 1, 7)
MONOPOLY_PROFIT = 1 / 8


def is_equilibrium(run: Run, play: GreedyPlay) -> bool:
    """Klein's test: each firm, at its next turn, has learned the value of a best response."""
    assert run.q_values is not None
    turns = [(state // len(PRICES), state) for state in play.path[:2]]
    return all(
        math.isclose(np.max(run.q_values[firm], axis=1)[s], play.best_values[firm, s], rel_tol=1e-5)
        for firm, s in turns
    )


def run(progress: Progress = quiet, runs: int = 1000) -> Study:
    """Let two firms learn for 500,000 periods, while ε falls from 1 to 1e-6.

    Args:
        progress: Called with the fraction of the work that is done.
        runs: The number of runs.

    Returns:
        The figure, a dataset of each run's profit, cycle and test, and the claims.
    """
    game = Game.named("alternating-pricing")
    firm = QLearning(0.3, epsilon=1, epsilon_decay=math.log(1e6) / PERIODS, discount=0.95)
    ends = ensemble(
        game, firm, firm, steps=PERIODS, samples=2, seed=0, runs=runs, progress=progress
    )
    plays = [GreedyPlay(ends[i]) for i in range(runs)]
    profits = np.array([play.payoffs.mean() for play in plays])
    lengths = np.array([len(play.cycle) for play in plays])
    stable = np.array([is_equilibrium(ends[i], play) for i, play in enumerate(plays)])
    monopoly = stable & np.isclose(profits, MONOPOLY_PROFIT)

    figure, ((spread, cycle),) = _style.grid(1, 2, (5.2, 3.6))
    kinds = {"an equilibrium": profits[stable], "not one": profits[~stable]}
    bins = np.linspace(0, MONOPOLY_PROFIT, 26) + 0.0025
    spread.hist(list(kinds.values()), bins, stacked=True, color=_style.COLOURS[:2], label=[*kinds])
    spread.set(xlabel="profit a period (monopoly is 0.125)", ylabel="runs", title="where runs end")
    spread.legend(frameon=False, loc="upper left")
    longest = np.tile(plays[lengths.argmax()].actions, (3, 1))
    for seat, name in enumerate("XY"):
        cycle.plot(
            PRICES[longest[:, seat]], drawstyle="steps-post", c=_style.COLOURS[seat], label=name
        )
    cycle.set(xlabel="period", ylabel="price", ylim=(-0.05, 1.05), title="the longest cycle")
    _style.legend(cycle)

    claims = [
        Claim(
            "Firms that take turns earn 0.109 a period",
            f"{mean(profits, 4)} in {runs:,} runs",
            abs(profits.mean() - 0.109) <= 0.002,
        ),
        Claim(
            "Two runs in three (0.667) end in a Nash equilibrium",
            proportion(stable),
            abs(stable.mean() - 0.667) <= 0.05,
        ),
        Claim(
            "One in four (0.241) ends in one at the monopoly price",
            proportion(monopoly),
            abs(monopoly.mean() - 0.241) <= 0.05,
        ),
    ]
    columns = {"profit": profits, "cycle_length": lengths, "equilibrium": stable}
    dataset = xarray.Dataset({name: ("run", values) for name, values in columns.items()})
    return Study(figure, {"runs": dataset}, claims)
