"""Splitting runs into blocks for the compiled loops, and seeing each block to its end."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mmenv._jit import LANES, Snapshot
from mmenv._runs.records import Records
from mmenv._solvers.choice import is_large, solver_size
from mmenv._support.errors import NumericalError
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress
from mmenv._support.workers import Tick, run_all


class Block(Protocol):
    """The memory in which some runs advance together. A thread uses one for all its runs."""

    state: Any
    """The struct whose arrays are put back as they were before other runs begin."""

    def begin(self, runs: slice) -> None:
        """Take in the starts of `runs`."""

    def run(self, tick: Tick) -> None:
        """Advance to the end, or until halted."""

    def done(self) -> float:
        """How many runs' worth of the work is done."""

    def record_ends(self) -> None:
        """Record the runs that stopped between two records."""


def run_blocks(
    records: Records,
    new_block: Callable[[int], Block],
    progress: Progress,
    threads: int = 1,
    in_lanes: bool = False,
) -> None:
    """Fill `records` by blocks that `new_block(lanes)` makes."""
    n_runs = len(records.count)
    lanes = LANES if n_runs > 1 and in_lanes else 1
    active: dict[int, Block] = {}
    finished = np.zeros(n_runs, bool)

    def new_worker(first: bool) -> Callable[[int, Tick], None]:
        block = new_block(lanes)
        fresh = Snapshot(block.state) if n_runs > lanes else None

        def see_through(index: int, tick: Tick) -> None:
            runs = slice(index * lanes, min((index + 1) * lanes, n_runs))
            if fresh:
                fresh.restore()
            active[index] = block
            if not _finish(records, block, runs, tick, alone=lanes == 1):
                # One run's failure must not touch the others, so each starts again by itself.
                records.count[runs] = 0
                for run in range(runs.start, runs.stop):
                    _finish(records, new_block(1), slice(run, run + 1), tick, alone=True)
            del active[index]
            finished[runs] = True

        return see_through

    def report() -> None:
        begun = sum(block.done() for block in list(active.values()))
        progress(min((finished.sum() + begun) / n_runs, 1.0))

    # More threads than cores gain nothing, and each has two solvers and perhaps an integrator.
    threads = threads_that_fit(min(threads, 4 * cores()), 3 * lanes * solver_size(records.game))

    run_all(new_worker, -(-n_runs // lanes), threads, records.halt, report, is_large(records.game))


def _finish(records: Records, block: Block, runs: slice, tick: Tick, alone: bool) -> bool:
    block.begin(runs)
    try:
        block.run(tick)
    except NumericalError as error:
        if not alone:
            return False
        records.reasons[runs.start] = str(error)
    except KeyboardInterrupt:
        records.halt[0] = 1
    block.record_ends()
    return True
