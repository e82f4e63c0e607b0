"""The paper's question for deep learners: does memory drive self-play from the equilibrium?"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

from mmenv import Game, Logits, analysis
from mmenv._support.checks import Array
from mmenv._support.progress import Progress, part
from mmenv._support.statistics import LEVEL, half_width, holm, t_test
from mmenv.agents import A2C, DQN, MMGA, PPO, Agent
from mmenv.experiments import ensemble
from mmenv.experiments.studies._study import Claim, Study, mean, quiet
from mmenv.plots import _style

FULL = {"steps": 500_000, "seeds": 32}
MEMORIES = 0, 1, 2, 3
ODE = "MMGA's ODE"
T_END = 50_000
"""The length of the ODE's orbits, which leave the equilibrium slowly."""
AVERAGED = "DQN's average strategy"
"""An ε-greedy strategy is always easy to exploit, so only its mean over time could converge."""
LEARNERS: dict[str, Agent | None] = {
    ODE: None,
    "PPO": PPO(),
    "A2C": A2C(),
    "DQN": DQN(),
    "MMGA": MMGA(),
    "PPO at a tenth of its rate": PPO(3e-5),
    "A2C at a tenth of its rate": A2C(7e-5),
    AVERAGED: DQN(),
}
SAMPLES = 101
NEAR = 0.2
"""An exploitability that is still near the equilibrium. The largest there can be is 2."""


def self_play(game: Game, learner: str, steps: int, seeds: int, progress: Progress) -> Array:
    """The exploitability of two copies of a `learner` that start near the equilibrium, by seed."""
    agent = LEARNERS[learner]
    options: dict[str, Any] = {"seed": range(seeds), "samples": SAMPLES, "progress": progress}
    if not isinstance(agent, PPO | A2C | DQN):  # those start with almost uniform play anyway
        logits = np.random.default_rng(0).normal(0, 0.1, (2, seeds, game.n_states, 2))
        options |= {"xs": Logits(logits[0]), "ys": Logits(logits[1])}
    options |= {"t_end": T_END} if learner == ODE else {"steps": steps}
    if learner != AVERAGED:
        return analysis.regrets(ensemble(game, agent, agent, **options)).sum(axis=-1)
    options["samples"] = 10 * (SAMPLES - 1) + 1  # a mean of few records would be noisy
    runs = ensemble(game, agent, agent, **options)
    counts = np.arange(1, len(runs.t) + 1)[:, None, None]
    x, y = ((tables.cumsum(axis=1) / counts)[:, ::10] for tables in (runs.x, runs.y))
    pairs = (zip(xs, ys, strict=True) for xs, ys in zip(x, y, strict=True))
    return np.array([[analysis.exploitability(game, *pair) for pair in own] for own in pairs])


def run(progress: Progress = quiet, steps: int = 40_000, seeds: int = 4) -> Study:
    """Let each of the `LEARNERS` play itself in matching pennies, at memories 0 to 3.

    Args:
        progress: Called with the fraction of the work that is done.
        steps: The rounds in each run. The ODE always runs to `T_END`.
        seeds: The number of runs for each learner and memory.

    Returns:
        The figure, a dataset of the exploitability in each run, and the claims. For the ODE, the
        dataset's steps stand for evenly spaced times.
    """
    cells = list(itertools.product(LEARNERS, MEMORIES))
    scores = []
    for i, (learner, memory) in enumerate(cells):
        game = Game.named("matching-pennies", memory)
        scores.append(self_play(game, learner, steps, seeds, part(progress, i, len(cells))))
    exploitability = xarray.DataArray(
        np.reshape(scores, (len(LEARNERS), len(MEMORIES), seeds, SAMPLES)),
        {
            "learner": list(LEARNERS),
            "memory": list(MEMORIES),
            "seed": range(seeds),
            "step": np.linspace(0, steps, SAMPLES),
        },
    )
    late = exploitability.sel(step=slice(0.8 * steps, None)).mean("step")
    claims = [_memory_is_the_cause(name, late.sel(learner=name).values) for name in LEARNERS]
    data = {"runs": exploitability.to_dataset(name="exploitability")}
    return Study(_figure(exploitability), data, claims)


def _memory_is_the_cause(learner: str, late: Array) -> Claim:
    """`late` has a row for each memory. The seeds are paired, and Holm corrects for the three."""
    gaps = np.round(late[1:] - late[0], 12)  # beyond that they are the solvers' rounding
    clear = holm(np.array([t_test(gap) for gap in gaps])) < LEVEL
    signs = np.sign(gaps.mean(axis=1)) * clear
    changes = [
        f"{word} at {', '.join(map(str, np.array(MEMORIES[1:])[signs == sign]))}"
        for word, sign in (("higher", 1), ("lower", -1), ("undecided", 0))
        if sign in signs
    ]
    return Claim(
        f"{learner} stays near the equilibrium without memory, and leaves it with memory",
        f"late exploitability at memories 0 to 3: {', '.join(map(mean, late))}. Against memory 0 "
        f"it is {'; '.join(changes)}",
        late[0].mean() < NEAR < late[1:][signs > 0].mean(axis=1).max(initial=0),
    )


def _figure(exploitability: xarray.DataArray) -> Figure:
    figure, axes = _style.grid(2, 4, (3.3, 2.7), sharey=True)
    steps = exploitability.step.values
    for ax, learner in zip(axes.flat, LEARNERS, strict=True):
        t = np.linspace(0, T_END, len(steps)) if learner == ODE else steps / 1000
        for memory, colour in zip(MEMORIES, _style.COLOURS, strict=False):
            runs = exploitability.sel(learner=learner, memory=memory).values
            middle, margin = runs.mean(axis=0), np.apply_along_axis(half_width, 0, runs)
            ax.plot(t, middle, color=colour, label=str(memory))
            ax.fill_between(t, middle - margin, middle + margin, fc=colour, alpha=0.2)
        ax.set(title=learner, xlabel="time" if learner == ODE else "thousands of steps")
    for ax in axes[:, 0]:
        ax.set(ylabel="exploitability", ylim=(0, 2.05))
    axes[0, -1].legend(title="memory", frameon=False, loc="lower right")
    return _style.titled(figure, "Self-play in matching pennies: means with 95% bands")
