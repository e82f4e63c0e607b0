"""Splitting runs into blocks for the compiled loops, and seeing each block to its end."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np

from mmenv._jit.lanes import LANES
from mmenv._runs.records import Records
from mmenv._solvers.choice import MOST_STATES_IN_LANES
from mmenv._support.errors import NumericalError
from mmenv._support.workers import Progress, run_all


class Block(Protocol):
    """Some runs that advance together."""

    def run(self) -> None:
        """Advance to the end, or until halted."""

    def done(self) -> float:
        """How many runs' worth of the work is done."""

    def record_ends(self) -> None:
        """Record the runs that stopped between two records."""


def run_blocks(
    records: Records,
    new_block: Callable[[slice, int], Block],
    threads: int = 1,
    progress: Progress | None = None,
    most_states_in_lanes: int = MOST_STATES_IN_LANES,
) -> None:
    """Fill `records` by blocks that `new_block(runs, lanes)` makes."""
    n_runs = len(records.count)
    lanes = LANES if n_runs > 1 and records.game.n_states <= most_states_in_lanes else 1
    spans = [slice(i, min(i + lanes, n_runs)) for i in range(0, n_runs, lanes)]
    # The first block is made here, so that compiling is over before the threads start.
    active = {0: new_block(spans[0], lanes)}
    finished = np.zeros(n_runs, bool)

    def see_through(runs: slice) -> None:
        block = active[runs.start] = active.get(runs.start) or new_block(runs, lanes)
        if not _finish(records, block, runs, alone=lanes == 1):
            # One run's failure must not touch the others, so each starts again by itself.
            records.count[runs] = 0
            for i in range(runs.start, runs.stop):
                _finish(records, new_block(slice(i, i + 1), 1), slice(i, i + 1), alone=True)
        del active[runs.start]
        finished[runs] = True

    def report() -> None:
        if progress:
            progress((finished.sum() + sum(b.done() for b in list(active.values()))) / n_runs)

    run_all([partial(see_through, runs) for runs in spans], threads, records.halt, report)


def _finish(records: Records, block: Block, runs: slice, alone: bool) -> bool:
    try:
        block.run()
    except NumericalError as error:
        if not alone:
            return False
        records.reasons[runs.start] = str(error)
    except KeyboardInterrupt:
        records.halt[0] = 1
    with suppress(NumericalError):  # tables that cannot be evaluated leave the record before
        block.record_ends()
    return True
