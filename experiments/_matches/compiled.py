"""Matches of built-in agents in the compiled loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmenv._envs.chance import Chance
from mmenv._jit.lanes import by_run, zeros
from mmenv._runs.recorder import record_once
from mmenv._runs.records import Records
from mmenv._runs.run import FINISHED
from mmenv._support.checks import Array
from mmenv.agents._agent import Agent
from mmenv.agents._interface import Lineup, samples_rounds
from mmenv.experiments._matches.loop import RESTART, Loop, advance

ROUNDS_DRAWN_AT_ONCE = 4096


@dataclass(frozen=True)
class Start:
    """How one run begins. Only a match that samples rounds needs the generators."""

    tables: Sequence[Array]
    seed: int
    generators: Sequence[np.random.Generator]


class CompiledMatch:
    """The runs that begin at `starts`, recorded after the steps `marks` as `runs`."""

    def __init__(
        self,
        records: Records,
        runs: slice,
        lanes: int,
        agents: Sequence[Agent],
        starts: Sequence[Start],
        marks: Array,
    ) -> None:
        game = records.game
        self._records, self._runs = records, runs
        tables = starts[0].tables  # a single run learns in place
        if lanes > 1:
            tables = [zeros(table.shape, lanes) for table in tables]
            for seat, table in enumerate(tables):
                by_run(table)[:] = [starts[i % len(starts)].tables[seat] for i in range(lanes)]
        self.lineup = lineup = Lineup(game, agents, tables)
        sampled = samples_rounds(agents)
        rounds = min(ROUNDS_DRAWN_AT_ONCE, marks[-1]) if sampled else 0
        self._loop = Loop(
            x=lineup.seats[0],
            y=lineup.seats[1],
            solve=lineup.solve,
            learn_x=lineup.rules[0],
            learn_y=lineup.rules[1],
            recorder=records.recorder(runs),
            marks=marks,
            halt=records.halt,
            step=np.zeros(1, np.int64),
            state=zeros((1,), lanes, np.int64),
            sampled=sampled,
            draws=zeros((rounds, 2), lanes),
            events=zeros((rounds, 3), lanes, np.int64),
        )
        by_run(self._loop.events)[..., RESTART] = -1
        self._sources = [(s.generators, Chance(game, s.seed)) for s in starts if sampled]
        for lane, (_, chance) in enumerate(self._sources):
            by_run(self._loop.state)[lane] = chance.starts(1)
        advance.compile(self._loop, 0)

    def done(self) -> float:
        """How many runs' worth of the work is done."""
        return (
            (self._runs.stop - self._runs.start) * self._loop.step[0] / (self._loop.marks[-1] or 1)
        )

    def run(self) -> None:
        """Play to the end, or until halted."""
        loop = self._loop
        while True:
            steps = int(loop.marks[-1] - loop.step[0])
            if loop.sampled:
                steps = min(steps, len(loop.draws))
                self._draw(steps)
            advance(loop, steps)
            if loop.step[0] == loop.marks[-1]:
                self._records.reasons[self._runs] = [FINISHED] * len(loop.recorder.count)
                return
            if loop.halt[0]:
                return

    def record_ends(self) -> None:
        """Record the guarded steps, and where the runs that stopped between two records are."""
        loop = self._loop
        guarded = np.hstack([by_run(seat.guarded) for seat in self.lineup.seats])
        self._records.guarded[self._runs] = guarded[: len(loop.recorder.count)]
        for lane in np.flatnonzero(loop.recorder.count < len(loop.marks)).tolist():
            x, y = (by_run(seat.table)[lane] for seat in self.lineup.seats)
            record_once(loop.recorder, x, y, lane, loop.step[0])

    def _draw(self, n: int) -> None:
        game = self._records.game
        draws, events = by_run(self._loop.draws), by_run(self._loop.events)
        for lane, (generators, chance) in enumerate(self._sources):
            for seat, generator in enumerate(generators):
                draws[lane, :n, seat] = generator.random(n)
            if any(game.errors):
                events[lane, :n, :RESTART] = chance.slips(n)
            if game.discount < 1:
                ends, restarts = chance.ends(n), events[lane, :n, RESTART]
                restarts[:] = -1
                restarts[ends] = chance.starts(int(ends.sum()))
