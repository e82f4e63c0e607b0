"""The compiled run loop: the environment's round, then the players' rules."""

from mmenv._envs.generator import executed
from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    LaneInt,
    Shared,
    Struct,
    anywhere,
    for_each,
    invoke,
    sized_kernel,
    where,
)
from mmenv._runs.recorder import Recorder, add_reward
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.tables import flushed_probability
from mmenv._solvers.core.transitions import outcome_of, row_of, state_after
from mmenv._support.checks import Array
from mmenv.agents._core.seat import ACTION, JOINT, NEXT_ROW, NEXT_STATE, ROW, TERMINATED, Seat
from mmenv.agents._values.exploration import draw_epsilon_greedy


class Loop(Struct):
    """A match in progress."""

    game: GameArrays
    seats: tuple[Seat, ...]
    prepares: bool
    prelude: BoundKernel
    acts: tuple[BoundKernel, ...]
    solves: bool
    solve: BoundKernel
    rules: tuple[BoundKernel, ...]
    recorder: Recorder
    record: BoundKernel
    plays_rounds: bool  # whether any rule looks at the rounds played
    step: Array
    pause: Array  # the step at which `advance` returns
    patience: int  # it also returns after so many steps in which no greedy action changed
    state: Array
    record_times: Shared  # the steps after which a record is due, and then one that never comes
    halt: Shared
    draws: Shared  # (players, rounds): their uniform numbers
    execution_errors: Shared  # (players, rounds), if there are errors
    branches: Shared  # for each round a uniform number, if the transitions are random
    restarting: bool
    restarts: Shared  # for each round, the state to restart in after it, or -1
    restarted: Array  # whether play did restart after the last round
    terminating: bool
    terminations: Shared  # for each round, whether it is the last of a game with a horizon


@sized_kernel
def advance(loop: Loop) -> None:
    """Take steps until the pause, or until `halt` is set."""
    due = min(record_if_due(loop), stable_at(loop))
    for i in range(loop.pause[0] - loop.step[0]):
        if loop.halt[0]:
            return
        if loop.prepares:
            invoke(loop.prelude)
        if loop.plays_rounds:
            _play_round(loop, i)
        if loop.solves:
            invoke(loop.solve)
        for rule in loop.rules:
            invoke(rule)
        if loop.plays_rounds:  # only now, since a rule that fails leaves the step uncounted
            for_each(_earn, loop, loop.seats)
        loop.step[0] += 1
        if loop.step[0] == due:
            due = min(record_if_due(loop), stable_at(loop))
            if loop.step[0] == due:
                return


def stable_at(loop: Loop) -> int:
    """The step after which play is stable, unless a greedy action changes before."""
    latest = 0
    for seat in loop.seats:
        latest = max(latest, seat.greedy_changed[0])
    return latest + loop.patience


def record_if_due(loop: Loop) -> int:
    """Returns the step after which the next record is due."""
    recorder = loop.recorder
    count = recorder.count[recorder.runs[0]]
    if loop.step[0] == loop.record_times[count]:
        recorder.when[0] = loop.step[0]
        invoke(loop.record)
        count += 1
    return loop.record_times[count]


def _play_round(loop: Loop, i: int) -> None:
    game = loop.game
    joint = for_each(choose, (loop, loop.state[0], i), loop.seats)
    outcome = outcome_of(game, loop.state[0], joint, loop.branches[i] if game.random else 0.0)
    state = state_after(game, loop.state[0], joint, outcome)
    for_each(_tell, (loop, state, joint, outcome), loop.seats)
    if loop.terminating:
        for seat in loop.seats:
            seat.round[TERMINATED] = loop.terminations[i]
    if loop.restarting:
        loop.restarted[0] = where(loop.restarts[i] < 0, 0, 1)
        state = where(loop.restarts[i] < 0, state, loop.restarts[i])
    loop.state[0] = state


def choose(now: tuple[Loop, LaneInt, int], index: int, seat: Seat) -> LaneInt:
    """Draw a player's action. Returns what it adds to the joint action."""
    loop, state, i = now
    game = loop.game
    n_actions = seat.table.shape[2]
    seat.round[ROW] = row = row_of(game, index, seat.table.shape[1], state)
    draw = loop.draws[index, i]
    if seat.lazy_rows and not anywhere(seat.greedy[row] < 0):
        action = draw_epsilon_greedy(seat.greedy[row], seat.epsilon[0], n_actions, draw)
    else:
        if seat.lazy_rows or seat.chooses_actions:
            invoke(loop.acts[index])
        action = seat.round[ACTION] if seat.chooses_actions else _draw(seat.table, row, draw)
    seat.round[ACTION] = action
    part = executed(action, loop.execution_errors[index, i], n_actions) if game.noisy else action
    for later in range(index + 1, len(loop.seats)):
        part *= loop.seats[later].table.shape[2]
    return part


def _draw(table: Array, row: LaneInt, draw: LaneFloat) -> LaneInt:
    """The action in whose step of the row's cumulative sum the uniform `draw` falls."""
    action = 0
    below = 0.0
    for a in range(table.shape[2] - 1):
        below += flushed_probability(table, row, a)
        action += where(draw >= below, 1, 0)
    return action


def _earn(loop: Loop, index: int, seat: Seat) -> None:
    add_reward(loop.recorder.earned[index], seat.reward[0])


def _tell(now: tuple[Loop, LaneInt, LaneInt, LaneInt], index: int, seat: Seat) -> None:
    """Put in a seat how the round ended."""
    loop, state, joint, outcome = now
    game = loop.game
    seat.reward[0] = game.rewards[index, outcome]
    seat.round[NEXT_STATE] = state
    seat.round[JOINT] = joint
    seat.round[NEXT_ROW] = row_of(game, index, seat.table.shape[1], state)
