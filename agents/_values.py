"""Action values: how they are learned, and how they become a strategy."""

import math
from dataclasses import dataclass
from typing import Any

from mmenv._jit import Struct, anywhere, kernel, of_lane, sized_kernel, where
from mmenv._model.tables import LOWEST_LOGIT
from mmenv._solvers.tables import flushed_probability, softmax
from mmenv._support.checks import Array
from mmenv.agents._seat import ACTION, AS_WRITTEN, NEXT_ROW, ROW, TIED, Seat

TOP, SECOND, LEADER = range(3)


@dataclass(frozen=True, eq=False)
class Values(Struct):
    """Action values, and how they are learned and acted on.

    Most updates leave a row's best action as it is. `ranks` shows that without a look at the row:
    it has the TOP value, a bound on the SECOND, and the first action with the top, the LEADER.
    """

    seat: Seat
    q: Array
    ranks: Array
    clock: Array
    lr: float
    discount: float
    fading: float  # what ε is multiplied by each round
    temperature: float  # of a seat that is not lazy


@sized_kernel
def q_step(values: Values) -> None:
    """A round of Q-learning."""
    learn_off_policy(values)
    _act_on(values, values.seat.round[ROW])
    end_round(values)


@dataclass(frozen=True, eq=False)
class Sarsa(Struct):
    """Values, and the round before, whose update is waiting."""

    values: Values
    round: Array
    reward: Array


@sized_kernel
def sarsa_step(rule: Sarsa) -> None:
    """A round of SARSA."""
    values, seat, before = rule.values, rule.values.seat, rule.round
    if values.clock[0]:
        row = before[NEXT_ROW]
        then = values.q[row, seat.round[ACTION]]
        if anywhere(row != seat.round[ROW]):
            then = where(row == seat.round[ROW], then, _expected(values, row))
        _move(values, before[ROW], before[ACTION], rule.reward[0], then)
        _act_on(values, before[ROW])
    for field in range(len(before)):
        before[field] = seat.round[field]
    rule.reward[0] = seat.reward[0]
    end_round(values)


def learn_off_policy(values: Values) -> None:
    """Q-learning's update for the round just played."""
    played = values.seat.round
    then = values.ranks[played[NEXT_ROW], TOP]
    _move(values, played[ROW], played[ACTION], values.seat.reward[0], then)


def end_round(values: Values) -> None:
    """Count the round, and let ε fade. It stops short of the slow numbers next to 0."""
    epsilon = values.seat.epsilon[0] * values.fading
    values.seat.epsilon[0] = epsilon if epsilon > 1e-290 else 0.0
    values.clock[0] += 1


def count_best(values: Values, row: Any) -> Any:
    """How many actions have the top value of a row."""
    top, ties = values.ranks[row, TOP], 0.0
    for a in range(values.q.shape[1]):
        ties += where(values.q[row, a] == top, 1.0, 0.0)
    return ties


@sized_kernel
def write_row(values: Values) -> None:
    """Bring the row of a lazy seat's round up to date."""
    _write(values, values.seat.round[ROW])


@kernel
def write_table(values: Values) -> None:
    """The same for every row."""
    for row in range(len(values.q)):
        _write(values, row)


def _write(values: Values, row: Any) -> None:
    table, epsilon, n = values.seat.table, values.seat.epsilon[0], values.q.shape[1]
    kept, share = values.seat.greedy[row] == AS_WRITTEN, 1 / count_best(values, row)
    for a in range(n):
        greedy = where(values.q[row, a] == values.ranks[row, TOP], share, 0.0)
        table[0, row, a] = where(kept, table[0, row, a], (1 - epsilon) * greedy + epsilon / n)
        table[1, row, a] = where(kept, table[1, row, a], 0.0)


def _expected(values: Values, row: Any) -> Any:
    if values.seat.lazy:
        _write(values, row)
    total = 0.0
    for a in range(values.q.shape[1]):
        total += flushed_probability(values.seat.table, row, a) * values.q[row, a]
    return total


def _move(values: Values, row: Any, action: Any, reward: Any, then: Any) -> None:
    ranks, seat, old = values.ranks, values.seat, values.q[row, action]
    values.q[row, action] = new = old + values.lr * (reward + values.discount * then - old)
    leads = action == ranks[row, LEADER]
    ranks[row, TOP] = top = where(leads, new, ranks[row, TOP])
    ranks[row, SECOND] = second = max(ranks[row, SECOND], where(leads, -math.inf, new))
    if anywhere(top <= second) or (seat.lazy and anywhere(seat.greedy[row] < 0)):
        _rank(values, row)


def _rank(values: Values, row: Any) -> None:
    top, second, leader = values.q[row, 0], -math.inf, 0
    for a in range(1, values.q.shape[1]):
        value = values.q[row, a]
        second, leader = max(second, min(top, value)), where(value > top, a, leader)
        top = max(top, value)
    if of_lane(leader, 0) != of_lane(values.ranks[row, LEADER], 0):
        values.seat.changed[0] = values.clock[0] + 1
    values.ranks[row, TOP], values.ranks[row, SECOND], values.ranks[row, LEADER] = (
        top,
        second,
        leader,
    )
    if values.seat.lazy:
        values.seat.greedy[row] = where(top > second, leader, TIED)


def _act_on(values: Values, row: Any) -> None:
    """The Boltzmann rule."""
    if values.seat.lazy:
        return
    table, top = values.seat.table, values.ranks[row, TOP]
    for a in range(table.shape[2]):
        logit = (values.q[row, a] - top) / values.temperature
        table[0, row, a] = where(logit > LOWEST_LOGIT, logit, -math.inf)
    softmax(table, row)
