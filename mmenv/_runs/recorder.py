"""Where a run's records are kept as it goes."""

from dataclasses import dataclass

import numpy as np

from mmenv._jit.kernels import inline, kernel
from mmenv._jit.rows import copy_lane
from mmenv._jit.structs import Method, Struct, invoke
from mmenv._solvers.chain import Chain
from mmenv._solvers.choice import Solver
from mmenv._solvers.tables import log_chance
from mmenv._support.checks import Array


@dataclass(frozen=True, eq=False)
class Recorder(Struct):
    """The records of the runs in one block. The first axis of each array is the run."""

    chain: Chain  # of one run; it holds the tables that are being recorded
    solve: Method
    log_x: Array
    log_y: Array
    payoffs: Array
    count: Array
    last: Array  # the step or time of the newest record


@inline
def record(recorder: Recorder, x: Array, y: Array, lane: int, when: float) -> None:
    """Add the tables of the run in `lane` to its records."""
    chain, n = recorder.chain, recorder.count[lane]
    copy_lane(x, lane, chain.x, 0)
    copy_lane(y, lane, chain.y, 0)
    invoke(recorder.solve)
    for seat in range(2):
        table, logs = (chain.x, chain.y)[seat], (recorder.log_x, recorder.log_y)[seat]
        recorder.payoffs[lane, n, seat] = chain.payoffs[seat]
        for row in range(table.shape[1]):
            for a in range(table.shape[2]):
                logs[lane, n, row, a] = log_chance(table, row, a)
    recorder.last[lane] = when
    recorder.count[lane] = n + 1


@kernel
def _record(recorder: Recorder, x: Array, y: Array, lane: int, when: float) -> None:
    record(recorder, x, y, lane, when)


def new_recorder(solver: Solver, *arrays: Array) -> Recorder:
    """A recorder of these arrays, ready for use: an interrupted run cannot wait for compiling."""
    recorder = Recorder(*solver, *arrays)
    _record.compile(recorder, solver.chain.x, solver.chain.y, 0, 0.0)
    return recorder


def record_once(recorder: Recorder, x: Array, y: Array, lane: int, when: float) -> None:
    """From Python, record one run's plain tables, unless `when` is recorded or all is full."""
    n = recorder.count[lane]
    if n == 0 or (recorder.last[lane] < when and n < recorder.payoffs.shape[1]):
        _record(recorder, np.ascontiguousarray(x), np.ascontiguousarray(y), lane, float(when))
