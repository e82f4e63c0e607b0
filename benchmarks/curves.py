"""learning curves of PPO, A2C and DQN beside Stable-Baselines3's, over 20 seeds"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.timing import table
from mmenv import Game, agents
from mmenv.experiments import play

GAME = Game.named("prisoners-dilemma")
OPPONENT = agents.Fixed([0.9, 0.8, 0.1, 0.2])
"""Close to tit-for-tat, so that only a learner that looks ahead cooperates."""
STEPS = {"PPO": 20_000, "A2C": 5000, "DQN": 20_000}
OPTIONS = {"PPO": {}, "A2C": {}, "DQN": {"target_update_interval": 1000}}
"""The defaults, but DQN's target network would move only twice in so few steps."""
SEEDS = range(20)


def curve(agent: agents.Agent, steps: int, seed: int) -> np.ndarray:
    """The exact payoff after each tenth of the steps."""
    if isinstance(agent, agents.SB3):
        import torch

        torch.set_num_threads(1)
    return play(GAME, agent, OPPONENT, steps, seed, samples=11).payoffs[1:, 0]


def least_p(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The least p-value of Welch's test at any record, with Bonferroni's correction."""
    differ = np.ptp(np.concatenate([ours, theirs]), axis=0) > 1e-9
    samples = ours[:, differ], theirs[:, differ]
    a, b = ((each.mean(axis=0), each.std(axis=0, ddof=1), len(each)) for each in samples)
    p = stats.ttest_ind_from_stats(*a, *b, equal_var=False).pvalue
    return float(min(p.min(initial=1) * len(p), 1))


def in_words(curves: np.ndarray) -> list[str]:
    """The means after a fifth, a half and all of the steps, with their standard errors."""
    return [f"{curves[:, i].mean():.3f} ± {stats.sem(curves[:, i]):.3f}" for i in (1, 4, 9)]


def main() -> None:
    """Print the table. A third of the learning rate shows what a real difference looks like."""
    rows: list[list[object]] = []
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for name, steps in STEPS.items():
            kind, options = getattr(agents, name), OPTIONS[name]
            learners = agents.SB3(name, **options), kind(**options)
            theirs, ours, slower = (
                np.array(list(pool.map(partial(curve, agent, steps), SEEDS)))
                for agent in (*learners, kind(kind().learning_rate / 3, **options))
            )
            rows.append([f"SB3's {name}", *in_words(theirs), "", ""])
            rows.append(["Ours", *in_words(ours), least_p(ours, theirs), least_p(slower, theirs)])
    table(["Payoff after", "A fifth", "Half", "All", "p", "p at a third of the rate"], rows)
