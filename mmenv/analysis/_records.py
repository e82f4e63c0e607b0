"""A task for each record of a run."""

from collections.abc import Callable

import numpy as np

from mmenv._model.strategies import tables_of
from mmenv._runs.run import Run
from mmenv._solvers.batches import MOST_HELD, Task, for_each_pair
from mmenv._support.checks import Array
from mmenv._support.progress import Progress, part


def for_each_record(run: Run, new_task: Callable[[Array, Array], Task], report: Progress) -> Array:
    """The task's one result, with the axes of the records in front. Memory stays bounded."""
    log_x, log_y = (logs.reshape(-1, *logs.shape[-2:]) for logs in (run.log_x, run.log_y))
    at_once = max(MOST_HELD // (log_x[0].size + log_y[0].size), 32)
    firsts, results = range(0, len(log_x), at_once), []
    for number, first in enumerate(firsts):
        xs, ys = (tables_of(logs[first : first + at_once]) for logs in (log_x, log_y))
        results += for_each_pair(run.game, xs, ys, new_task, part(report, number, len(firsts)))
    return np.concatenate(results).reshape(*run.log_x.shape[:-2], -1)
