"""Many runs at once."""

from __future__ import annotations

import copy
import threading
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from mmenv._jit import zeros
from mmenv._model.arguments.players import batches_per_player
from mmenv._model.arguments.strategies import Batch, Rule, as_tables, batch_name
from mmenv._model.game import Game
from mmenv._model.needs import Code, needs_of
from mmenv._model.states import table_shapes
from mmenv._runs.blocks import run_blocks
from mmenv._runs.checkpoint import Arguments, Checkpoint, seed_for
from mmenv._runs.records import Records, check_room
from mmenv._runs.run import Run
from mmenv._runs.schedule import schedule_of_steps
from mmenv._solvers.choice import check_solvable, lanes_for
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv._support.interrupts import halting
from mmenv._support.limits import cores
from mmenv._support.progress import Progress, part, reporting, throttled
from mmenv._support.streams import Streams, seat_stream_id
from mmenv.agents import MMGA
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import (
    check_start,
    compilable,
    first_tables,
    has_lanes,
    only_q_learners,
    reset_from,
    runs_python,
    with_users_code,
)
from mmenv.dynamics._integration import Scheme, integrate_all
from mmenv.dynamics._rules import checked_rules
from mmenv.experiments._matches.compiled import CompiledMatch, Starts
from mmenv.experiments._matches.play import (
    checked_patience,
    line_up,
    match_described,
    match_settings,
    new_records,
    seated,
)
from mmenv.experiments._matches.saved_agents import check_savable, checkpointing_match
from mmenv.experiments._matches.seating import seating_of
from mmenv.experiments._matches.stepwise import play_stepwise

MOST_UNSOLVED_STATES_IN_LANES = 4096
"""The limit for learners that solve no chain."""
MOST_ACTIONS_IN_LANES = 4
"""A learner of action values touches few entries of a row, but in lanes it must pass over all."""
MOST_Q_STEPS_IN_LANES = 10_000
"""In longer runs, the loop of Q-learners gains more than lanes save in setting runs up."""

IDENTICAL = "are identical, so they are one sample and say nothing of other starts"

Given = Sequence[Array | None]


def ensemble(
    game: Game,
    agent_x: Agent | Sequence[Agent] | None = None,
    agent_y: Agent | None = None,
    xs: Batch | Sequence[Batch | None] | None = None,
    ys: Batch | None = None,
    steps: int | None = None,
    seed: int | Sequence[int] | None = None,
    samples: int = 101,
    *,
    runs: int | None = None,
    t_end: float | None = None,
    rule: Rule | Sequence[Rule | None] | None = None,
    until_stable: int | None = None,
    threads: int | None = None,
    progress: Progress | bool | None = None,
    checkpoint: PathLike | None = None,
    **options: Any,
) -> Run:
    """`play` from many starts or seeds; or with `t_end` and no agents, `dynamics.integrate`.

    Built-in agents, `@compiled` ones and the ODE use all cores, and others play one run after
    another. Tabular learners and the ODE also use vector instructions across runs. Run i is exactly
    what `play` gives with its start and with the seed `result.seed[i]`, whatever the other runs and
    the threads. If all runs come out identical, a warning says so.

    Args:
        game: The game.
        agent_x, agent_y: The agents, or one list of them. Each run plays with copies of these.
        xs, ys: A starting strategy for each run. By default each agent makes its own, and the
            ODE draws one as `MMGA` does. `xs` may also list those of each player, or None.
        steps: The number of rounds of each run.
        seed: One from which every run's is derived, or a list with one for each run.
        samples: The number of evenly spaced records of each run, the first and last included.
        runs: The number of runs, if `xs`, `ys` and `seed` do not give it.
        t_end: In place of agents and `steps`, the time up to which the ODE is followed.
        rule: The rule whose ODE it is, as for `dynamics.integrate`. The default is the paper's.
        until_stable: As for `play`. Each run ends by itself. All take the spacing of the
            longest one's records, so a shorter run keeps fewer than `play` would.
        threads: The default is one for each core.
        progress: True for a bar, or a function to call now and then with the share that is done.
        checkpoint: A folder to save in as it goes. The same call then goes on from there, also
            with longer runs. Going on runs the folder's pickles, so use only your own.
        options: For the ODE, `integrate`'s `method`, `tolerance` and `dt`.

    Returns:
        One `Run` whose arrays have an axis for the runs in front, so `x` has shape
        (runs, samples, rows, actions). `result[i]` is run i.

    Raises:
        Interrupted: On Ctrl-C. Its `result` has the runs that were begun.

    >>> from mmenv import Game
    >>> from mmenv.agents import MMGA
    >>> from mmenv.experiments import ensemble
    >>> runs = ensemble(Game.named("stag-hunt"), MMGA(), MMGA(), steps=100, runs=8, seed=0)
    >>> runs.payoffs.shape
    (8, 101, 2)
    """
    check_solvable(game)
    given = _given_starts(game, xs, ys)
    seeds = _seeds(game, seed := seed_for(checkpoint, seed), runs, given)
    if checkpoint is not None:
        seed = seeds if np.ndim(seed) else checks.seed(seed)
    threads = cores() if threads is None else checks.integer("threads", threads, 1)
    if t_end is not None and agent_x is agent_y is steps is until_stable is None:
        check_room(game, len(seeds), 6)  # refuse too many runs before their starts are drawn
        tables = _Starter(game, [MMGA()] * len(given), given, seeds, 0)(slice(0, len(seeds))).tables
        scheme = Scheme(**options, rules=checked_rules(game, rule))
        orbits = integrate_all(
            game, tables, t_end, samples, scheme, threads, progress, checkpoint, seed
        )
        return _with_warning_if_identical(orbits)
    if agent_x is None or steps is None or t_end is not None or rule is not None or options:
        raise InputError(
            "give ensemble agents and steps, or for the ODE, t_end and its rule and options"
        )

    entrants = line_up(game, agent_x, agent_y)
    played, known, agents = seating_of(game, entrants)
    until_stable = checked_patience(until_stable, agents)
    schedule = schedule_of_steps(steps, samples, until_stable)
    for agent, entrant, starts in zip(agents, entrants, given, strict=True):
        if starts is not None and agent is not entrant:
            raise InputError(f"{entrant!r} has a memory of its own; give it no starting strategy")
        if starts is not None:
            check_start(agent)

    def arguments() -> Arguments:
        own = {
            "seed": seed,
            "runs": len(seeds),
            "samples": int(samples),
            "until_stable": until_stable,
        }
        own |= {batch_name(game, seat): starts for seat, starts in enumerate(given)}
        return match_described("ensemble", game, entrants, own)

    with (
        reporting(progress, "the runs") as report,
        checkpointing_match(checkpoint, entrants, arguments, schedule) as saving,
    ):
        records = new_records(played, agents, len(seeds), saving.schedule if saving else schedule)
        if saving and any(needs_of(agent).code is not Code.KERNEL for agent in agents):
            with seated(known, trial := copy.deepcopy(agents), seeds[0], int(schedule.end)):
                check_savable(trial)
        if all(map(compilable, agents)):
            starter = _Starter(known, agents, given, seeds, int(schedule.end))

            def new_block(lanes: int) -> CompiledMatch:
                tables = [zeros((2, *shape), lanes) for shape in table_shapes(played)]
                examples = dict(enumerate(agents)) | starter.seated_copies(0)
                return CompiledMatch(
                    records, known, [*examples.values()], tables, starter, until_stable
                )

            with closing(starter):
                # A checkpoint's runs may grow long, and their blocks must then stay the same.
                is_long = saving is not None or schedule.end > MOST_Q_STEPS_IN_LANES
                in_lanes = _in_lanes(known, agents, until_stable, is_long)
                threads = 1 if any(map(runs_python, agents)) else threads
                run_blocks(records, new_block, report, threads, in_lanes, saving)
        else:
            _one_by_one(
                records, known, agents, given, seeds, until_stable, throttled(report), saving
            )
    settings = match_settings(entrants, schedule, until_stable)
    result = records.result(settings["lr"], np.array(seeds), settings, single=False)
    return _with_warning_if_identical(result)


def are_identical(runs: Run) -> bool:
    """Whether an ensemble has several runs, and all have the same records."""
    by_run = [*runs.log_strategies, *(own for own in runs.q_values or () if own is not None)]
    # Run by run, since the second nearly always differs.
    return len(runs.log_x) > 1 and all(
        np.array_equal(other, own[0]) for own in by_run for other in own[1:]
    )


def _with_warning_if_identical(runs: Run) -> Run:
    if are_identical(runs):
        warnings.warn(
            f"all {runs.n_runs:,} runs {IDENTICAL}; give different starts as xs and ys",
            stacklevel=3,
        )
    return runs


def _in_lanes(game: Game, agents: Sequence[Agent], until_stable: int | None, is_long: bool) -> bool:
    """Whether runs can share vectors, and gain by it."""
    needs = list(map(needs_of, agents))
    if until_stable or not all(has_lanes(agent, game, i) for i, agent in enumerate(agents)):
        return False
    if is_long and only_q_learners(agents):
        return False
    if any(each.solution is not None for each in needs):
        return lanes_for(game) > 1
    if any(each.action_values for each in needs) and max(game.n_actions) > MOST_ACTIONS_IN_LANES:
        return False
    return game.n_states <= MOST_UNSOLVED_STATES_IN_LANES


def _given_starts(game: Game, xs: Any, ys: Any) -> Given:
    """Each player's starting tables, or None."""
    return [
        None if own is None else as_tables(game, seat, own, batch_name(game, seat))
        for seat, own in enumerate(batches_per_player(game, xs, ys))
    ]


def _seeds(game: Game, seed: Any, runs: int | None, given: Given) -> list[int]:
    counts = {batch_name(game, seat): len(t) for seat, t in enumerate(given) if t is not None}
    if listed := np.ndim(seed) == 1:
        counts["seed"] = len(seed)
    if runs is not None:
        counts["runs"] = checks.integer("runs", runs, 1)
    if len(set(counts.values())) != 1 or 0 in counts.values():
        found = ", ".join(f"{n} by {name}" for name, n in counts.items()) or "not given"
        raise InputError(f"the number of runs is {found}; give runs, or xs and ys of one length")
    if listed:
        return [checks.integer("seed", each) for each in seed]
    n = counts.popitem()[1]
    checks.fits(f"{n:,} runs", 64 * n, "use fewer runs")
    return np.random.default_rng(checks.seed(seed)).integers(2**63, size=n).tolist()


class _Starter:
    """Gives the `Starts` of any runs: the tables that are `given`, or else the agents' own."""

    def __init__(
        self, game: Game, agents: Sequence[Agent], given: Given, seeds: list[int], steps: int
    ) -> None:
        self._given = given
        self._streams = Streams(seeds)
        self._match = (game, seeds, steps)
        self._makers = [
            first_tables(agent, game, seat) if tables is None else None
            for seat, (agent, tables) in enumerate(zip(agents, given, strict=True))
        ]
        self._patterns = with_users_code(agents)
        self._seated: dict[int, dict[int, Agent]] = {}  # by thread

    def seated_copies(self, run: int) -> dict[int, Agent]:
        """Copies of the users' agents, seated for a `run`. This thread's last ones are closed."""
        game, seeds, steps = self._match
        for agent in self._seated.pop(threading.get_ident(), {}).values():
            agent.close()
        users_agents = self._seated[threading.get_ident()] = copy.deepcopy(self._patterns)
        for seat, agent in users_agents.items():
            tables = self._given[seat]
            reset_from(
                agent, None if tables is None else tables[run], game, seat, seeds[run], steps
            )
        return users_agents

    def close(self) -> None:
        """Close the copies that are left."""
        for users_agents in self._seated.values():
            for agent in users_agents.values():
                agent.close()

    def __call__(self, runs: slice) -> Starts:
        made: dict[tuple[int, int], np.random.Generator] = {}

        def generator(place: int, stream_id: int) -> np.random.Generator:
            if (place, stream_id) not in made:
                made[place, stream_id] = self._streams.of(runs.start + place, stream_id)
            return made[place, stream_id]

        tables = []
        for seat, (given, make) in enumerate(zip(self._given, self._makers, strict=True)):
            generators = (
                generator(place, seat_stream_id(seat)) for place in range(runs.stop - runs.start)
            )
            tables.append(make(generators) if make else given[runs])  # type: ignore[index]
        return Starts(tables, generator, self.seated_copies(runs.start) if self._patterns else {})


def _one_by_one(
    records: Records,
    known: Game,
    patterns: Sequence[Agent],
    given: Given,
    seeds: list[int],
    until_stable: int | None,
    progress: Progress,
    checkpoint: Checkpoint | None,
) -> None:
    with halting(records.halt):
        for run, seed in enumerate(seeds):
            if records.halt[0]:
                return
            agents = copy.deepcopy(patterns)
            starts = [None if tables is None else tables[run] for tables in given]
            with seated(known, agents, seed, int(records.schedule.end), starts):
                play_stepwise(
                    records,
                    known,
                    run,
                    agents,
                    seed,
                    until_stable,
                    part(progress, run, len(seeds)),
                    checkpoint,
                )
