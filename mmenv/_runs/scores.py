"""The exact payoffs and action frequencies of a run's records, worked out when they are wanted.

A record is the players' tables. Scoring it means solving their chain, which in a large game takes
far longer than learning did. So a `Run` begins with NaN for its scores, unless its learners solved
small chains anyway, and `score` fills them in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmenv._jit import BoundKernel, Struct, invoke, kernel, lanes_of, multiply_add, zeros
from mmenv._model.game import Game
from mmenv._model.payoffs import offsets
from mmenv._runs.each_record import for_records, warn_of
from mmenv._solvers.batches import Task
from mmenv._solvers.chain import PAYOFFS, Chain
from mmenv._solvers.choice import new_solver
from mmenv._solvers.tables import probability
from mmenv._solvers.transitions import row_of
from mmenv._support.checks import Array
from mmenv._support.interrupts import hearing_sigterm
from mmenv._support.progress import Progress, reporting


class Scores(NamedTuple):
    """What is known of the records of a run. Each array has their axes in front."""

    payoffs: Array
    frequencies: Array  # (players, the most actions)
    tried: Array  # whether `score` has been to the record


def scores_of(run: Any) -> Scores:
    """The `Scores` that `run` keeps."""
    kept = vars(run)
    if "_scores" not in kept:
        shape = np.shape(kept["payoffs"])
        frequencies = np.full((*shape, max(run.game.n_actions)), np.nan)
        kept["_scores"] = Scores(kept["payoffs"], frequencies, np.zeros(shape[:-1], bool))
    return kept["_scores"]


def frequencies_of(run: Any, progress: Progress | bool | None = None) -> tuple[Array, ...]:
    """For each player, the long-run share of the rounds in which it plays each action."""
    score(run, progress, frequencies=True)
    known = scores_of(run).frequencies
    return tuple(known[..., seat, :n].copy() for seat, n in enumerate(run.game.n_actions))


def score(run: Any, progress: Progress | bool | None, frequencies: bool = False) -> None:
    """Fill in the payoffs that `run` lacks, or its `frequencies`. Ctrl-C keeps what is done."""
    if not (frequencies or np.isnan(vars(run)["payoffs"]).any()):
        return
    game = run.game
    scores = scores_of(run)
    lacking = ~scores.tried & (frequencies | np.isnan(scores.payoffs[..., 0]))
    repeated = np.arange(len(run.t)) >= np.expand_dims(run.n_records, -1)
    wanted = lacking & ~repeated
    failures: list[str] = []
    with reporting(progress, "the exact payoffs", unasked=True) as report, hearing_sigterm():
        for some, (payoffs, shares) in for_records(
            game, run.log_strategies, wanted, partial(_new_task, game), report, failures
        ):
            known = scores.payoffs[some]
            scores.payoffs[some] = np.where(np.isnan(known), payoffs + offsets(game), known)
            scores.frequencies[some] = shares
            scores.tried[some] = True
    for i in np.flatnonzero(repeated.any(axis=-1)):  # only an ensemble has repeats
        for array in scores:
            array[i, run.n_records[i] :] = array[i, run.n_records[i] - 1]
    warn_of(failures, "payoffs")


@dataclass(frozen=True, eq=False)
class _Counter(Struct):
    chain: Chain
    solve: BoundKernel
    frequencies: Array


def _new_task(game: Game, tables: Sequence[Array]) -> Task:
    chain, solve = new_solver(game, tables, PAYOFFS)
    frequencies = zeros((game.n_players, max(game.n_actions)), lanes_of(tables[0]))
    count = BoundKernel(_count_actions, _Counter(chain, solve, frequencies))
    return Task(count, (chain.payoffs, frequencies))


@kernel
def _count_actions(counter: _Counter) -> None:
    invoke(counter.solve)
    chain = counter.chain
    game = chain.game
    for seat in range(len(chain.tables)):
        table = chain.tables[seat]
        shares = counter.frequencies[seat]
        for a in range(table.shape[2]):
            shares[a] = 0.0
        for s in range(len(chain.stationary)):
            row = row_of(game, seat, table.shape[1], s)
            for a in range(table.shape[2]):
                shares[a] += chain.stationary[s] * probability(table, row, a)
        for a in range(table.shape[2]):
            shares[a] = multiply_add(game.execution[seat, 0], shares[a], game.execution[seat, 1])
