"""Many pairs of strategies at once, on vector instructions and all cores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmenv._jit import (
    LANES,
    Method,
    Shared,
    Snapshot,
    Struct,
    copy_lane,
    invoke,
    lanes_of,
    sized_kernel,
    zeros,
)
from mmenv._model.game import Game
from mmenv._solvers.choice import MOST_STATES_IN_LANES, check_solvable, is_large, solver_size
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress
from mmenv._support.workers import Tick, run_all

MOST_HELD = 2**21
"""How many probabilities a caller should hand in at once, where it has the choice."""
WORK_IN_A_CHUNK = 2**17
"""In pairs times states squared. It takes a millisecond or less, which repays handing it out."""


class Task(NamedTuple):
    """What is done with each pair: a method that reads two tables, and the arrays that it fills.

    `warm` says that it starts from its last answer, which similar pairs in a row make quicker.
    """

    method: Method
    results: Sequence[Array]
    warm: bool = False


def for_each_pair(
    game: Game,
    xs: Array,
    ys: Array,
    new_task: Callable[[Array, Array], Task],
    report: Progress,
    *,
    crossed: bool = False,
) -> list[Array]:
    """The results of a task, each with an axis for the pairs in front.

    The pairs are (xs[i], ys[i]), or if `crossed` every x with every y. No result depends on the
    number of threads.
    """
    check_solvable(game)
    repeats = len(ys) if crossed else 1
    n_pairs, lanes = len(xs) * repeats, LANES if game.n_states <= MOST_STATES_IN_LANES else 1
    chunk = max(WORK_IN_A_CHUNK // (game.n_states**2 * LANES), 1) * LANES
    halt, done = np.zeros(1, np.int64), np.zeros(-(-n_pairs // chunk), bool)

    def prepared() -> tuple[Array, Array, Task]:
        x, y = zeros(xs.shape[1:], lanes), zeros(ys.shape[1:], lanes)
        return x, y, new_task(x, y)

    ready = [prepared()]
    shapes = [(n_pairs, *r.shape[: -1 if lanes > 1 else None]) for r in ready[0][2].results]
    size = sum(np.prod(shape, dtype=object) for shape in shapes)
    checks.fits(f"the results of {n_pairs:,} pairs", size, "give fewer strategies at a time")
    results = [np.empty(shape) for shape in shapes]

    def new_worker(caller: bool) -> Callable[[int, Tick], None]:
        x, y, task = ready.pop() if caller else prepared()
        start = Snapshot(task.method) if len(done) > 1 and (task.warm or is_large(game)) else None
        span, method = np.zeros(2, np.int64), task.method
        for source, target in zip(task.results, results, strict=True):
            flat = source.reshape(-1, lanes) if lanes > 1 else source.reshape(-1)
            method = Method(_collect, _Output(method, flat, target.reshape(n_pairs, -1), span))
        batch = Method(_work, _Batch(x, y, xs, ys, repeats, span, halt, method))

        def work(index: int, tick: Tick) -> None:
            if start:
                start.restore()
            span[:] = index * chunk, min((index + 1) * chunk, n_pairs)
            batch()
            done[index] = True

        return work

    threads = threads_that_fit(cores(), solver_size(game))
    run_all(new_worker, len(done), threads, halt, lambda: report(done.mean()), aside=is_large(game))
    if halt[0]:
        raise KeyboardInterrupt
    return results


@dataclass(frozen=True, eq=False)
class _Batch(Struct):
    x: Array
    y: Array
    xs: Shared
    ys: Shared
    repeats: int  # pair p is (xs[p // repeats], ys[p % len(ys)])
    span: Shared  # the first pair that is left, and the end
    halt: Shared
    task: Method


@sized_kernel
def _work(batch: _Batch) -> None:
    span = batch.span
    while span[0] < span[1] and not batch.halt[0]:
        i, j, repeat = span[0] // batch.repeats, span[0] % len(batch.ys), span[0] % batch.repeats
        for lane in range(lanes_of(batch.x)):
            copy_lane(batch.xs[i], 0, batch.x, lane)
            copy_lane(batch.ys[j], 0, batch.y, lane)
            if span[0] + lane + 1 < span[1]:  # lanes past the end get the last pair again
                j = j + 1 if j + 1 < len(batch.ys) else 0
                i, repeat = (i, repeat + 1) if repeat + 1 < batch.repeats else (i + 1, 0)
        invoke(batch.task)
        span[0] += lanes_of(batch.x)


@dataclass(frozen=True, eq=False)
class _Output(Struct):
    before: Method
    source: Array
    target: Shared
    span: Shared


@sized_kernel
def _collect(output: _Output) -> None:
    invoke(output.before)
    first, end = output.span[0], output.span[1]
    for lane in range(min(lanes_of(output.source), end - first)):
        copy_lane(output.source, lane, output.target[first + lane], 0)
