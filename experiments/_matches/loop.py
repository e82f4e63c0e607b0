"""The compiled run loop: the environment's round, then the players' rules."""

from dataclasses import dataclass
from typing import Any

from mmenv._envs.chance import slipped
from mmenv._jit import (
    BoundKernel,
    Shared,
    Struct,
    anywhere,
    for_each,
    invoke,
    sized_kernel,
    where,
    whole,
)
from mmenv._runs.recorder import Recorder
from mmenv._solvers.tables import flushed_probability
from mmenv._solvers.transitions import next_state, row_of, stage
from mmenv._support.checks import Array
from mmenv.agents._seat import ACTION, JOINT, NEXT_ROW, NEXT_STATE, ROW, Seat


@dataclass(frozen=True, eq=False)
class Loop(Struct):
    """A match in progress."""

    seats: tuple[Seat, ...]
    prepares: bool
    prelude: BoundKernel
    acts: tuple[BoundKernel, ...]
    solves: bool
    solve: BoundKernel
    rules: tuple[BoundKernel, ...]
    recorder: Recorder
    record: BoundKernel
    sampled: bool  # whether any rule looks at the rounds played
    step: Array
    pause: Array  # the step at which `advance` returns
    patience: int  # it also returns after so many steps in which no greedy action changed
    state: Array
    marks: Shared  # the steps after which a record is due
    halt: Shared
    draws: Shared  # (players, rounds): their uniform numbers
    slips: Shared  # (players, rounds), if there are errors
    branches: Shared  # for each round a uniform number, if the transitions are random
    restarting: bool
    restarts: Shared  # for each round, the state to restart in after it, or -1


@sized_kernel
def advance(loop: Loop) -> None:
    """Take steps until the pause, or until `halt` is set."""
    due = min(_record_if_due(loop), stable_at(loop))
    for i in range(loop.pause[0] - loop.step[0]):
        if loop.halt[0]:
            return
        if loop.prepares:
            invoke(loop.prelude)
        if loop.sampled:
            _play_round(loop, i)
        if loop.solves:
            invoke(loop.solve)
        for rule in loop.rules:
            invoke(rule)
        loop.step[0] += 1
        if loop.step[0] == due:
            due = min(_record_if_due(loop), stable_at(loop))
            if loop.step[0] == due:
                return


def stable_at(loop: Loop) -> int:
    """The step after which play is stable, unless a greedy action changes before."""
    latest = 0
    for seat in loop.seats:
        latest = max(latest, seat.changed[0])
    return latest + loop.patience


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
    game = loop.recorder.chain.game
    joint = for_each(_choose, (loop, loop.state[0], i), loop.seats)
    state = next_state(game, loop.state[0], joint, loop.branches[i] if game.random else 0.0)
    for_each(_tell, (loop, state, joint), loop.seats)
    loop.state[0] = (
        where(loop.restarts[i] < 0, state, loop.restarts[i]) if loop.restarting else state
    )


def _choose(now: tuple[Loop, Any, int], index: int, seat: Seat) -> Any:
    """Draw a player's action. Returns what it adds to the joint action."""
    loop, state, i = now
    game, n_actions = loop.recorder.chain.game, seat.table.shape[2]
    seat.round[ROW] = row = row_of(game, index, seat.table.shape[1], state)
    if seat.lazy and not anywhere(seat.greedy[row] < 0):
        action = _explore(seat.greedy[row], seat.epsilon[0], n_actions, loop.draws[index, i])
    else:
        if seat.lazy or seat.acts:
            invoke(loop.acts[index])
        action = seat.round[ACTION] if seat.acts else _draw(seat.table, row, loop.draws[index, i])
    seat.round[ACTION] = action
    part = slipped(action, loop.slips[index, i], n_actions) if game.noisy else action
    for later in range(index + 1, len(loop.seats)):
        part *= loop.seats[later].table.shape[2]
    return part


def _draw(table: Array, row: Any, draw: Any) -> Any:
    action, below = 0, 0.0
    for a in range(table.shape[2] - 1):
        below += flushed_probability(table, row, a)
        action += where(draw >= below, 1, 0)
    return action


def _explore(greedy: Any, epsilon: float, n_actions: int, draw: Any) -> Any:
    """`_draw` from an ε-greedy row, in which each action has a step of ε / n, and one has more."""
    step = epsilon / n_actions
    before, after = draw < greedy * step, draw >= (greedy + 1) * step + (1 - epsilon)
    if not anywhere(before | after):
        return greedy
    explored = min(
        whole(where(before, draw, draw - (1 - epsilon)) / (step + 1e-300)), n_actions - 1
    )
    return where(before | after, explored, greedy)


def _tell(now: tuple[Loop, Any, Any], index: int, seat: Seat) -> None:
    loop, state, joint = now
    game = loop.recorder.chain.game
    outcome = stage(game, loop.state[0]) * game.actions.shape[1] + joint
    seat.reward[0] = game.raw_payoffs[index].flat[outcome]
    seat.round[NEXT_STATE], seat.round[JOINT] = state, joint
    seat.round[NEXT_ROW] = row_of(game, index, seat.table.shape[1], state)
