"""The opponents' strategies, estimated from play, for learners that may not read them.

An estimate has a row for each of the learner's own. It is the count of each action there, with old
visits fading and with one imagined visit that is spread evenly. A learner that is not told the
others' actions counts those that it infers.
"""

import numpy as np

from mmenv._envs.infos import shows_actions, shows_state
from mmenv._jit import (
    BoundKernel,
    LaneInt,
    Struct,
    by_run,
    for_each,
    invoke,
    lanes_of,
    sized_kernel,
    zeros,
)
from mmenv._model.game import Game
from mmenv._model.states import row_states, transitions_of
from mmenv._solvers.choice import Solver
from mmenv._solvers.core.tables import normalise
from mmenv._support.checks import Array
from mmenv.agents._core.inference import Inference, infer, new_inference
from mmenv.agents._core.seat import JOINT, NEXT_ROW, NEXT_STATE, ROW, Seat


def imagined_match(game: Game, seat: Seat) -> tuple[Game, list[Array]]:
    """The game as the player in `seat` models it, and the tables: its own, and the estimates."""
    me = seat.index
    memory = game.memory[seat.index]
    # The estimates of the others' strategies include their errors.
    errors = [own if i == me else 0.0 for i, own in enumerate(game.errors)]
    imagined = game.replace(
        memory=memory,
        recall=game.recall[me],
        errors=errors,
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
    transitions = transitions_of(game)
    states = np.arange(game.n_states)
    n_histories = transitions.count_histories(game.memory[seat], everyone)
    history = transitions.history_index(states, game.memory[seat], everyone)
    return transitions.stage(states) * n_histories + history


def with_model(
    game: Game, seat: Seat, solver: Solver, learn: BoundKernel, window: float
) -> BoundKernel:
    """`learn` against the estimates in `solver`, which then take in the round of `game`."""
    estimates = tuple(
        _Estimate(table, zeros(table.shape[1:3], lanes_of(table)), solver.chain.game.actions[other])
        for other, table in enumerate(solver.chain.tables)
        if other != seat.index
    )
    states = _imagined_states(game, seat.index)
    is_told = shows_state(game, seat.index)
    if not is_told:
        states = states[row_states(game, seat.index)]
    model = _Model(
        seat=seat,
        solve=solver.solve,
        learn=learn,
        estimates=estimates,
        fading=1 - 1 / window,
        shorter=len(solver.chain.stationary) < game.n_states,
        known=NEXT_STATE if is_told else NEXT_ROW,
        states=states,
    )
    if shows_actions(game, seat.index):
        return BoundKernel(_step, model)
    inference = new_inference(game, seat, "information='model'")
    return BoundKernel(_step_by_inference, _InferringModel(model, inference))


class _Estimate(Struct):
    table: Array
    counts: Array
    actions: Array  # that player's action in each joint action


class _Model(Struct):
    seat: Seat
    solve: BoundKernel
    learn: BoundKernel
    estimates: tuple[_Estimate, ...]
    fading: float
    shorter: bool  # whether the imagined game has a shorter memory
    known: int  # the entry of the seat's round that tells the player where play has gone
    states: Array  # for each value of that, a state of the imagined game


@sized_kernel
def _step(model: _Model) -> None:
    _learn(model)
    for_each(_count, model, model.estimates)


def _learn(model: _Model) -> None:
    if model.shorter:
        model.seat.round[NEXT_STATE] = model.states[model.seat.round[model.known]]
    invoke(model.solve)
    invoke(model.learn)


def _count(model: _Model, index: int, estimate: _Estimate) -> None:
    row = model.seat.round[ROW]
    _fade(estimate, row, model.fading)
    estimate.counts[row, estimate.actions[model.seat.round[JOINT]]] += 1
    _write_row(estimate, row)


def _fade(estimate: _Estimate, row: LaneInt, fading: float) -> None:
    for b in range(estimate.counts.shape[1]):
        estimate.counts[row, b] *= fading


def _write_row(estimate: _Estimate, row: LaneInt) -> None:
    counts = estimate.counts
    for b in range(counts.shape[1]):
        estimate.table[0, row, b] = counts[row, b] + 1 / counts.shape[1]
    normalise(estimate.table, row)


class _InferringModel(Struct):
    model: _Model
    inference: Inference


@sized_kernel
def _step_by_inference(rule: _InferringModel) -> None:
    _learn(rule.model)
    for reply in range(len(rule.inference.beliefs)):
        rule.inference.beliefs[reply] = 1.0
    for_each(_weigh_replies, rule, rule.model.estimates)
    infer(rule.inference)
    for_each(_count_beliefs, rule, rule.model.estimates)


def _weigh_replies(rule: _InferringModel, index: int, estimate: _Estimate) -> None:
    row = rule.model.seat.round[ROW]
    for reply in range(len(rule.inference.beliefs)):
        action = estimate.actions[rule.inference.joints[0, reply]]
        rule.inference.beliefs[reply] *= estimate.table[0, row, action]


def _count_beliefs(rule: _InferringModel, index: int, estimate: _Estimate) -> None:
    row = rule.model.seat.round[ROW]
    _fade(estimate, row, rule.model.fading)
    for reply in range(len(rule.inference.beliefs)):
        action = estimate.actions[rule.inference.joints[0, reply]]
        estimate.counts[row, action] += rule.inference.beliefs[reply]
    _write_row(estimate, row)
