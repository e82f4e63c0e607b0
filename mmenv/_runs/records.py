"""The arrays that runs fill, and the `Run` that is made of them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from mmenv._jit import BoundKernel, by_run, in_turn, lanes_of, zeros
from mmenv._model.game import Game
from mmenv._model.payoffs import offsets
from mmenv._model.states import table_shapes
from mmenv._runs.recorder import NOT_DUE, Recorder, record
from mmenv._runs.run import COMPLETED, FINISHED, INTERRUPTED, Run, log_fields
from mmenv._runs.schedule import Schedule
from mmenv._solvers.choice import check_solvable, is_large, new_solver, solver_size
from mmenv._solvers.core.chain import PAYOFFS
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import Interrupted

STOPPED = ".* stopped at t = "
"""Matches the warning of `Records.result` that a run broke off."""


@contextmanager
def quiet_stops() -> Iterator[None]:
    """Leave out that warning, for a caller who reads the runs' `stop_reason` itself."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", STOPPED, RuntimeWarning)
        yield


def record_size(game: Game) -> int:
    """The numbers in one record."""
    return sum(rows * n + 4 for rows, n in table_shapes(game))


def check_room(game: Game, n_runs: int, samples: int, more: int = 0) -> None:
    """Refuse runs whose two solvers and records, with `more` numbers, would not fit in memory.

    The records count twice, for the copy that saving them or asking for `Run.x` makes.
    """
    check_solvable(game)
    checks.fits(
        f"{n_runs * samples:,} records of {game.n_states:,} states",
        2 * (n_runs * samples * record_size(game) + solver_size(game)) + more,
        "use fewer samples or a smaller memory",
    )


class RecordsOfRun(NamedTuple):
    """All that `Records` has of one run."""

    reason: str
    times: Array
    by_record: list[Array]
    at_end: list[Any]


class Records:
    """Room for the records of `n_runs` runs, and for the action values of `learning` seats.

    With `solving`, the learners solve the chain in every step. If it is small, one more solve for
    a record costs nothing, so the payoffs are recorded too. Otherwise they are left as NaN.

    With `playing`, rounds are played, and the result has their rewards. A record holds their
    `totals` so far, which stay right when other records are dropped.
    """

    def __init__(
        self,
        game: Game,
        n_runs: int,
        schedule: Schedule,
        learning: Sequence[int] = (),
        solving: bool = False,
        playing: bool = False,
    ) -> None:
        samples = len(schedule.times)
        check_room(game, n_runs, samples + 1 if learning else samples)
        self.game = game
        self.schedule = schedule
        self.logs = tuple(np.zeros((n_runs, samples, *shape)) for shape in table_shapes(game))
        self.payoffs = np.full((n_runs, samples, game.n_players), np.nan)
        self.totals = np.zeros((n_runs, samples, game.n_players if playing else 0, 2))
        self.count = np.zeros(n_runs, np.int64)
        self.times = np.zeros((n_runs, samples))
        self.guarded = np.zeros((n_runs, game.n_players), np.int64)
        self.q_values = {seat: np.zeros((n_runs, *table_shapes(game)[seat])) for seat in learning}
        self.last_states = np.zeros(n_runs, np.int64)
        self.reasons = [INTERRUPTED] * n_runs
        self.halt = np.zeros(1, np.int64)
        """Set to 1, it stops every run after its current step."""
        self.without_table: set[int] = set()
        """The seats of agents that have no table, which a loop adds once they are seated."""
        self._scores = solving and not is_large(game)
        self._playing = playing

    def recording(self, tables: Sequence[Array], shows: Sequence[BoundKernel] = ()) -> "Recording":
        """The recording of runs that learn in `tables`, which `shows` bring up to date."""
        lanes = lanes_of(tables[0])
        solved = zeros((self.game.n_players,), lanes)
        if self._scores:
            chain, solve = new_solver(self.game, tables, PAYOFFS, patient=True)
            shows = [*shows, solve]
            solved = chain.payoffs
        recorder = Recorder(
            tables=tuple(tables),
            prepare=in_turn(*shows),
            scores=self._scores,
            solved=solved,
            offsets=offsets(self.game),
            keeps_rewards=self._playing,
            earned=zeros((self.game.n_players, 2), lanes),
            runs=np.zeros(2, np.int64),
            when=zeros((1,), lanes),
            logs=self.logs,
            payoffs=self.payoffs,
            totals=self.totals,
            count=self.count,
            times=self.times,
        )
        return Recording(recorder)

    def of_run(self, run: int, with_end: bool) -> RecordsOfRun:
        """Views of a `run`'s records for a checkpoint, perhaps with what it ended with."""
        n = self.count[run]
        by_record = [array[run, :n] for array in self._by_record()]
        at_end = [array[run] for array in self._at_end() if with_end]
        return RecordsOfRun(self.reasons[run], self.times[run, :n], by_record, at_end)

    def restore(self, run: int, saved: RecordsOfRun) -> None:
        """Put back what `of_run` gave."""
        self.count[run] = n = len(saved.times)
        self.reasons[run] = saved.reason
        self.times[run, :n] = saved.times
        for array, own in zip(self._by_record(), saved.by_record, strict=True):
            array[run, :n] = own
        for array, own in zip(self._at_end(), saved.at_end, strict=False):
            array[run] = own

    def _by_record(self) -> list[Array]:
        return [*self.logs, self.payoffs, self.totals]

    def _at_end(self) -> list[Array]:
        return [self.guarded, self.last_states, *self.q_values.values()]

    def keep_only(self, run: int, times: Array, and_last: bool = False) -> None:
        """Drop the records of a `run` that are not at these `times`, but perhaps for its last."""
        wanted = np.isin(self.times[run, : self.count[run]], times)
        wanted[-1:] |= and_last
        for place, old in enumerate(np.flatnonzero(wanted).tolist()):
            if place < old:
                for array in (*self._by_record(), self.times):
                    array[run, place] = array[run, old]
        self.count[run] = wanted.sum()

    def result(
        self, unit: float, seeds: Array | None, settings: dict[str, Any], single: bool
    ) -> Run:
        """The `Run`, in which a step takes `unit` time.

        After Ctrl-C it is raised inside `Interrupted`, without the runs that had not begun.
        """
        begun = self.count > 0
        if not begun.any():
            raise KeyboardInterrupt
        kept = slice(None) if begun.all() else begun
        ends = self.times[np.arange(len(begun)), self.count - 1]
        times = self.schedule.times
        if self.schedule.first_spacing:  # all runs take the spacing of the longest
            times = self.schedule.covering(longest := ends[kept].max())
            times = np.append(times[times < longest], longest)
            for i in np.flatnonzero(begun).tolist():
                self.keep_only(i, times, and_last=True)
        rewards = self._mean_rewards(slice(None))
        if not single:
            for i in np.flatnonzero(begun & (self.count < len(times))).tolist():
                for array in (*self.logs, self.payoffs, rewards):
                    array[i, self.count[i] : len(times)] = array[i, self.count[i] - 1]
        for seat in self.without_table:
            self.logs[seat][:] = np.nan
            self.payoffs[:] = rewards
        values = self.q_values
        seats = range(self.game.n_players)
        runs = Run(
            game=self.game,
            t=times * unit,
            **log_fields([logs[kept, : len(times)] for logs in self.logs]),
            payoffs=self.payoffs[kept, : len(times)],
            stop_reason=np.array(self.reasons)[kept],
            t_stop=ends[kept] * unit,
            n_records=self.count[kept],
            guarded=self.guarded[kept],
            seed=None if seeds is None else seeds[kept],
            settings=settings,
            q_values=tuple(values[i][kept] if i in values else None for i in seats)
            if values
            else None,
            last_state=self.last_states[kept] if values else None,
            rewards=rewards[kept, : len(times)] if self._playing else None,
            without_table=tuple(sorted(self.without_table)),
        )
        result = runs[0] if single else runs
        if self.halt[0]:
            raise Interrupted(result)
        if stopped := [i for i, why in enumerate(self.reasons) if why not in COMPLETED]:
            which = "the run" if single else f"run {stopped[0]}"
            which = f"{len(stopped)} runs, such as {which}," if len(stopped) > 1 else which
            when = runs.t_stop[stopped[0]]
            why = self.reasons[stopped[0]]
            warnings.warn(f"{which} stopped at t = {when:g}: {why}", RuntimeWarning, stacklevel=4)
        return result

    def latest(self, seed: int, settings: dict[str, Any]) -> Run:
        """A copy of the latest record of a single match that is going on, as a `Run`."""
        n = int(self.count[0])
        rewards = self._mean_rewards(slice(max(n - 2, 0), n))[0, -1:] if self._playing else None
        logs = [own[0, n - 1 : n].copy() for own in self.logs]
        payoffs = self.payoffs[0, n - 1 : n].copy()
        for seat in self.without_table:
            logs[seat][:] = np.nan
            payoffs[:] = rewards
        t = self.times[0, n - 1 : n] * settings["lr"]
        return Run(
            game=self.game,
            t=t,
            **log_fields(logs),
            payoffs=payoffs,
            stop_reason=FINISHED,
            t_stop=float(t[0]),
            n_records=1,
            guarded=self.guarded[0].copy(),
            seed=seed,
            settings=settings,
            rewards=rewards,
            without_table=tuple(sorted(self.without_table)),
        )

    def _mean_rewards(self, records: slice) -> Array:
        """For these `records`, those of the rounds since the one before. The first has NaN."""
        totals, times = self.totals[:, records], self.times[:, records]
        rewards = np.empty(totals.shape[:-1])
        if self._playing:
            gained = totals[:, 1:] - totals[:, :-1]
            rounds = np.maximum(times[:, 1:] - times[:, :-1], 1)  # 1 past a run's end
            rewards[:, 0] = np.nan
            rewards[:, 1:] = (gained[..., 0] + gained[..., 1]) / rounds[..., None]
        return rewards


class Recording:
    """A `recorder`, the bound kernel that loops invoke to `record`, and its use from Python."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.record = BoundKernel(record, recorder)
        self._runs = slice(0, 0)

    def begin(self, runs: slice) -> None:
        """From now on the tables are those of `runs`."""
        self._runs = runs
        self.recorder.runs[:] = (runs.start, runs.stop - runs.start)

    def add(self, when: Any) -> None:
        """Record the runs at the step or times `when`, but not again, and not if they are full."""
        recorder = self.recorder
        count = recorder.count[self._runs]
        last = recorder.times[self._runs][np.arange(len(count)), count - 1]
        room = count < recorder.payoffs.shape[1]
        if room.any() and (due := room & ((count == 0) | (last < when))).any():
            by_run(recorder.when)[: len(due), 0] = np.where(due, when, NOT_DUE)
            self.record()
