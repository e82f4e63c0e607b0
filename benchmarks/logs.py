"""seconds to sample play and to read strategies from logs"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas
from scipy.special import logsumexp

from benchmarks.timing import once, seconds, table
from mmenv import Game, analysis
from mmenv.agents import Automaton, Mixture
from mmenv.experiments import rollout

PEOPLE = Path(__file__).parents[1] / "tests/data/dal_bo_frechette.csv"
GAME = Game.named("prisoners-dilemma", opening=True, horizon=10, errors=0.1)
MACHINES = {  # each node's action, and its next node after CC, CD, DC and DD
    "ALLD": ([1], [[0, 0, 0, 0]]),
    "ALLC": ([0], [[0, 0, 0, 0]]),
    "Grim": ([0, 1], [[0, 1, 1, 1], [1, 1, 1, 1]]),
    "TFT": ([0, 1], [[0, 1, 0, 1]] * 2),
    "WSLS": ([0, 1], [[0, 1, 1, 0]] * 2),
    "T2": ([0, 1, 1], [[0, 1, 1, 1], [2] * 4, [0] * 4]),
}
CANDIDATES = {
    name: Automaton(np.eye(2)[plays], np.reshape(moves, (-1, 2, 2)))
    for name, (plays, moves) in MACHINES.items()
}


def by_em(log: pandas.DataFrame) -> np.ndarray:
    """The shares as stratEst finds them, in NumPy. All episodes advance together."""
    log = log.sort_values(["subject", "episode", "round"])
    own, other = ((log[name] == "D").to_numpy() for name in ("action", "other_action"))
    subjects, rounds = pandas.factorize(log.subject)[0], log["round"].to_numpy()
    by_round = [np.flatnonzero(rounds == t) for t in range(2, rounds.max() + 1)]
    wrong = []
    for plays, moves in MACHINES.values():
        nodes = np.zeros(len(log), int)
        for now in by_round:
            nodes[now] = np.array(moves)[nodes[now - 1], 2 * own[now - 1] + other[now - 1]]
        wrong.append(np.bincount(subjects, np.array(plays)[nodes] != own))
    wrong = np.transpose(wrong)
    right = np.bincount(subjects)[:, None] - wrong
    shares, rate, change = np.full(len(MACHINES), 1 / len(MACHINES)), 0.1, 1
    while change > 1e-6:
        logs = wrong * np.log(rate) + right * np.log1p(-rate) + np.log(shares + 1e-300)
        posteriors = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        change = np.abs(posteriors.mean(axis=0) - shares).max()
        shares, rate = posteriors.mean(axis=0), (posteriors * wrong).sum() / len(log)
    return shares


def by_groupby(log: pandas.DataFrame) -> pandas.Series:
    """The table of memory 1 in pandas, with no intervals and no test of a longer memory."""
    log = log.sort_values(["subject", "episode", "round"])
    own, other = (log[name] == "D" for name in ("action", "other_action"))
    return (~own).groupby((2 * own + other).shift().where(log["round"] > 1, 4)).mean()


def main() -> None:
    """Print the table."""
    logs = dict(list(pandas.read_csv(PEOPLE).groupby("treatment")))
    first = once(partial(analysis.strategy_shares, GAME, logs["D5R32"], CANDIDATES))
    sampling = partial(rollout, GAME, Mixture(CANDIDATES), CANDIDATES["TFT"], 100_000)
    large = sampling().log.query("subject == 'X'").sample(frac=1, random_state=0)
    logs["a million rows"] = large = large.assign(subject=large.episode)
    rows = []
    for name, log in logs.items():
        ours = partial(analysis.strategy_shares, GAME, log, CANDIDATES)
        np.testing.assert_allclose(ours().shares, by_em(log), atol=1e-3)
        rows.append(
            [f"`strategy_shares`, {name}", seconds(partial(by_em, log), 3), seconds(ours, 3)]
        )
    ours = partial(analysis.estimate, GAME, large)
    np.testing.assert_allclose(ours().table[:, 0], by_groupby(large))
    rows.append(["`estimate`, a million rows", seconds(partial(by_groupby, large)), seconds(ours)])
    table(["Job", "Peer", "mmenv", "Peer / ours"], ([*row, row[1] / row[2]] for row in rows))
    print(
        f"\nThe first call takes {first:.2g} s, and sampling those rows {seconds(sampling):.2g} s."
    )
