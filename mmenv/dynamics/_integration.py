"""Setting up the compiled integrator, for one run or many."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, by_run, state_arrays, take_state, zeros
from mmenv._model.game import Game
from mmenv._model.tables import LOG_LIMIT, log_softmax, split_vectors, tables_of, to_logs
from mmenv._runs.blocks import run_blocks
from mmenv._runs.checkpoint import Arguments, checkpointing, described, game_described
from mmenv._runs.records import Records, check_room
from mmenv._runs.run import FINISHED, Run
from mmenv._runs.schedule import Schedule
from mmenv._runs.users_code.fingerprint import code_of
from mmenv._solvers.choice import lanes_for
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.files import PathLike
from mmenv._support.progress import Progress, reporting
from mmenv._support.workers import Pace, Tick
from mmenv.dynamics import _runge_kutta as runge_kutta
from mmenv.dynamics._rules import Field, Rules, any_in_python, name_of

METHODS = ("DOP853", "RK4")
_REASONS = {
    runge_kutta.DONE: FINISHED,
    runge_kutta.SINGULAR: (
        "the growth rates outgrow any step: a probability reaches zero in finite time, "
        "or a fixed step is too long"
    ),
    runge_kutta.TOO_DEEP: (
        f"a log-probability is about to pass {-LOG_LIMIT:g}, where it has no digits left"
    ),
    runge_kutta.STIFF: (
        f"the dynamics became too stiff: {runge_kutta.WINDOW:,} steps made almost no progress"
    ),
}


@dataclass(frozen=True)
class Scheme:
    """An integration method with its accuracy, and the rules that it follows."""

    method: str = "DOP853"
    tolerance: float = 1e-11
    dt: float = 0.01
    rules: Rules = ()

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.number("tolerance", self.tolerance, 1e-14, 1e-2)
        checks.positive("dt", self.dt)

    def settings(self) -> dict[str, Any]:
        """What a result stores."""
        accuracy = "dt" if self.method == "RK4" else "tolerance"
        settings = {"method": self.method, accuracy: float(getattr(self, accuracy))}
        return settings | ({"rules": list(map(name_of, self.rules))} if self.rules else {})


class Integration:
    """Orbits from the start `tables`, which have a run axis."""

    def __init__(
        self, records: Records, tables: Sequence[Array], scheme: Scheme, lanes: int = 1
    ) -> None:
        game = records.game
        weights, estimators = _tableau(scheme.method)
        size = sum(table[0, 0].size for table in tables)
        checks.fits(f"integrating {size:,} probabilities", (len(weights) + 8) * size * lanes)
        self._records = records
        self._starts = tables
        self._runs = slice(0, 0)
        self._tables = [zeros(table.shape[1:], lanes) for table in tables]
        self._recording = records.recording(self._tables)
        self._pace = Pace(4 * game.n_states)  # a step is a dozen solves
        logs, possible, trial = (zeros((size,), lanes) for _ in range(3))
        time, step, status, target, checkpoint = (zeros((1,), lanes) for _ in range(5))
        adaptive = scheme.method != "RK4"
        possible[...] = 1
        status[...] = runge_kutta.DONE
        step[...] = 0.01 / game.payoff_range if adaptive else scheme.dt
        self._field = Field(game, self._tables, scheme.rules)
        self.state = runge_kutta.Stepper(
            chain=self._field.chain,
            solve=self._field.solve,
            recorder=self._recording.recorder,
            record=self._recording.record,
            weights=weights,
            estimators=estimators,
            speed=game.payoff_range,
            tolerance=float(scheme.tolerance if adaptive else 0),
            record_times=records.schedule.times,
            halt=records.halt,
            logs=logs,
            possible=possible,
            trial=trial,
            slopes=zeros((len(weights), size), lanes),
            time=time,
            step=step,
            status=status,
            target=target,
            checkpoint=checkpoint,
            attempts=np.zeros(2, np.int64),
        )
        self._advance = BoundKernel(runge_kutta.advance, self.state)
        self._state_arrays = state_arrays(self.state)

    def begin(self, runs: slice) -> None:
        """Take in the starts of `runs`."""
        stepper = self.state
        n = runs.stop - runs.start
        self._runs = runs
        self._recording.begin(runs)
        logs = np.hstack([to_logs(t[runs].swapaxes(0, 1)).reshape(n, -1) for t in self._starts])
        by_run(stepper.possible)[:n] = possible = np.isfinite(logs)
        by_run(stepper.logs)[:n] = np.where(possible, logs, 0)
        by_run(stepper.status)[:n] = runge_kutta.RUNNING

    def done(self) -> float:
        """How many runs' worth of the work is done."""
        times = by_run(self.state.time)[: self._runs.stop - self._runs.start]
        return float(times.sum() / self.state.record_times[-1])

    def run(self, tick: Tick) -> None:
        """Integrate, and say in the records why each run stopped."""
        stepper = self.state
        statuses = by_run(self.state.status)[:, 0]
        while True:
            stepper.attempts[1] = stepper.attempts[0] + self._pace.steps
            with self._field.explaining():
                self._pace.take(self._pace.steps, self._advance)
            if stepper.halt[0] or runge_kutta.RUNNING not in statuses.tolist():
                break
            tick()
        for run, status in zip(range(self._runs.start, self._runs.stop), statuses, strict=False):
            if status != runge_kutta.RUNNING:
                self._records.reasons[run] = _REASONS[status]

    def saved(self) -> list[Array]:
        """The state of the runs."""
        return self._state_arrays

    def go_on_from(self, saved: list[Array]) -> None:
        """Take in such a state. Runs that had reached their end may now have a later one."""
        stepper = self.state
        take_state(self._state_arrays, saved)
        count = self._records.count[self._runs]
        statuses = by_run(stepper.status)[: len(count), 0]
        unfinished = count < len(stepper.record_times)
        statuses[unfinished & (statuses == runge_kutta.DONE)] = runge_kutta.RUNNING
        next_records = np.where(unfinished, count, count - 1)
        by_run(stepper.target)[: len(count), 0] = stepper.record_times[next_records]

    def end_from(self, logs: Array, tick: Tick) -> Array:
        """Integrate a single run again from the flat log-probabilities `logs`, to its end."""
        stepper = self.state
        stepper.logs[:] = logs
        stepper.status[0] = runge_kutta.RUNNING
        stepper.time[0] = stepper.target[0] = stepper.checkpoint[0] = 0
        stepper.attempts[0] = self._records.count[0] = 0
        self.run(tick)
        if stepper.status[0] != runge_kutta.DONE:
            raise NumericalError(_REASONS[stepper.status[0]])
        return stepper.logs.copy()

    def record_ends(self) -> None:
        """Record where the runs that stopped between two records are."""
        stepper = self.state
        if (self._records.count[self._runs] < len(stepper.record_times)).any():
            logs = np.where(by_run(stepper.possible), by_run(stepper.logs), -np.inf)
            parts = split_vectors(self._records.game, logs)
            for table, part in zip(map(by_run, self._tables), parts, strict=True):
                table[:] = tables_of(log_softmax(part))
            self._recording.add(by_run(stepper.time)[: self._runs.stop - self._runs.start, 0])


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
    tables: Sequence[Array],
    t_end: float,
    samples: int,
    scheme: Scheme,
    threads: int | None,
    progress: Progress | bool | None,
    path: PathLike | None = None,
    seed: Any = None,
) -> Run:
    """The orbits from `tables`, which have a run axis. Without `threads` it is a single `Run`.

    `path` is that of a checkpoint, which keeps the `seed` of any starts that were drawn.
    """
    check_room(game, len(tables[0]), checks.integer("samples", samples, 2))
    schedule = Schedule(np.linspace(0, checks.positive("t_end", t_end), int(samples)))

    def arguments() -> Arguments:
        given = {"the call": "the ODE", "seed": seed, "samples": int(samples), **scheme.settings()}
        given |= {f"player {seat}'s start": table for seat, table in enumerate(tables)}
        if scheme.rules:
            given["the digest of the rule's code"] = code_of(scheme.rules).whole
        return {name: described(value) for name, value in given.items()} | game_described(game)

    with (
        reporting(progress, "the ODE") as report,
        checkpointing(path, arguments, schedule) as checkpoint,
        code_of(scheme.rules).discounting_changes() if checkpoint else nullcontext(),
    ):
        schedule = checkpoint.schedule if checkpoint else schedule
        records = Records(game, len(tables[0]), schedule, solving=True)
        new_block = partial(Integration, records, tables, scheme)
        in_lanes = lanes_for(game) > 1 and not scheme.rules
        workers = 1 if any_in_python(scheme.rules) else threads or 1
        run_blocks(records, new_block, report, workers, in_lanes, checkpoint)
    settings = {**scheme.settings(), "t_end": float(t_end)}
    return records.result(1.0, None, settings, single=threads is None)
