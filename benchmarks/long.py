"""long studies of Q-learning firms: large markets, records, scores and checkpoints"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.collusion import FIRM, PATIENCE
from benchmarks.timing import once, table
from mmenv import Game
from mmenv._support.statistics import half_width
from mmenv.analysis import GreedyPlay
from mmenv.experiments import ensemble, play

UNTIL_STABLE = {"steps": 10**9, "until_stable": PATIENCE, "seed": 0}


def markets() -> None:
    """One run until stable, and then its scores."""
    rows = []
    for firms, memory, samples in ((2, 1, 1001), (3, 1, 2), (3, 1, 21), (2, 2, 2), (4, 1, 2)):
        match = partial(play, Game.pricing(firms, memory=memory), [FIRM] * firms, samples=samples)
        match(**UNTIL_STABLE).score(False)
        start = time.perf_counter()
        run = match(**UNTIL_STABLE)
        playing = time.perf_counter() - start
        scoring = once(partial(run.score, False))
        each = 1e6 * (playing + scoring) / run.rounds
        rows.append([firms, memory, f"{run.rounds:,}", len(run.t), playing, scoring, each])
    table(["Firms", "Memory", "Rounds", "Records", "Playing, s", "Scoring", "µs a round"], rows)


def gains() -> None:
    """The gain on the limit cycle, over 100 runs."""
    rows = []
    for firms, memory in ((2, 2), (4, 1)):
        start = time.perf_counter()
        game = Game.pricing(firms, memory=memory)
        runs = ensemble(game, [FIRM] * firms, runs=100, samples=2, **UNTIL_STABLE)
        found = np.array([GreedyPlay(runs[i]).gain for i in range(100)])
        gain = f"{found.mean():.3f} ± {half_width(found):.3f}"
        rows.append([firms, memory, runs.rounds.mean(), gain, time.perf_counter() - start])
        del runs
    table(["Firms", "Memory", "Mean rounds", "Gain", "Seconds"], rows)


def checkpoints() -> None:
    """Jobs with a checkpoint and without, in turns."""
    calvano = partial(ensemble, Game.pricing(), FIRM, FIRM, runs=200)
    jobs = {
        "200 runs until stable, 2 records": partial(calvano, samples=2, **UNTIL_STABLE),
        "The same with up to 101 records": partial(calvano, **UNTIL_STABLE),
        "200 runs of 2,000,000 rounds, 2 records": partial(calvano, steps=2 * 10**6, samples=2),
        "One run of three firms, 200,000,000 rounds": partial(
            play, Game.pricing(3), [FIRM] * 3, 2 * 10**8, 0, 11
        ),
    }
    rows = []
    for name, job in jobs.items():
        turns = []
        for _ in range(5):
            with tempfile.TemporaryDirectory() as folder:
                turns.append([once(job), once(partial(job, checkpoint=folder))])
                size = sum(path.stat().st_size for path in Path(folder).iterdir())
        without, saving = np.min(turns, axis=0)
        rows.append([name, without, saving, saving / without, size / 1e6])
    table(["Job", "Without, s", "With a checkpoint", "Ratio", "Its MB"], rows)


def main() -> None:
    """Print the tables."""
    for section in (markets, gains, checkpoints):
        section()
        print()
