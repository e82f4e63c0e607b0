"""The result of `integrate`, `play` and `ensemble`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mmenv._model.arguments.names import player_names
from mmenv._model.display.payoffs import row_heading
from mmenv._model.game import Game, title_of
from mmenv._runs import sampling
from mmenv._runs.layout import log_fields, run_content, run_fields
from mmenv._support import checks, html
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, check_free, check_stored, warn_of_ending
from mmenv._support.progress import Progress

if TYPE_CHECKING:
    import xarray

NOT_PLAYED = "not played"
FINISHED = "finished"
STABLE = "stable"
BY_CALLBACK = "ended by the callback"
INTERRUPTED = "interrupted"
COMPLETED = (FINISHED, STABLE, BY_CALLBACK)
"""The stop reasons of a run that ended as its caller wished."""

# A single run has one value in these fields, and an ensemble an array of shape (runs,). As unions
# they would make every caller tell a type checker which of the two it holds.
IntOrArray: TypeAlias = Any
FloatOrArray: TypeAlias = Any
StrOrArray: TypeAlias = Any


class _ScoredWhenRead:
    """The field `Run.payoffs`. What a run is given for it may be NaN, which reading fills in."""

    def __get__(self, run: Run | None, owner: object = None) -> Any:
        if run is None:
            return self
        if "_scored" not in vars(run):
            run.score()
        return vars(run)["payoffs"]

    def __set__(self, run: Run, payoffs: Array) -> None:
        vars(run)["payoffs"] = payoffs


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Evenly spaced records of the players' strategies as they learn.

    In an ensemble everything but `game`, `settings` and `t` has a run axis in front, and
    `runs[i]` is a single run. One that stopped early repeats its last record to fill the arrays;
    `runs[i]` leaves the repeats out.

    Attributes:
        game: The game that was played.
        t: The time of each record, shape (samples,). It is the learning rate times the step.
        log_x: X's log-probabilities, shape (samples, states, actions). They stay exact where `x`
            rounds to 0.
        log_y: Y's log-probabilities, shape (samples, states, actions).
        log_others: The log-probabilities of each further player. `log_strategies` has everyone's.
        payoffs: The exact payoffs of each record's strategies, shape (samples, players). They
            are worked out when they are first read; see `score`. If `payoff_is_sampled`, they are
            the `rewards` instead.
        stop_reason: "finished", "stable", "ended by the callback", "interrupted", or why the run
            could not go on.
        t_stop: The time of the last record.
        n_records: The number of records.
        guarded: For each player, the number of steps in which the paper's update would have made a
            probability non-positive, so that the probability was halved instead. Shape (players,).
        seed: The seed that repeats the run, or None for the ODE.
        settings: The method and its arguments, as JSON values.
        q_values: Each player's last action values, shape (states, actions), with None for a player
            that learns none. It is None if no player learns any.
        last_state: The state in which the run ended, or None if there are no `q_values`.
        rewards: What each player really earned, as the mean over the rounds since the record
            before. The shape is (samples, players), and the first record has NaN. It is None if no
            rounds were played, as between learners that read only each other's tables.
        without_table: The seats of the players that have no table. Their strategies are NaN, and so
            is every score that needs one.

    >>> import mmenv
    >>> from mmenv.agents import MMGA
    >>> game = mmenv.Game.named("matching-pennies")
    >>> run = mmenv.experiments.play(game, MMGA(), MMGA(), steps=100, seed=0, samples=11)
    >>> run.x.shape, run.payoffs.shape, run.stop_reason
    ((11, 4, 2), (11, 2), 'finished')
    """

    __module__ = "mmenv"

    game: Game
    t: Array
    log_x: Array
    log_y: Array
    payoffs: Array
    stop_reason: StrOrArray
    t_stop: FloatOrArray
    n_records: IntOrArray
    guarded: Array
    seed: IntOrArray | None
    settings: dict[str, Any]
    log_others: tuple[Array, ...] = ()
    q_values: tuple[Array | None, ...] | None = None
    last_state: IntOrArray = None
    rewards: Array | None = None
    without_table: tuple[int, ...] = ()

    @property
    def payoff_is_sampled(self) -> bool:
        """Whether `payoffs` are the `rewards`, and not exact, since some player has no table."""
        return bool(self.without_table)

    @property
    def log_strategies(self) -> tuple[Array, ...]:
        """Each player's log-probabilities."""
        return self.log_x, self.log_y, *self.log_others

    @cached_property
    def strategies(self) -> tuple[Array, ...]:
        """Each player's strategy. The first two are `x` and `y`."""
        return self.x, self.y, *map(np.exp, self.log_others)

    @cached_property
    def x(self) -> Array:
        """X's strategy, shape (samples, states, actions)."""
        return np.exp(self.log_x)

    @cached_property
    def y(self) -> Array:
        """Y's strategy, shape (samples, states, actions)."""
        return np.exp(self.log_y)

    @property
    def finished(self) -> bool:
        """Whether each run reached its end, became stable, or was ended by its callback."""
        return bool(np.isin(self.stop_reason, COMPLETED).all())

    @property
    def rounds(self) -> IntOrArray | None:
        """How many rounds were played, or None for an ODE."""
        lr = self.settings.get("lr")
        return lr and np.round(np.asarray(self.t_stop) / lr).astype(np.int64)[()]

    @property
    def n_runs(self) -> int | None:
        """The size of an ensemble, or None for a single run."""
        return len(self.log_x) if self.log_x.ndim == 4 else None

    def score(self, progress: Progress | bool | None = None) -> Array:
        """Work out the exact payoffs of the records that have none yet, on all cores.

        Reading `payoffs` does this too. A record whose payoffs cannot be had gets NaN, with a
        warning. After Ctrl-C, the next call goes on with the records that are left.

        Args:
            progress: True for a bar, or a function to call now and then with the share that is
                done.

        Returns:
            `payoffs`.
        """
        from mmenv._runs.scores import score

        score(self, progress)
        vars(self)["_scored"] = True
        return self.payoffs

    def __getitem__(self, index: int) -> Run:
        """One run of an ensemble.

        Args:
            index: The run's position. A negative one counts from the end.

        Returns:
            A single run, with only the records that it reached.
        """
        if self.n_runs is None:
            raise InputError("this is a single run, not an ensemble; index its arrays instead")
        index = range(self.n_runs)[checks.integer("index", index, -(2**63))]
        n = int(self.n_records[index])
        run = replace(
            self,
            t=np.append(self.t[: n - 1], self.t_stop[index]),
            **log_fields([logs[index, :n] for logs in self.log_strategies]),
            payoffs=vars(self)["payoffs"][index, :n],
            stop_reason=str(self.stop_reason[index]),
            t_stop=float(self.t_stop[index]),
            n_records=n,
            guarded=self.guarded[index],
            seed=None if self.seed is None else int(self.seed[index]),
            q_values=self.q_values and tuple(q if q is None else q[index] for q in self.q_values),
            last_state=None if self.last_state is None else int(self.last_state[index]),
            rewards=None if self.rewards is None else self.rewards[index, :n],
        )
        if scores := vars(self).get("_scores"):  # views, so that no record is scored twice
            vars(run)["_scores"] = scores._make(array[index, :n] for array in scores)
        return run

    def to_xarray(self) -> xarray.Dataset:
        """The run with labelled dimensions.

        Returns:
            The dataset that `save` writes. `docs/formats.md` lists its variables.
        """
        self.score()
        return run_content(vars(self)).dataset()

    def save(self, path: PathLike, *, overwrite: bool = False, score: bool = True) -> None:
        """Write a NetCDF file, atomically. `mmenv.load` reads it.

        Args:
            path: The file to write. Missing folders are made. The ending of another format, such as
                .csv, gives a warning.
            overwrite: Whether to replace an existing file, instead of raising `FileExistsError`.
            score: Whether to work out the payoffs first. Those that are left out, also after
                Ctrl-C, are NaN in the file, and the loaded run works them out when they are read.
        """
        from mmenv._runs.storage import write

        if not (overwrite or Path(path).is_dir()):
            check_free(Path(path))
        remedy = "end it in .nc. For a table use to_xarray(), and for a figure mmenv.plots"
        warn_of_ending(path, ".nc", f"a NetCDF file; {remedy}")
        try:
            if score:
                self.score()
        finally:
            write(run_content(vars(self)).dataset(), path, overwrite)

    def _repr_html_(self) -> str:
        game = self.game
        most = html.MOST_ROWS
        names = player_names(game.n_players)
        who = who_played(self)
        runs = [self[i] for i in range(min(self.n_runs, most))] if self.n_runs else [self]
        caption = f"{title_of(game)}: {' vs '.join(who)}. How it ended"
        caption += html.first(most, self.n_runs or 1, "runs")
        header = ["run", "seed", "status", "time"]
        header += [sampling.marked(f"payoff of {name}", self.payoff_is_sampled) for name in names]
        rows = (
            [i, r.seed, r.stop_reason, r.t_stop, *last_record(r).payoffs[-1]]
            for i, r in enumerate(runs)
        )
        tables = [html.table(caption, header, rows)]
        if self.n_runs:
            return tables[0]
        for seat, logs in enumerate(self.log_strategies):
            if seat in self.without_table:
                continue
            caption = (
                f"{names[seat]}'s last strategy{html.first(most, game.n_rows[seat], 'states')}"
            )
            caption += html.first(html.MOST_COLUMNS, game.n_actions[seat], "actions")
            corner = np.exp(logs[-1, :most, : html.MOST_COLUMNS])
            rows = ([game.state_label(i, seat), *row] for i, row in enumerate(corner))
            tables.append(
                html.table(
                    caption, [row_heading(game), *game.actions[seat][: html.MOST_COLUMNS]], rows
                )
            )
        return "".join(tables)

    def __repr__(self) -> str:
        runs = "" if self.n_runs is None else f"{self.n_runs} runs, "
        reasons = "; ".join(np.unique(self.stop_reason))
        if self.payoff_is_sampled:
            reasons += ", sampled payoffs"
        return f"<Run: {runs}{len(self.t)} records to t = {self.t[-1]:g}, {self.game}, {reasons}>"


Run.payoffs = _ScoredWhenRead()  # type: ignore[assignment]  # in the class it would be a default


def who_played(run: Run) -> list[str]:
    """The names of a run's agents, or else one name for its ODE."""
    rules = run.settings.get("rules", [])
    rules = rules[:1] if len(set(rules)) == 1 else rules
    ode = f"the ODE of {' vs '.join(rules)}" if rules else "the ODE"
    return list(run.settings.get("agents", [ode]))


def last_record(run: Run) -> Run:
    """A single `run` with its last record alone, so that scoring it takes one solve."""
    logs = log_fields([own[-1:] for own in run.log_strategies])
    payoffs = vars(run)["payoffs"][-1:]
    rewards = None if run.rewards is None else run.rewards[-1:]
    return replace(run, t=run.t[-1:], **logs, payoffs=payoffs, rewards=rewards, n_records=1)


def load(path: PathLike) -> Run:
    """Read a file that `Run.save` wrote.

    Args:
        path: The .nc file.

    Returns:
        The run or ensemble.

    Raises:
        InputError: If the file is missing or damaged, holds no run, or needs a newer mmenv.

    >>> import tempfile
    >>> import mmenv
    >>> run = mmenv.dynamics.integrate(mmenv.Game.named("matching-pennies"), 0.7, 0.6, 1, 3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run.save(f"{folder}/run.nc")
    ...     mmenv.load(f"{folder}/run.nc").t.tolist()
    [0.0, 0.5, 1.0]
    """
    check_stored(Path(path))  # before xarray, which takes a second to load
    from mmenv._runs.storage import read

    return run_from_dataset(read(path, "run"), path)


def run_from_dataset(dataset: xarray.Dataset, path: PathLike) -> Run:
    """The run in a `dataset` that was read from `path`."""
    try:
        return Run(**run_fields(dataset))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} was changed after it was saved ({type(error).__name__}: {error}); "
            "open it with xarray instead"
        ) from None


def checked_run(run: Any) -> Run:
    """Return `run`, or raise `InputError` if it is not a `Run`."""
    if not isinstance(run, Run):
        raise InputError(f"run is {checks.shown(run)}; give the result of play or integrate")
    return run


def require_tables(run: Run, what: str, seats: Iterable[int] | None = None) -> None:
    """Refuse `what`, unless the players in `seats` have tables. By default all must."""
    for seat in run.without_table:
        if seats is None or seat in seats:
            name = player_names(run.game.n_players)[seat]
            raise InputError(
                f"{what} needs {name}'s table, and {who_played(run)[seat]} has none; use the run's "
                "payoffs, which are sampled, or estimate a table from a rollout"
            )


def single_run(run: Any) -> Run:
    """Return `run`, or raise `InputError` if it is an ensemble or not a `Run`."""
    if checked_run(run).n_runs is not None:
        raise InputError(f"run is an ensemble of {run.n_runs}; give one of them, such as run[0]")
    return run
