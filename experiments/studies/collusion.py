"""Q-learning firms learn to collude (Calvano, Calzolari, Denicolò and Pastorello, 2020)."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray

from mmenv import Game, Market
from mmenv._support.progress import Progress, part
from mmenv.agents import QLearning
from mmenv.analysis import GreedyPlay
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, proportion, quiet
from mmenv.plots import _style

FULL = {"runs": 1000, "triopolies": 100, "runs_in_a_cell": 32}
ALPHAS = (0.05, 0.1, 0.15, 0.2, 0.25)
BETAS = (2e-6, 4e-6, 8e-6, 1.2e-5, 2e-5)


def sessions(
    firms: int, runs: int, progress: Progress, alpha: float = 0.15, beta: float = 4e-6
) -> list[GreedyPlay]:
    """Greedy play after each of so many runs, with the paper's settings."""
    firm = QLearning(alpha, epsilon=1, epsilon_decay=beta, discount=0.95, initial_value="uniform")
    options: Any = {"steps": 10**9, "until_stable": 100_000, "samples": 2, "seed": 0, "runs": runs}
    ends = ensemble(Game.pricing(firms), [firm] * firms, progress=progress, **options)
    return [GreedyPlay(ends[i]) for i in range(runs)]


def gains(plays: list[GreedyPlay]) -> np.ndarray:
    """Profits on a scale from the Nash profit, 0, to the monopoly profit, 1."""
    return np.array([play.gain for play in plays])


def run(
    progress: Progress = quiet, runs: int = 120, triopolies: int = 8, runs_in_a_cell: int = 2
) -> Study:
    """Let Q-learning firms set prices, with 15 prices and memory 1.

    Args:
        progress: Called with the fraction of the work that is done.
        runs: The number of runs with two firms.
        triopolies: The number of runs with three firms.
        runs_in_a_cell: The number of runs for each pair of α and β in the heat map.

    Returns:
        The figure, a dataset of the gains, cycles and prices, and the claims.
    """
    market = Market()
    two = sessions(2, runs, part(progress, 0, 3))
    gain = gains(two)
    lengths = np.array([len(play.cycle) for play in two])
    once = np.array([not play.one_deviation_gains.any() for play in two])
    fully = np.array([not play.best_response_gains.any() for play in two])
    price_grid = market.grid()
    prices = np.mean([price_grid[play.after_deviation()].mean(axis=0) for play in two], axis=0)
    three = gains(sessions(3, triopolies, part(progress, 1, 3)))
    cells = list(itertools.product(ALPHAS, BETAS))
    last = part(progress, 2, 3)
    by_cell = [
        gains(sessions(2, runs_in_a_cell, part(last, i, len(cells)), *c))
        for i, c in enumerate(cells)
    ]
    chart = np.reshape(by_cell, (len(ALPHAS), len(BETAS), -1))

    figure, ((cycles, punishment, heat),) = _style.grid(1, 3, (4.8, 3.8))
    kinds = {
        name: gain[np.minimum(lengths, 4) == n]
        for n, name in enumerate(("1", "2", "3", "4 or more"), 1)
    }
    kinds = {name: values for name, values in kinds.items() if len(values)}
    cycles.boxplot(
        list(kinds.values()),
        tick_labels=[f"{n}\n{len(v)} runs" for n, v in kinds.items()],
        showmeans=True,
    )
    cycles.set(
        xlabel="length of the cycle", ylabel="gain (0 is Nash, 1 is monopoly)", title="two firms"
    )
    for seat, label in enumerate(("the firm that deviates", "its rival")):
        punishment.plot(prices[:, seat], "o-", c=_style.COLOURS[seat], markersize=4, label=label)
    for price, name in ((market.nash_price, "Nash"), (market.monopoly_price, "monopoly")):
        punishment.axhline(price, c="grey", linestyle=":")
        punishment.text(15, price + 0.005, name, ha="right", color="grey")
    punishment.set(xlabel="round", ylabel="mean price", title="a forced price cut in round 1")
    punishment.legend(frameon=False, loc="center right")
    figure.colorbar(heat.imshow(chart.mean(axis=2), cmap="cividis", origin="lower"), label="gain")
    heat.set_xticks(range(len(BETAS)), [f"{1e6 * beta:g}" for beta in BETAS])
    heat.set_yticks(range(len(ALPHAS)), map(str, ALPHAS))
    heat.set(xlabel="β, in millionths", ylabel="α", title=f"means of {runs_in_a_cell} runs")

    by_length = "; ".join(
        f"{name}: {values.mean():.3f} in {len(values)}" for name, values in kinds.items()
    )
    claims = [
        Claim(
            "Two firms reach a gain of 0.849",
            f"{mean(gain, 3)} in {runs:,} runs. By the cycle's length, {by_length}",
            abs(gain.mean() - 0.849) < 0.02,
        ),
        Claim(
            "Three firms reach about 0.65",
            f"{mean(three, 3)} in {triopolies} runs",
            abs(three.mean() - 0.65) < 0.03,
        ),
        Claim(
            "In about half of the runs (0.505), no single deviation from the cycle pays",
            proportion(once),
            abs(once.mean() - 0.505) < 0.07,
        ),
        Claim(
            "In those runs, play on the cycle is an equilibrium",
            f"of all runs, both firms play best responses in {proportion(fully)}",
            fully.sum() > once.sum() / 2,
        ),
        Claim(
            "A price cut is punished, and then forgiven",
            "the rival's mean price is "
            + ", ".join(f"{prices[i, 1]:.3f} in round {i}" for i in (1, 2, 3, 10)),
            prices[2, 1] < prices[0, 1] - 0.1 < prices[10, 1] - 0.05,
        ),
    ]
    columns = {"gain": gain, "cycle_length": lengths, "one_deviation": once, "best_response": fully}
    variables: dict[str, Any] = {name: (("run",), values) for name, values in columns.items()}
    variables |= {"price": (("round", "firm"), prices), "gain_of_three": (("triopoly",), three)}
    variables |= {"gain_by_rates": (("alpha", "beta", "repeat"), chart)}
    return Study(
        figure,
        {"runs": xarray.Dataset(variables, {"alpha": list(ALPHAS), "beta": list(BETAS)})},
        claims,
    )
