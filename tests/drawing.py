"""Runs for the tests of figures and pages."""

from dataclasses import replace

import numpy as np

from mmenv._runs.scores import frequencies_of, scores_of
from mmenv.agents import QLearning
from mmenv.experiments import ensemble

FIRM = QLearning(lr=0.25, epsilon=1, epsilon_decay=1e-3, discount=0.9, initial_value="uniform")


def stopped_long_before_its_end(game):
    """Two runs as earlier releases stored them: stable after 40 and 80 of 10⁹ rounds."""
    runs = ensemble(game, FIRM, FIRM, steps=30, runs=2, seed=0, samples=4)
    return replace(
        runs,
        t=np.linspace(0, 0.25e9, 4),
        t_stop=np.array([10.0, 20.0]),
        n_records=np.array([2, 2]),
        stop_reason=np.array(["stable"] * 2),
        settings=runs.settings | {"steps": 10**9, "until_stable": 5},
    )


def without_scores(run, records):
    """Leave `run` as if the chains of these `records` could not be solved."""
    frequencies_of(run)
    scores_of(run).payoffs[records] = scores_of(run).frequencies[records] = np.nan
