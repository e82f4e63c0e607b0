"""The opponents' strategies, estimated from play, for learners that may not read them.

An estimate has a row for each of the learner's own. It is the count of each action there, with old
visits fading and with one imagined visit that is spread evenly.
"""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import BoundKernel, Struct, by_run, for_each, invoke, lanes_of, sized_kernel, zeros
from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._solvers.choice import Solver
from mmenv._solvers.tables import normalise
from mmenv._support.checks import Array
from mmenv.agents._seat import JOINT, NEXT_STATE, ROW, Seat


def imagined_match(game: Game, seat: Seat) -> tuple[Game, list[Array]]:
    """The game as the player in `seat` models it, and the tables: its own, and the estimates."""
    me = seat.index
    memory = game.memory[seat.index]
    imagined = game.replace(
        memory=memory,
        recall=game.recall[me],
        errors=[e * (i == me) for i, e in enumerate(game.errors)],  # the estimates include them
        initial=np.bincount(_imagined_states(game, me), game.initial_distribution()),
    )
    tables = [zeros((2, game.n_rows[me], n), lanes_of(seat.table)) for n in game.n_actions]
    for table, n in zip(tables, game.n_actions, strict=True):
        by_run(table)[:, 0] = 1 / n
    tables[me] = seat.table
    return imagined, tables


def _imagined_states(game: Game, seat: int) -> Array:
    """For each state of `game`, that of the `imagined_match`, which may have a shorter memory."""
    everyone = list(range(game.n_players))
    return transitions_of(game).history_index(np.arange(game.n_states), game.memory[seat], everyone)


def with_model(
    game: Game, seat: Seat, solver: Solver, learn: BoundKernel, window: float
) -> BoundKernel:
    """`learn` against the estimates in `solver`, which then take in the round of `game`."""
    estimates = tuple(
        _Estimate(table, zeros(table.shape[1:3], lanes_of(table)), solver.chain.game.actions[other])
        for other, table in enumerate(solver.chain.tables)
        if other != seat.index
    )
    model = _Model(
        seat=seat,
        solve=solver.solve,
        learn=learn,
        estimates=estimates,
        fading=1 - 1 / window,
        shorter=len(solver.chain.stationary) < game.n_states,
        states=_imagined_states(game, seat.index),
    )
    return BoundKernel(_step, model)


@dataclass(frozen=True, eq=False)
class _Estimate(Struct):
    table: Array
    counts: Array
    actions: Array  # that player's action in each joint action


@dataclass(frozen=True, eq=False)
class _Model(Struct):
    seat: Seat
    solve: BoundKernel
    learn: BoundKernel
    estimates: tuple[_Estimate, ...]
    fading: float
    shorter: bool  # whether the imagined game has a shorter memory
    states: Array  # its state for each of the real game's


@sized_kernel
def _step(model: _Model) -> None:
    if model.shorter:
        model.seat.round[NEXT_STATE] = model.states[model.seat.round[NEXT_STATE]]
    invoke(model.solve)
    invoke(model.learn)
    for_each(_count, model, model.estimates)


def _count(model: _Model, index: int, estimate: _Estimate) -> None:
    row = model.seat.round[ROW]
    counts = estimate.counts
    for b in range(counts.shape[1]):
        counts[row, b] *= model.fading
    counts[row, estimate.actions[model.seat.round[JOINT]]] += 1
    for b in range(counts.shape[1]):
        estimate.table[0, row, b] = counts[row, b] + 1 / counts.shape[1]
    normalise(estimate.table, row)
