"""The compiled run loop: the environment's round, then both players' rules."""

from dataclasses import dataclass
from typing import Any

from mmenv._envs.chance import slipped
from mmenv._jit import Method, Shared, Struct, invoke, sized_kernel, where
from mmenv._model.states import successor
from mmenv._runs.recorder import Recorder
from mmenv._solvers.tables import chance
from mmenv._support.checks import Array
from mmenv.agents._seat import ACTION, NEXT_ROW, NEXT_STATE, OPPONENT_ACTION, ROW, Seat

SLIP_X, SLIP_Y, RESTART = range(3)


@dataclass(frozen=True, eq=False)
class Loop(Struct):
    """A match in progress."""

    x: Seat
    y: Seat
    solve: Method
    learn_x: Method
    learn_y: Method
    recorder: Recorder
    record: Method
    sampled: bool  # whether any rule looks at the rounds played
    step: Array
    pause: Array  # the step at which `advance` returns
    state: Array
    marks: Shared  # the steps after which a record is due
    halt: Shared
    draws: Shared  # (rounds, 2): the players' uniform numbers
    events: Shared  # (rounds, 3): the environment's slips, and the state to restart in or -1


@sized_kernel
def advance(loop: Loop) -> None:
    """Take steps until the pause, or until `halt` is set."""
    due = _record_if_due(loop)
    for i in range(loop.pause[0] - loop.step[0]):
        if loop.halt[0]:
            return
        if loop.sampled:
            _play_round(loop, i)
        invoke(loop.solve)
        invoke(loop.learn_x)
        invoke(loop.learn_y)
        loop.step[0] += 1
        if loop.step[0] == due:
            due = _record_if_due(loop)


def _record_if_due(loop: Loop) -> int:
    """Returns the step after which the next record is due."""
    recorder = loop.recorder
    count = recorder.count[recorder.runs[0]]
    if loop.step[0] == loop.marks[count]:
        recorder.when[0] = loop.step[0]
        invoke(loop.record)
        count += 1
    return loop.marks[min(count, len(loop.marks) - 1)]


def _play_round(loop: Loop, i: int) -> None:
    rules, state, event = loop.recorder.chain.rules, loop.state[0], loop.events[i]
    n_states, m, k = len(rules.initial), loop.x.table.shape[2], loop.y.table.shape[2]
    a = slipped(_choose(loop.x, state, n_states, loop.draws[i, 0]), event[SLIP_X], m)
    b = slipped(_choose(loop.y, state, n_states, loop.draws[i, 1]), event[SLIP_Y], k)
    state = successor(state, a * k + b, m * k, n_states)
    for seat, reply in ((loop.x, b), (loop.y, a)):
        seat.reward[0] = rules.given[seat.index, a, b]
        seat.round[NEXT_STATE], seat.round[OPPONENT_ACTION] = state, reply
        seat.round[NEXT_ROW] = _row(seat, state, n_states)
    loop.state[0] = where(event[RESTART] < 0, state, event[RESTART])


def _choose(seat: Seat, state: Any, n_states: int, draw: Any) -> Any:
    row, action, below = _row(seat, state, n_states), 0, 0.0
    for a in range(seat.table.shape[2] - 1):
        below += chance(seat.table, row, a)
        action += where(draw >= below, 1, 0)
    seat.round[ROW], seat.round[ACTION] = row, action
    return action


def _row(seat: Seat, state: Any, n_states: int) -> Any:
    return state // (n_states // seat.table.shape[1])
