"""The arrays that runs fill, and the `Run` that is made of them."""

import warnings
from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._runs.recorder import Recorder, new_recorder
from mmenv._runs.run import FINISHED, INTERRUPTED, Run
from mmenv._solvers.choice import check_solvable, new_solver
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import Interrupted, NumericalError


class Records:
    """Room for `samples` records of each of `n_runs` runs."""

    def __init__(self, game: Game, n_runs: int, samples: int) -> None:
        check_solvable(game)
        self._shapes = list(zip(game.n_rows, game.n_actions, strict=True))
        checks.fits(
            f"{n_runs * samples:,} records of {game.n_states:,} states",
            2 * n_runs * samples * (sum(rows * actions for rows, actions in self._shapes) + 2),
            "use fewer samples or a smaller memory",
        )
        self.game = game
        self.log_x, self.log_y = (np.zeros((n_runs, samples, *shape)) for shape in self._shapes)
        self.payoffs = np.zeros((n_runs, samples, 2))
        self.count, self.last = np.zeros(n_runs, np.int64), np.zeros(n_runs)
        self.guarded = np.zeros((n_runs, 2), np.int64)
        self.reasons = [INTERRUPTED] * n_runs
        self.halt = np.zeros(1, np.int64)
        """Set to 1, it stops every run after its current step."""

    def recorder(self, runs: slice) -> Recorder:
        """A recorder that fills the records of `runs`."""
        solver = new_solver(
            self.game, *(np.zeros((2, *shape)) for shape in self._shapes), patient=True
        )
        arrays = self.log_x, self.log_y, self.payoffs, self.count, self.last
        return new_recorder(solver, *(array[runs] for array in arrays))

    def result(
        self, marks: Array, unit: float, seeds: Array | None, settings: dict[str, Any], single: bool
    ) -> Run:
        """The `Run`, whose records were due at `marks`, in steps of `unit` time.

        After Ctrl-C it is raised inside `Interrupted`, without the runs that had not begun.
        """
        begun = self.count > 0
        if failures := [why for why, ok in zip(self.reasons, begun, strict=True) if not ok]:
            if failures[0] != INTERRUPTED:
                raise NumericalError(failures[0])
            if not begun.any():
                raise KeyboardInterrupt
        kept = slice(None) if begun.all() else begun
        for i in np.flatnonzero(begun & (self.count < len(marks)) & (not single)):
            for array in (self.log_x, self.log_y, self.payoffs):
                array[i, self.count[i] :] = array[i, self.count[i] - 1]
        runs = Run(
            game=self.game,
            t=marks * unit,
            log_x=self.log_x[kept],
            log_y=self.log_y[kept],
            payoffs=self.payoffs[kept],
            stop_reason=np.array(self.reasons)[kept],
            t_stop=self.last[kept] * unit,
            n_records=self.count[kept],
            guarded=self.guarded[kept],
            seed=None if seeds is None else seeds[kept],
            settings=settings,
        )
        result = runs[0] if single else runs
        if self.halt[0]:
            raise Interrupted(result)
        if stopped := [i for i, why in enumerate(self.reasons) if why != FINISHED]:
            which = "the run" if single else f"{len(stopped)} runs, such as run {stopped[0]},"
            when, why = runs.t_stop[stopped[0]], self.reasons[stopped[0]]
            warnings.warn(f"{which} stopped at t = {when:g}: {why}", RuntimeWarning, stacklevel=4)
        return result
