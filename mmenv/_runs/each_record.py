"""A task for each record of a run, on all cores and in bounded memory."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mmenv._model.game import Game
from mmenv._model.tables import tables_of
from mmenv._solvers.queries.batches import MOST_HELD, Task, for_each_profile
from mmenv._support.checks import Array
from mmenv._support.limits import cores
from mmenv._support.progress import Progress, part

NewTask = Callable[[Sequence[Array]], Task]
Index = tuple[Array, ...]
"""Some records, as NumPy lists them: their runs, if it is an ensemble, and their places."""


def for_records(
    game: Game,
    logs: Sequence[Array],
    wanted: Array,
    new_task: NewTask,
    report: Progress,
    failures: list[str] | None,
) -> Iterator[tuple[Index, list[Array]]]:
    """Some of the records in the mask `wanted` at a time, with the task's results for them.

    `logs` has each player's log-probabilities, and `failures` is as for `for_each_profile`.
    """
    index = np.nonzero(wanted)
    size = sum(own.shape[-2] * own.shape[-1] for own in logs)
    at_once = max(MOST_HELD // size, 2 * cores())
    firsts = range(0, len(index[0]), at_once)
    for number, first in enumerate(firsts):
        some = tuple(axis[first : first + at_once] for axis in index)
        batches = [tables_of(own[some]) for own in logs]
        share = part(report, number, len(firsts))
        yield some, for_each_profile(game, batches, new_task, share, failures=failures)


def for_each_record(
    game: Game,
    logs: Sequence[Array],
    new_task: NewTask,
    report: Progress,
    failures: list[str] | None = None,
) -> Array:
    """The task's one result for all records, with their axes in front."""
    wanted = np.ones(logs[0].shape[:-2], bool)
    parts = for_records(game, logs, wanted, new_task, report, failures)
    return np.concatenate([result for _, (result,) in parts]).reshape(*wanted.shape, -1)


def warn_of(failures: Sequence[str], scores: str) -> None:
    """Say that the `scores` of some records are NaN, and why."""
    if failures:
        warnings.warn(
            f"some {scores} are NaN, as {len(failures):,} solves failed; the strategies are kept. "
            f"The first cause: {failures[0]}",
            RuntimeWarning,
            stacklevel=4,
        )
