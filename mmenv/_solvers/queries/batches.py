"""Many *profiles*, each a strategy for every player, on vector instructions and all cores."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mmenv._jit import (
    LANES,
    BoundKernel,
    Shared,
    Snapshot,
    Struct,
    copy_lane,
    for_each,
    invoke,
    lanes_of,
    sized_kernel,
    zeros,
)
from mmenv._model.game import Game
from mmenv._solvers.choice import check_solvable, is_large, lanes_for, solver_size, takes_long
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress
from mmenv._support.workers import Tick, run_all

MOST_HELD = 2**21
"""How many probabilities a caller should hand in at once, where it has the choice."""
WORK_IN_A_CHUNK = 2**17
"""In profiles times states squared, times any horizon. It takes a millisecond or less, which repays
handing it out."""


class Task(NamedTuple):
    """A bound kernel that reads the tables of a profile, and the arrays that it fills.

    `warm` says that it starts from its last answer, which similar profiles in a row make quicker.
    """

    solve: BoundKernel
    results: Sequence[Array]
    warm: bool = False


def for_each_profile(
    game: Game,
    batches: Sequence[Array],
    new_task: Callable[[Sequence[Array]], Task],
    report: Progress,
    *,
    crossed: bool = False,
    singly: bool = False,
    failures: list[str] | None = None,
) -> list[Array]:
    """The results of a task, each with an axis for the profiles in front.

    `batches` has many tables for each player. Profile i has the i-th of each; or if `crossed`, the
    profiles are all their combinations. No result depends on the number of threads. A task that
    calls a user's code gets its profiles `singly`: without lanes, and on one thread.

    Given a list for the `failures`, a profile that cannot be solved adds its error there and gets
    NaN. Then a large game's profiles are solved apart unless the task is `warm`, so that no result
    depends on which others are asked for.
    """
    check_solvable(game)
    lengths = [len(batch) if crossed else 1 for batch in batches]
    repeats = tuple(math.prod(lengths[seat + 1 :]) for seat in range(len(batches)))
    n_profiles = len(batches[0]) * repeats[0]
    lanes = 1 if singly else lanes_for(game)
    chunk = max(WORK_IN_A_CHUNK // (game.n_states**2 * (game.horizon or 1) * LANES), 1) * LANES

    def prepared() -> tuple[tuple[Array, ...], Task]:
        tables = tuple(zeros(batch.shape[1:], lanes) for batch in batches)
        return tables, new_task(tables)

    ready = [prepared()]
    if failures is not None and is_large(game) and not ready[0][1].warm:
        chunk = 1
    shapes = [(n_profiles, *r.shape[: -1 if lanes > 1 else None]) for r in ready[0][1].results]
    size = sum(np.prod(shape, dtype=object) for shape in shapes)
    checks.fits(f"the results of {n_profiles:,} profiles", size, "give fewer strategies at a time")
    results = [np.empty(shape) for shape in shapes]
    halt = np.zeros(1, np.int64)
    done = np.zeros(-(-n_profiles // chunk), bool)

    def new_worker(caller: bool) -> Callable[[int, Tick], None]:
        tables, task = ready.pop() if caller else prepared()
        start = Snapshot(task.solve) if len(done) > 1 and (task.warm or is_large(game)) else None
        span = np.zeros(2, np.int64)
        solve = task.solve
        for source, target in zip(task.results, results, strict=True):
            flat = source.reshape(-1, lanes) if lanes > 1 else source.reshape(-1)
            solve = BoundKernel(
                _collect, _Output(solve, flat, target.reshape(n_profiles, -1), span)
            )
        batch = BoundKernel(_work, _Batch(tables, tuple(batches), repeats, span, halt, solve))

        def work(index: int, tick: Tick) -> None:
            if start:
                start.restore()
            span[:] = index * chunk, min((index + 1) * chunk, n_profiles)
            while span[0] < span[1] and not halt[0]:
                try:
                    batch()
                except NumericalError as error:
                    if failures is None:
                        raise
                    failures.append(str(error))
                    for result in results:
                        result[span[0] : span[0] + lanes] = np.nan
                    span[0] += lanes
            done[index] = True

        return work

    threads = 1 if singly else threads_that_fit(cores(), solver_size(game))
    run_all(
        new_worker, len(done), threads, halt, lambda: report(done.mean()), aside=takes_long(game)
    )
    if halt[0]:
        raise KeyboardInterrupt
    return results


class _Batch(Struct):
    tables: tuple[Array, ...]
    sources: tuple[Shared, ...]
    repeats: tuple[int, ...]  # a player's tables take turns, each for so many profiles
    span: Shared  # the first profile that is left, and the end
    halt: Shared
    task: BoundKernel


@sized_kernel
def _work(batch: _Batch) -> None:
    span = batch.span
    while span[0] < span[1] and not batch.halt[0]:
        for_each(_load, batch, batch.tables)
        invoke(batch.task)
        span[0] += lanes_of(batch.tables[0])


def _load(batch: _Batch, seat: int, table: Array) -> None:
    source = batch.sources[seat]
    repeats = batch.repeats[seat]
    first = batch.span[0]
    end = batch.span[1]
    i = first // repeats % len(source)
    repeat = first % repeats
    for lane in range(lanes_of(table)):
        copy_lane(source[i], 0, table, lane)
        if first + lane + 1 < end:  # lanes past the end get the last profile again
            i, repeat = (i, repeat + 1) if repeat + 1 < repeats else (i + 1, 0)
            i = i if i < len(source) else 0


class _Output(Struct):
    before: BoundKernel
    source: Array
    target: Shared
    span: Shared


@sized_kernel
def _collect(output: _Output) -> None:
    invoke(output.before)
    first = output.span[0]
    end = output.span[1]
    for lane in range(min(lanes_of(output.source), end - first)):
        copy_lane(output.source, lane, output.target[first + lane], 0)
