"""Matches in the compiled loop."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mmenv._envs.generator import EnvironmentGenerator
from mmenv._jit import BoundKernel, by_run, lanes_of, state_arrays, take_state, zeros
from mmenv._model.game import Game
from mmenv._model.needs import has_table
from mmenv._model.states import transitions_of
from mmenv._runs.records import Records
from mmenv._runs.run import BY_CALLBACK, FINISHED, STABLE
from mmenv._solvers.choice import arrays_of
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError, RuleError
from mmenv._support.streams import private_stream_id, seat_stream_id
from mmenv._support.workers import Pace, Tick
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import Lineup, current_table
from mmenv.experiments._matches.callback import Callback
from mmenv.experiments._matches.failures import divergence, note_place
from mmenv.experiments._matches.loop import Loop, advance, stable_at
from mmenv.experiments._matches.q_loop import QLoop, advance_q_learners
from mmenv.experiments._matches.saved_agents import restore_agents, save_agents

NUMBERS_DRAWN_AT_ONCE = 2**17
"""Enough to repay the calls, and few enough to stay in the processor's cache."""
NEVER = 2**60


class Starts(NamedTuple):
    """How some runs begin."""

    tables: Sequence[Array]
    """For each seat, a table for each run, or one for all."""
    generator: Callable[[int, int], np.random.Generator]
    """From a run's place among these and a stream's id, its stream as the tables have left it."""
    users_agents: Mapping[int, Agent]
    """By seat, the users' agents, seated. With those there is one run."""


class _Saved(NamedTuple):
    arrays: list[Array]
    drawn: list[Array]  # random numbers that were drawn and not yet used
    streams: list[tuple[list[Any], dict[str, Any]]]  # for each run, the players' and the rest
    users_agents: bytes
    ages: Array


class CompiledMatch:
    """Runs that learn in `tables` from `starts(runs)`. `known` is as in a `Seating`."""

    def __init__(
        self,
        records: Records,
        known: Game,
        agents: Sequence[Agent],
        tables: Sequence[Array],
        starts: Callable[[slice], Starts],
        until_stable: int | None,
        callback: Callback | None = None,
    ) -> None:
        game = records.game
        lanes = lanes_of(tables[0])
        self._records = records
        self._starts = starts
        self._callback = callback
        self._pace = Pace(game.n_states)
        self._tables = [by_run(table) for table in tables]
        self._end = int(records.schedule.end)
        self.lineup = lineup = Lineup(known, agents, tables, self._end)
        records.without_table |= {i for i in lineup.users if not has_table(agents[i])}
        if known.n_states < game.n_states:
            lineup.hide_nodes(known.n_states)
        self._recording = records.recording(tables, lineup.shows)
        self._guarded = [by_run(seat.guarded)[:, 0] for seat in lineup.seats]
        rounds = 0
        if lineup.plays_rounds:
            numbers = len(agents) if lanes == 1 else 2 * lanes
            rounds = min(NUMBERS_DRAWN_AT_ONCE // numbers, self._end)
        restarting = game.discount < 1 or game.horizon is not None
        with_errors = rounds if any(game.errors) else 0
        self.state = Loop(
            game=arrays_of(game),
            seats=lineup.seats,
            prepares=lineup.prelude is not None,
            prelude=lineup.prelude or lineup.idle,
            acts=tuple(rule.act or lineup.idle for rule in lineup.rules),
            solves=lineup.solve is not None,
            solve=lineup.solve or lineup.idle,
            rules=tuple(lineup.learns),
            recorder=self._recording.recorder,
            record=self._recording.record,
            plays_rounds=lineup.plays_rounds,
            step=np.zeros(1, np.int64),
            pause=np.zeros(1, np.int64),
            patience=min(until_stable or NEVER, NEVER),
            state=zeros((1,), lanes, np.int64),
            record_times=np.zeros(len(records.schedule.times) + 1, np.int64),
            halt=records.halt,
            draws=zeros((game.n_players, rounds), lanes),
            execution_errors=zeros((game.n_players, with_errors), lanes, np.int64),
            branches=zeros((rounds if transitions_of(game).random else 0,), lanes),
            restarting=restarting,
            restarts=zeros((rounds if restarting else 0,), lanes, np.int64),
            restarted=lineup.restarted,
            terminating=game.horizon is not None,
            terminations=zeros((rounds if game.horizon else 0,), lanes, np.int64),
        )
        if lineup.q_learners:
            self._advance = BoundKernel(advance_q_learners, QLoop(self.state, lineup.q_learners))
        else:
            self._advance = BoundKernel(advance, self.state)
        loop = self.state
        drawn = loop.draws, loop.execution_errors, loop.branches, loop.restarts, loop.terminations
        self._drawn = [*map(by_run, drawn)]
        self._ages = np.zeros(lanes, np.int64)  # the rounds drawn of each run's latest episode
        self._runs = slice(0, 0)

    def begin(self, runs: slice) -> None:
        """Take in the starts of `runs`."""
        tables, generator, users_agents = self._starts(runs)
        n = runs.stop - runs.start
        self._runs = runs
        self._recording.begin(runs)
        self._plan_records(0)
        self._users_agents = users_agents
        self._n_drawn = 0
        self._ages[:] = 0
        self._share = 0.0
        self._diverged = False
        for own, given in zip(self._tables, tables, strict=True):
            own[:n] = given
            if n < len(own):
                own[n:] = given[0]  # spare lanes need some table to work on
        for seat in self._records.without_table:  # whatever start it was offered
            self._tables[seat][:] = current_table(users_agents[seat])
        self.lineup.play_as(users_agents)
        for seat, rule in enumerate(self.lineup.rules):
            if rule.begin:
                rule.begin([generator(lane, private_stream_id(seat)) for lane in range(n)])
        self._sources = []
        if self.state.plays_rounds:
            for lane in range(n):
                environment = EnvironmentGenerator(self._records.game, partial(generator, lane))
                by_run(self.state.state)[lane] = environment.starts(1)
                drawing = (seat.index for seat in self.lineup.seats if not seat.chooses_actions)
                self._sources.append(
                    ({i: generator(lane, seat_stream_id(i)) for i in drawing}, environment)
                )

    def done(self) -> float:
        """How many runs' worth of the work is done."""
        return (self._runs.stop - self._runs.start) * self._share

    def run(self, tick: Tick) -> None:
        """Play to the end, or until halted."""
        try:
            self._recording.add(0)
            while not (reason := self._reason_to_end()):
                if self.state.halt[0]:
                    break
                tick()
                self._take_steps()
            if self._users_agents:  # whose tables are checked only as they are recorded
                self._recording.add(self.state.step[0])
        except Exception as error:
            self._raise_explained(error)
        if reason:
            self._records.reasons[self._runs] = [reason] * (self._runs.stop - self._runs.start)

    def _raise_explained(self, error: Exception) -> NoReturn:
        """Raise `error` with the user's line and the step, or as the reason to stop the run."""
        try:
            for code in self.lineup.users.values():
                code.explain(error)
        except Exception as in_python:
            error = in_python
        if isinstance(error, RuleError) or (
            self._users_agents and not isinstance(error, NumericalError)
        ):
            run, step = self._runs.start, int(self.state.step[0])
            reason = divergence(error, self._users_agents.values(), step)
            if reason and self._records.count[run]:
                self._diverged = True
                raise reason
            note_place(error, run, len(self._records.count), step)
        raise error

    def _reason_to_end(self) -> str | None:
        loop = self.state
        step = int(loop.step[0])
        calm = loop.patience - (stable_at(loop) - step)
        # Nobody knows when play will be stable, but the longest calm so far shows how near it is.
        self._share = max(self._share, step / (self._end or 1), calm / loop.patience)
        reason = STABLE if calm == loop.patience else FINISHED if step == self._end else None
        if self._callback:
            if reason:
                self._recording.add(step)
            if self._callback.is_due(step) and self._is_ended_by(self._callback, step):
                return reason or BY_CALLBACK
        return reason

    def _is_ended_by(self, callback: Callback, step: int) -> bool:
        """Whether the `callback` ends the run. It may read the agents, and change users' own."""
        self.lineup.leave_with_agents()
        ends_run = callback.ends_run(step)
        self.lineup.play_as(self._users_agents)
        return ends_run

    def _take_steps(self) -> None:
        """Advance for some milliseconds."""
        loop = self.state
        step = int(loop.step[0])
        if step == self._last_planned < self._end:
            self._plan_records(step + 1)
        steps = min(self._last_planned - step, self._pace.steps)
        if self._callback:
            steps = min(steps, int(loop.record_times[self._records.count[0]]) - step)
        if loop.plays_rounds:
            if not self._n_drawn:
                self._draw(min(steps, loop.draws.shape[1]))
            steps = min(steps, self._n_drawn)
        loop.pause[0] = step + steps
        self._pace.take(steps, self._advance)
        if loop.plays_rounds:
            self._use_up(int(loop.step[0]) - step)

    def saved(self) -> _Saved:
        """The state of the runs."""
        for code in self.lineup.users.values():
            code.leave()
        return _Saved(
            self._state_arrays,
            [drawn[..., : self._n_drawn] for drawn in self._drawn],
            [
                ([own.bit_generator.state for own in generators.values()], environment.saved())
                for generators, environment in self._sources
            ],
            save_agents(list(self._users_agents.values())) if self._users_agents else b"",
            self._ages,
        )

    def go_on_from(self, saved: _Saved) -> None:
        """Take in such a state."""
        take_state(self._state_arrays, saved.arrays)
        self._n_drawn = saved.drawn[0].shape[-1]
        self._ages[:] = saved.ages
        for drawn, left in zip(self._drawn, saved.drawn, strict=True):
            drawn[..., : left.shape[-1]] = left
        for (generators, environment), (states, of_environment) in zip(
            self._sources, saved.streams, strict=True
        ):
            environment.go_on_from(of_environment)
            for generator, state in zip(generators.values(), states, strict=True):
                generator.bit_generator.state = state
        if self._users_agents:
            restore_agents(list(self._users_agents.values()), saved.users_agents)
            self.lineup.play_as(self._users_agents)
        self._plan_records(int(self.state.step[0]))

    @cached_property
    def _state_arrays(self) -> list[Array]:
        return state_arrays(self.state)

    def record_ends(self) -> None:
        """Record what the runs end with, and where those that stopped between two records are."""
        records = self._records
        runs = self._runs
        n = self._runs.stop - self._runs.start
        for seat, guarded in enumerate(self._guarded):
            records.guarded[runs, seat] = guarded[:n]
        for seat, values in records.q_values.items():
            values[runs] = by_run(self.lineup.rules[seat].values)[:n]  # type: ignore[arg-type]
            records.last_states[runs] = by_run(self.state.state)[:n, 0]
        if records.reasons[runs.start] != FINISHED and not self._diverged:
            self._recording.add(self.state.step[0])

    def _plan_records(self, reached: int) -> None:
        """Space the records, those so far too, as for runs that come to the step `reached`."""
        times = self._records.schedule.covering(reached)
        self.state.record_times[:] = NEVER
        self.state.record_times[: len(times)] = times
        self._last_planned = int(times[-1])
        if reached:
            for run in range(self._runs.start, self._runs.stop):
                self._records.keep_only(run, times)

    def _use_up(self, n: int) -> None:
        """Drop the draws of `n` rounds. After a halt some are left, and those come next."""
        self._n_drawn -= n
        if self._n_drawn:
            for drawn in self._drawn:
                left = drawn[..., n : n + self._n_drawn]
                drawn[..., : left.shape[-1]] = left

    def _draw(self, n: int) -> None:
        game = self._records.game
        draws, execution_errors, branches, all_restarts, terminations = self._drawn
        self._n_drawn = n
        for lane, (generators, environment) in enumerate(self._sources):
            for seat, generator in generators.items():
                if len(draws) == 1:  # with lanes a run's numbers do not lie side by side
                    generator.random(out=draws[lane, seat, :n])
                else:
                    draws[lane, seat, :n] = generator.random(n)
            if any(game.errors):
                execution_errors[lane, :, :n] = environment.execution_errors(n).T
            if transitions_of(game).random:
                branches[lane, :n] = environment.branches(n)
            if self.state.restarting:
                ends = environment.ends(n) if game.discount < 1 else np.zeros(n, bool)
                if game.horizon is not None:
                    last, self._ages[lane] = _last_rounds(ends, self._ages[lane], game.horizon)
                    terminations[lane, :n] = last
                    ends |= last
                restarts = all_restarts[lane, :n]
                restarts[:] = -1
                restarts[ends] = environment.starts(int(ends.sum()))


def _last_rounds(truncations: Array, age: int, horizon: int) -> tuple[Array, int]:
    """Which of some rounds reach the `horizon`, if an episode is `age` rounds old before them.

    Returns those, and the age of the episode after them.
    """
    played = np.arange(1, len(truncations) + 1)
    began = np.maximum.accumulate(np.append(-age, np.where(truncations, played, -age)))
    return (played - began[:-1]) % horizon == 0, (played[-1] - began[-1]) % horizon
