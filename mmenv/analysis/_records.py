"""A task for each record of a run."""

from collections.abc import Callable, Sequence

import numpy as np

from mmenv._model.tables import tables_of
from mmenv._runs.run import Run
from mmenv._solvers.batches import MOST_HELD, Task, for_each_profile
from mmenv._support.checks import Array
from mmenv._support.progress import Progress, part


def for_each_record(
    run: Run, new_task: Callable[[Sequence[Array]], Task], report: Progress
) -> Array:
    """The task's one result, with the axes of the records in front. Memory stays bounded."""
    logs = [own.reshape(-1, *own.shape[-2:]) for own in run.log_strategies]
    at_once = max(MOST_HELD // sum(own[0].size for own in logs), 32)
    firsts = range(0, len(logs[0]), at_once)
    results = []
    for number, first in enumerate(firsts):
        batches = [tables_of(own[first : first + at_once]) for own in logs]
        results += for_each_profile(run.game, batches, new_task, part(report, number, len(firsts)))
    return np.concatenate(results).reshape(*run.log_x.shape[:-2], -1)
