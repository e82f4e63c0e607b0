"""The time axis of a run: only what was played, and in rounds where people count those."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, Formatter

from mmenv._runs.run import Run
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.plots import _style
from mmenv.plots._size import is_large_to_draw


def played_times(run: Run) -> Array:
    """The times of the records, up to where the longest run stopped.

    An ensemble's `t` may go on beyond that, with records that only repeat the last.
    """
    return np.append(run.t[: np.max(run.n_records) - 1], np.max(run.t_stop))


def time_of_a_round(run: Run) -> float | None:
    """The time that one round takes, if `run` is better read in rounds than in time.

    Gradient learners are read in time, which they share with their ODE. Studies of Q-learning and
    of pricing count rounds.
    """
    in_such_a_study = run.q_values is not None or run.game.market is not None
    counts_rounds = "until_stable" in run.settings or (
        in_such_a_study and is_large_to_draw(run.game)
    )
    return run.settings.get("lr") if counts_rounds else None


def cell_edges(t: Array) -> Array:
    """Where the columns of a heat map meet, if each is nearest to one of the times `t`."""
    return np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, [t[-1] or 1.0]])


def unit(run: Run, in_steps: bool) -> float:
    """The time that 1 on the horizontal axis stands for."""
    if not in_steps:
        return 1.0
    if "lr" not in run.settings:
        raise InputError("in_steps is True, and an ODE has no steps; leave it out")
    return run.settings["lr"]


def curve(ax: Axes, run: Run, values: Array, in_steps: bool, **line: Any) -> None:
    """Draw one value for each record of `run`. Of an ensemble, the median and its band."""
    t = played_times(run) / unit(run, in_steps)
    _style.curve(ax, t, values[..., : len(t)], **line)


def label_axis(ax: Axes, run: Run, in_steps: bool) -> None:
    """Name the horizontal axis and begin it at 0. Beside time, any rounds are along the top."""
    end = np.max(run.t_stop) / unit(run, in_steps)
    ax.set_xlabel("steps" if in_steps else "time")
    for line in ax.lines:
        line.sticky_edges.x[:] = [0]
    ax.update_datalim([(0, 0), (end, 0)], updatey=False)  # also where it has gaps
    ax.autoscale_view(scaley=False)
    if ax.dataLim.x1 <= 0:  # Matplotlib would centre the axis on the only record
        ax.set_xlim(0, 1, auto=None)
    if in_steps:
        ax.xaxis.set_major_formatter(_tick_format(ax.dataLim.x1))
    if in_steps or not (lr := time_of_a_round(run)):
        return
    ax.set_xlabel("rounds" if lr == 1 else f"time ({lr:g} × rounds)")
    ax.xaxis.set_major_formatter(_tick_format(end))
    if lr != 1 and not any(child.get_xlabel() == "rounds" for child in ax.child_axes):
        there_and_back = (lambda t: np.divide(t, lr)), (lambda rounds: np.multiply(rounds, lr))
        top = ax.secondary_xaxis("top", functions=there_and_back)
        top.set_xlabel("rounds")
        top.xaxis.set_major_formatter(_tick_format(end / lr))


def _tick_format(largest: float) -> Formatter | str:
    """Large numbers as 1.5M, since a factor in the corner is easily taken for the other axis's."""
    return EngFormatter(sep="") if largest >= 1e4 else "{x:g}"
