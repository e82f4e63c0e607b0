"""One unit of work: an ensemble over a few seeds, with its measures."""

import json
import pickle
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mmenv import analysis
from mmenv._model.arguments.strategies import Logits
from mmenv._model.game import Game, game_arguments
from mmenv._model.states import table_shapes
from mmenv._model.tables import to_logs
from mmenv._runs import upper_bounds
from mmenv._runs.checkpoint import described
from mmenv._runs.layout import Content, run_content
from mmenv._runs.measurable import has_equilibrium
from mmenv._runs.records import STOPPED, record_size
from mmenv._runs.run import Run, load
from mmenv._runs.users_code.fingerprint import digest
from mmenv._solvers.choice import solver_size
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.limits import on_one_core
from mmenv._support.progress import Progress
from mmenv._support.streams import start_stream_id, stream
from mmenv._support.version import VERSION
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import NO_START, runs_python, takes_start
from mmenv.agents._core.learner import random_tables
from mmenv.experiments._jobs.measures import DIMENSIONS, REGRETS, OwnMeasure, measure, stored_name
from mmenv.experiments._jobs.pickling import imported_otherwise, pickle_with_code
from mmenv.experiments._matches.ensemble import IDENTICAL, are_identical, ensemble

FAILURES = "failed_measures"
"""The attribute of a result that has the errors of its measures, if there were any."""
ONE_SAMPLE = "runs_are_identical"
"""The attribute of a result whose runs are alike, although other starts would part them."""
RUNS_KEY = "runs_key"
"""The attribute of a job's file that has its `Job.runs_key`."""

_python_agents_lock = threading.Lock()  # they may use global random state, as SB3 does


class OtherCode(NamedTuple):
    """A worker's answer if this `part` of the user's code, as it imports it, is not the job's."""

    part: str


@dataclass(frozen=True)
class Job:
    """All that is needed to compute one ensemble, in any process.

    Attributes:
        label: What a warning calls the job if it fails.
        game: The game to play.
        agents: An agent for each player, or none for the ODE. They are pickled in a job that goes
            to another process.
        agent_identity: Text that tells these agents from any others. It is part of `key`.
        seeds: A seed for each run.
        length: `ensemble`'s `samples`, and its `steps`, `t_end` or `until_stable`.
        measures: The names of what to compute, from `MEASURES` and `own_measures`.
        start_spread: The standard deviation of the starting logits. With None, each agent makes
            its own start.
        random_starts: Whether instead each learner that can starts from the table that its seed
            and seat give, whatever the learner is.
        starts: By seat, any tables for the seeds that take the place of those starts. The
            `agent_identity` must tell of them.
        own_measures: The user's functions by name, which are pickled as the agents are.
        measure_identity: Text for what else the measures depend on. It is part of `key`.
        saved_runs: The file of a job with the same `runs_key`. A process that can read it measures
            the runs in it, and does not play them again.
        version: The version of mmenv that must compute the job.
        imported_code: The digests that the parts of the user's code must have, which the worker
            imports for itself. They differ if a file was edited after this process loaded it.
    """

    label: str
    game: Game
    agents: Sequence[Agent] | bytes
    agent_identity: tuple[str, ...]
    seeds: tuple[int, ...]
    length: dict[str, Any]
    measures: tuple[str, ...]
    start_spread: float | None = None
    random_starts: bool = False
    starts: Sequence[Array | None] | None = None
    own_measures: Mapping[str, OwnMeasure] | bytes = field(default_factory=dict)
    measure_identity: tuple[str, ...] = ()
    saved_runs: str | None = None
    version: str = VERSION
    imported_code: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on, which names the job's saved file."""
        return self._digest((*self.measures, *self.measure_identity))

    @cached_property
    def runs_key(self) -> str:
        """A digest of all that the runs depend on, whatever is measured in them."""
        return self._digest(())

    def _digest(self, measures: tuple[str, ...]) -> str:
        starts = "random" if self.random_starts else self.start_spread
        parts = self.agent_identity, self.seeds, self.length, starts
        return digest([_as_json(self.game), *parts, measures, self.version])

    @property
    def size(self) -> int:
        """Roughly how many numbers are in memory while the job is computed and saved."""
        records = len(self.seeds) * self.length["samples"] * record_size(self.game)
        return 4 * records + 3 * solver_size(self.game)

    @property
    def users_objects(self) -> list[Any]:
        """The agents and the measures' functions, which may bring the user's code."""
        return [*_unpickled(self.agents), *_unpickled(self.own_measures).values()]

    def with_pickled_code(self) -> "Job":
        """A copy of the job that can be sent to another process."""
        own = self.own_measures
        assert not isinstance(self.agents, bytes)
        assert not isinstance(own, bytes)
        return self.with_changes(
            agents=pickle_with_code(self.agents, self.agents),
            own_measures=pickle_with_code(own, list(own.values())),
        )

    def with_changes(self, **changes: Any) -> "Job":
        """A copy that gives the same result. It keeps `key`, which is slow for a large game."""
        changed = replace(self, **changes)
        vars(changed)["key"] = self.key
        return changed


@lru_cache(maxsize=8)
def _as_json(game: Game) -> dict[str, Any]:
    arguments = game_arguments(game)
    if game.has_environment_states:  # its arrays may be sparse, and far too long to spell out
        return {name: described(value) for name, value in arguments.items()}
    return {name: np.asarray(value, object).tolist() for name, value in arguments.items()}


def compute(job: Job, progress: Progress | None = None) -> Content | OtherCode | str:
    """The job's runs with their measures, or an error message if it fails."""
    try:
        with on_one_core():
            return _compute(job, progress)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def _compute(job: Job, progress: Progress | None) -> Content | OtherCode:
    if job.version != VERSION:
        raise InputError(f"a worker has mmenv {VERSION}; install {job.version} on it")
    agents = _unpickled(job.agents)
    own = _unpickled(job.own_measures)
    if part := imported_otherwise([*agents, *own.values()], job.imported_code):
        return OtherCode(part)
    runs = _saved_runs(job) or _play(job, agents, progress)
    content = run_content(vars(runs))  # with the payoffs that the measures go on to fill in
    content.attributes[RUNS_KEY] = job.runs_key
    failures = []
    for name in job.measures:
        values, error = measure(name, own.get(name), runs)
        content.variables[stored_name(name)] = DIMENSIONS[: values.ndim], values
        if error:
            failures.append(f"the measure {name} failed with {error}")
    if are_identical(runs) and any(map(takes_start, agents)):
        content.attributes[ONE_SAMPLE] = 1
    if set(REGRETS) & set(job.measures):
        content.variables[upper_bounds.VARIABLE] = (
            ("player",),
            upper_bounds.bounded_seats(runs.game),
        )
    if failures:
        content.attributes[FAILURES] = json.dumps(failures)
    return content


def _unpickled(value: Any) -> Any:
    return pickle.loads(value) if isinstance(value, bytes) else value


def _saved_runs(job: Job) -> Run | None:
    if job.saved_runs:
        with suppress(InputError, OSError):  # it is damaged, or on another machine
            runs = load(job.saved_runs)
            # The job's game may know a market that the saved one does not.
            game = job.game if runs.game == job.game else runs.game  # or the product with automata
            return replace(runs, game=game, payoffs=vars(runs)["payoffs"])
    return None


def _play(job: Job, agents: Sequence[Agent], progress: Progress | None) -> Run:
    starts: Any = _random_starts(job, agents) if job.random_starts else _spread_starts(job)
    if job.starts:
        starts = [starts and starts[i] if own is None else own for i, own in enumerate(job.starts)]
    arguments = {"xs": starts, "seed": job.seeds, **job.length}
    with _python_agents_lock if any(map(runs_python, agents)) else nullcontext():
        warnings.filterwarnings("ignore", STOPPED, RuntimeWarning)  # see stop_reason
        warnings.filterwarnings("ignore", f"all .* runs {IDENTICAL}")  # see ONE_SAMPLE
        warnings.filterwarnings("ignore", f".* {NO_START}")  # these starts are for all who can
        return ensemble(job.game, agents or None, progress=progress, **arguments)


def _random_starts(job: Job, agents: Sequence[Agent]) -> list[Logits | None]:
    """Rows that are uniform on the simplex, for each agent that takes a start."""
    starts: list[Logits | None] = []
    for seat, agent in enumerate(agents):
        streams = (stream(seed, start_stream_id(seat)) for seed in job.seeds)
        tables = random_tables(job.game, seat, streams).swapaxes(0, 1)
        starts.append(Logits(to_logs(tables)) if takes_start(agent) else None)
    return starts


def _spread_starts(job: Job) -> list[Logits] | None:
    """Normal logits around the equilibrium, or if none is known, around uniform play."""
    if job.start_spread is None:
        return None
    game = job.game
    centres = analysis.equilibrium(game) if has_equilibrium(game) else map(np.ones, game.n_actions)
    starts = []
    for seat, (shape, centre) in enumerate(zip(table_shapes(game), centres, strict=True)):
        if centre.min() < 1e-13:
            raise InputError(
                "start_spread needs an equilibrium that uses every action; leave it out"
            )
        streams = (stream(seed, start_stream_id(seat)) for seed in job.seeds)
        noise = [own.normal(0, job.start_spread, shape) for own in streams]
        starts.append(Logits(np.log(centre) + noise))
    return starts
