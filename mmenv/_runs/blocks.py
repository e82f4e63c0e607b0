"""Splitting runs into blocks for the compiled loops, and seeing each block to its end."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mmenv._jit import LANES, Snapshot
from mmenv._runs.checkpoint import Checkpoint
from mmenv._runs.records import Records
from mmenv._runs.run import INTERRUPTED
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

    def saved(self) -> Any:
        """The state of its runs between two steps, for a checkpoint. It may hold views."""

    def go_on_from(self, saved: Any) -> None:
        """After `begin`, take in such a state."""


def run_blocks(
    records: Records,
    new_block: Callable[[int], Block],
    progress: Progress,
    threads: int = 1,
    in_lanes: bool = False,
    checkpoint: Checkpoint | None = None,
    calls_back: bool = False,
) -> None:
    """Fill `records` by blocks that `new_block(lanes)` makes, from and to any `checkpoint`.

    A single run that `calls_back` stays on this thread, where the user's function expects to be.
    """
    n_runs = len(records.count)
    lanes = LANES if n_runs > 1 and in_lanes else 1
    active: dict[int, Block] = {}
    finished = np.zeros(n_runs, bool)

    def new_worker(first: bool) -> Callable[[int, Tick], None]:
        block = new_block(lanes)
        fresh = Snapshot(block.state) if n_runs > lanes else None

        def see_through(index: int, tick: Tick) -> None:
            runs = slice(index * lanes, min((index + 1) * lanes, n_runs))
            ended, saved = checkpoint.load(records, runs) if checkpoint else (False, None)
            if not ended:
                if fresh:
                    fresh.restore()
                block.begin(runs)
                if saved is not None:
                    block.go_on_from(saved)
                active[index] = block
                play(runs, tick)
                del active[index]
            finished[runs] = True

        def play(runs: slice, tick: Tick) -> None:
            save_if_due = checkpoint and checkpoint.saver(records, runs, block.saved)

            def between_steps() -> None:
                if save_if_due:
                    save_if_due()
                tick()

            error = _finish(records, block, runs, between_steps)
            if isinstance(error, NumericalError) and lanes > 1:
                # One run's failure must not touch the others, so each starts again by itself.
                records.count[runs] = 0
                for run in range(runs.start, runs.stop):
                    records.reasons[run] = INTERRUPTED
                    (alone := new_block(1)).begin(slice(run, run + 1))
                    _finish(records, alone, slice(run, run + 1), tick)
            # An error leaves the block in the middle of a step, from where it cannot go on.
            if checkpoint and not (error and records.halt[0]):
                checkpoint.save(records, runs, None if error else block.saved)

        return see_through

    def report() -> None:
        begun = sum(block.done() for block in list(active.values()))
        progress(min((finished.sum() + begun) / n_runs, 1.0))

    # More threads than cores gain nothing, and each has two solvers and perhaps an integrator.
    threads = threads_that_fit(min(threads, 4 * cores()), 3 * lanes * solver_size(records.game))

    aside = is_large(records.game) and not calls_back
    run_all(new_worker, -(-n_runs // lanes), threads, records.halt, report, aside)


def _finish(records: Records, block: Block, runs: slice, tick: Tick) -> BaseException | None:
    """Run `block` and record how it ends. Returns the error that cut a step short, if any."""
    try:
        block.run(tick)
    except NumericalError as error:
        records.reasons[runs.start] = str(error)
        cause: BaseException | None = error
    except KeyboardInterrupt as error:
        records.halt[0] = 1
        cause = error
    else:
        cause = None
    block.record_ends()
    return cause
