"""The kernel that adds to runs' records as they go."""

from typing import Any

from mmenv._jit import (
    BoundKernel,
    LaneBool,
    LaneFloat,
    Shared,
    Struct,
    anywhere,
    invoke,
    kernel,
    of_lane,
)
from mmenv._solvers.core.tables import log_probability
from mmenv._support.checks import Array

NOT_DUE = -1.0


class Recorder(Struct):
    """What the runs of one block need to be recorded. The records have all runs of the job."""

    tables: tuple[Array, ...]
    prepare: BoundKernel  # brings the tables up to date, and with `scores` solves their chain
    scores: bool
    solved: Array  # the payoffs that it finds, less the `offsets`
    offsets: Array
    keeps_rewards: bool
    earned: Array  # (players, 2): the rewards so far, as `add_reward` sums them
    runs: Array  # the block's first run, and how many it has
    when: Array  # for each run, the step or time to record, or NOT_DUE
    logs: tuple[Shared, ...]
    payoffs: Shared
    totals: Shared
    count: Shared
    times: Shared  # the step or time of each record


@kernel
def record(recorder: Recorder) -> None:
    """Add the tables of the runs that are due to their records, with rewards and any payoffs."""
    first = recorder.runs[0]
    when = recorder.when[0]
    invoke(recorder.prepare)
    for seat in range(len(recorder.tables)):
        table = recorder.tables[seat]
        logs = recorder.logs[seat]
        for row in range(table.shape[1]):
            log = 0.0
            for a in range(table.shape[2]):
                if a == 0 or anywhere(_differs(table, row, a)):  # in an ε-greedy row, few do
                    log = log_probability(table, row, a)
                for lane in range(recorder.runs[1]):
                    if of_lane(when, lane) != NOT_DUE:
                        run = first + lane
                        logs[run, recorder.count[run], row, a] = of_lane(log, lane)
    for lane in range(recorder.runs[1]):
        if of_lane(when, lane) != NOT_DUE:
            run = first + lane
            if recorder.scores:
                for seat in range(len(recorder.tables)):
                    payoff = of_lane(recorder.solved[seat], lane) + recorder.offsets[seat]
                    recorder.payoffs[run, recorder.count[run], seat] = payoff
            if recorder.keeps_rewards:
                for seat in range(len(recorder.tables)):
                    for part in range(2):
                        total = of_lane(recorder.earned[seat, part], lane)
                        recorder.totals[run, recorder.count[run], seat, part] = total
            recorder.times[run, recorder.count[run]] = of_lane(when, lane)
            recorder.count[run] += 1


def add_reward(total: Any, reward: LaneFloat) -> None:
    """Add to a `total` of two parts: the rounded sum, and what the rounding has lost.

    Without the second, one huge penalty would swallow all later rewards.
    """
    before = total[0]
    total[0] = after = before + reward
    total[1] += reward - (after - before)


def _differs(table: Array, row: int, a: int) -> LaneBool:
    """Whether an action has another probability than the one before it."""
    return (table[0, row, a] != table[0, row, a - 1]) | (table[1, row, a] != table[1, row, a - 1])
