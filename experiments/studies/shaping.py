"""LOLA pairs learn to cooperate in the prisoner's dilemma, and plain gradient pairs do not."""

from __future__ import annotations

import numpy as np

from mmenv import Game
from mmenv._support.progress import Progress
from mmenv.agents import LOLA
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, quiet
from mmenv.plots import _style


def run(progress: Progress = quiet, starts: int = 50) -> Study:
    """Play the game of Foerster and others (2018), with their discount and a learned opening.

    Args:
        progress: Called with the fraction of the work that is done.
        starts: The number of random starts for each kind of pair.

    Returns:
        The figure, an ensemble for each kind of pair, and the claim.
    """
    U = [[-1, -3], [0, -2]]
    game = Game(U, np.transpose(U), actions="CD", discount=0.96, opening=True)
    figure, ((ax,),) = _style.grid(1, 1, (8, 3.4))
    agents = {"LOLA": LOLA(), "LOLA-25": LOLA(lr=25), "gradient": LOLA(lookahead=0)}
    data = {}
    means = {}
    measured = {}
    for i, (name, agent) in enumerate(agents.items()):
        runs = data[name.lower()] = ensemble(game, agent, agent, steps=400, seed=0, runs=starts)
        payoffs = runs.payoffs.mean(axis=-1)
        _style.curve(ax, runs.t / agent.lr, payoffs, color=_style.COLOURS[i], label=repr(agent))
        means[name] = payoffs[:, -1].mean()
        measured[name] = mean(payoffs[:, -1])
        progress((i + 1) / len(agents))
    ax.set(xlabel="steps", ylabel="mean payoff of the two players")
    _style.legend(ax, "both players")

    claim = Claim(
        "LOLA pairs earn more than plain gradient pairs (published: about -1.06 and -1.98)",
        f"over {starts} starts, {measured['LOLA']} and {measured['gradient']}; "
        f"with lr = 25, LOLA pairs earn {measured['LOLA-25']}",
        means["LOLA"] - means["gradient"] > 0.5,
    )
    return Study(figure, data, [claim])
