"""Setting up the compiled integrator, for one run or many."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mmenv._jit.lanes import by_run, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import DEEPEST, from_logs, normalised, to_logs
from mmenv._runs.blocks import run_blocks
from mmenv._runs.recorder import record_once
from mmenv._runs.records import Records
from mmenv._runs.run import FINISHED, Run
from mmenv._solvers.choice import new_solver
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.workers import Progress
from mmenv.dynamics import _runge_kutta as runge_kutta

METHODS = ("DOP853", "RK4")
_REASONS = {
    runge_kutta.DONE: FINISHED,
    runge_kutta.SINGULAR: (
        "the growth rates outgrow any step: a probability reaches zero in finite time, "
        "or a fixed step is too long"
    ),
    runge_kutta.TOO_DEEP: (
        f"a log-probability is about to pass {-DEEPEST:g}, where it has no digits left"
    ),
    runge_kutta.STIFF: (
        f"the dynamics became too stiff: {runge_kutta.WINDOW:,} steps made almost no progress"
    ),
}


@dataclass(frozen=True)
class Scheme:
    """An integration method with its accuracy."""

    method: str = "DOP853"
    tolerance: float = 1e-11
    dt: float = 0.01

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.number("tolerance", self.tolerance, 1e-14, 1e-2)
        checks.positive("dt", self.dt)

    def settings(self) -> dict[str, str | float]:
        """What a result stores."""
        accuracy = "dt" if self.method == "RK4" else "tolerance"
        return {"method": self.method, accuracy: float(getattr(self, accuracy))}


class Integration:
    """The orbits from the start `tables`, recorded at the times `marks` as `runs`."""

    def __init__(
        self,
        records: Records,
        runs: slice,
        lanes: int,
        tables: tuple[Array, Array],
        scheme: Scheme,
        marks: Array,
    ) -> None:
        self._records, self._runs, self._shapes = records, runs, [t.shape[2:] for t in tables]
        weights, estimators = _tableau(scheme.method)
        flat = np.hstack([to_logs(t.swapaxes(0, 1)).reshape(len(t), -1) for t in tables])
        n, size = flat.shape
        checks.fits(f"integrating {size:,} probabilities", (len(weights) + 8) * size * lanes)
        logs, possible, trial = (zeros((size,), lanes) for _ in range(3))
        time, step, status = (zeros((1,), lanes) for _ in range(3))
        possible[...], status[...] = 1, runge_kutta.DONE
        by_run(logs)[:n], by_run(possible)[:n] = np.nan_to_num(flat, neginf=0), np.isfinite(flat)
        by_run(status)[:n] = runge_kutta.RUNNING
        solver = new_solver(records.game, *(zeros(t.shape[1:], lanes) for t in tables))
        adaptive = scheme.method != "RK4"
        step[...] = 0.01 / solver.chain.rules.scale if adaptive else scheme.dt
        self._stepper = runge_kutta.Stepper(
            *solver,
            recorder=records.recorder(runs),
            weights=weights,
            estimators=estimators,
            tolerance=float(scheme.tolerance if adaptive else 0),
            marks=marks,
            halt=records.halt,
            logs=logs,
            possible=possible,
            trial=trial,
            slopes=zeros((len(weights), size), lanes),
            time=time,
            step=step,
            status=status,
        )
        runge_kutta.advance.compile(self._stepper)

    def done(self) -> float:
        """How many runs' worth of the work is done."""
        times = by_run(self._stepper.time)[: self._runs.stop - self._runs.start]
        return float(times.sum() / self._stepper.marks[-1])

    def run(self) -> None:
        """Integrate, and say in the records why each run stopped."""
        runge_kutta.advance(self._stepper)
        for lane, run in enumerate(range(self._runs.start, self._runs.stop)):
            if (status := by_run(self._stepper.status)[lane, 0]) != runge_kutta.RUNNING:
                self._records.reasons[run] = _REASONS[status]

    def end_from(self, logs: Array) -> Array:
        """Integrate a single run again from the flat log-probabilities `logs`, to its end."""
        stepper = self._stepper
        stepper.logs[:], stepper.time[0], stepper.recorder.count[0] = logs, 0, 0
        stepper.status[0] = runge_kutta.RUNNING
        runge_kutta.advance(stepper)
        if stepper.status[0] != runge_kutta.DONE:
            raise NumericalError(_REASONS[stepper.status[0]])
        return stepper.logs.copy()

    def record_ends(self) -> None:
        """Record where the runs that stopped between two records are."""
        stepper = self._stepper
        for lane in np.flatnonzero(stepper.recorder.count < len(stepper.marks)).tolist():
            logs = np.where(by_run(stepper.possible)[lane], by_run(stepper.logs)[lane], -np.inf)
            parts = np.split(logs, [np.prod(self._shapes[0])])
            x, y = (
                from_logs(normalised(part.reshape(shape)))
                for part, shape in zip(parts, self._shapes, strict=True)
            )
            record_once(stepper.recorder, x, y, lane, by_run(stepper.time)[lane, 0])


@cache
def _tableau(method: str) -> tuple[Array, Array]:
    if method == "RK4":
        weights = np.diag([1 / 2, 1 / 2, 1, 0], -1)
        weights[-1, :4] = 1 / 6, 1 / 3, 1 / 3, 1 / 6
        return weights, np.zeros((2, 5))
    from scipy.integrate import DOP853

    return np.vstack([np.zeros(12), DOP853.A[1:], DOP853.B]), np.stack([DOP853.E5, DOP853.E3])


def integrate_all(
    game: Game,
    tables: tuple[Array, Array],
    t_end: float,
    samples: int,
    scheme: Scheme,
    threads: int | None,
    progress: Progress | None,
) -> Run:
    """The orbits from `tables`, which have a run axis. Without `threads` it is a single `Run`."""
    records = Records(game, len(tables[0]), checks.integer("samples", samples, 2))
    marks = np.linspace(0, checks.positive("t_end", t_end), int(samples))

    def new_block(runs: slice, lanes: int) -> Integration:
        return Integration(records, runs, lanes, (tables[0][runs], tables[1][runs]), scheme, marks)

    run_blocks(records, new_block, threads or 1, progress)
    settings = {**scheme.settings(), "t_end": float(t_end)}
    return records.result(marks, 1.0, None, settings, single=threads is None)
