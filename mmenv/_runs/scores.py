"""The exact payoffs and action frequencies of a run's records, worked out when they are wanted.

A record is the players' tables. Scoring it means solving their chain, which in a large game takes
far longer than learning did. So a `Run` begins with NaN for its scores, unless its learners solved
small chains anyway, and `score` fills them in.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmenv._jit import BoundKernel, Struct, invoke, kernel, lanes_of, multiply_add, zeros
from mmenv._model.game import Game
from mmenv._model.payoffs import offsets
from mmenv._model.states import idle_rows
from mmenv._runs.each_record import for_records, warn_of
from mmenv._solvers.choice import new_solver
from mmenv._solvers.core.chain import PAYOFFS, Chain
from mmenv._solvers.core.tables import probability
from mmenv._solvers.core.transitions import row_of
from mmenv._solvers.queries.batches import Task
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
    """For each player, the long-run share of its turns in which it plays each action.

    A turn is a round in which the player is not idle. Without any, the shares are NaN.
    """
    score(run, progress, frequencies=True)
    known = scores_of(run).frequencies
    return tuple(known[..., seat, :n].copy() for seat, n in enumerate(run.game.n_actions))


def score(run: Any, progress: Progress | bool | None, frequencies: bool = False) -> None:
    """Fill in the payoffs that `run` lacks, or its `frequencies`. Ctrl-C keeps what is done."""
    if run.payoff_is_sampled or not (frequencies or np.isnan(vars(run)["payoffs"]).any()):
        return
    game = run.game
    scores = scores_of(run)
    lacking = ~scores.tried & (frequencies | np.isnan(scores.payoffs[..., 0]))
    repeated = np.arange(len(run.t)) >= np.expand_dims(run.n_records, -1)
    wanted = lacking & ~repeated
    idle = _idle_rows(game) if wanted.any() else np.zeros((0, 0))
    failures: list[str] = []
    with reporting(progress, "the exact payoffs", unasked=True) as report, hearing_sigterm():
        for some, (payoffs, shares) in for_records(
            game, run.log_strategies, wanted, partial(_new_task, game, idle), report, failures
        ):
            known = scores.payoffs[some]
            scores.payoffs[some] = np.where(np.isnan(known), payoffs + offsets(game), known)
            scores.frequencies[some] = _of_turns(shares) if idle.size else shares
            scores.tried[some] = True
    for i in np.flatnonzero(repeated.any(axis=-1)):  # only an ensemble has repeats
        for array in scores:
            array[i, run.n_records[i] :] = array[i, run.n_records[i] - 1]
    warn_of(failures, "payoffs")


def _idle_rows(game: Game) -> Array:
    """By seat and row, 1 where the player is idle. If none ever is, there are no rows."""
    if not game.has_environment_states:
        return np.zeros((game.n_players, 0), np.int64)
    idle = np.zeros((game.n_players, max(game.n_rows)), np.int64)
    for seat, n_rows in enumerate(game.n_rows):
        idle[seat, :n_rows] = idle_rows(game, seat)
    return idle if idle.any() else idle[:, :0].copy()


def _of_turns(shares: Array) -> Array:
    """From shares of all rounds, those of each player's turns."""
    with np.errstate(invalid="ignore"):
        return shares / shares.sum(axis=-1, keepdims=True)


class _Counter(Struct):
    chain: Chain
    solve: BoundKernel
    idle: Array
    frequencies: Array


def _new_task(game: Game, idle: Array, tables: Sequence[Array]) -> Task:
    chain, solve = new_solver(game, tables, PAYOFFS)
    frequencies = zeros((game.n_players, max(game.n_actions)), lanes_of(tables[0]))
    count = BoundKernel(_count_actions, _Counter(chain, solve, idle, frequencies))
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
            if counter.idle.shape[1] == 0 or counter.idle[seat, row] == 0:
                for a in range(table.shape[2]):
                    meant = probability(table, row, a)
                    played = multiply_add(game.execution[seat, 0], meant, game.execution[seat, 1])
                    shares[a] += chain.stationary[s] * played
