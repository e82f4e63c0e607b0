"""A net under `@compiled`: some rounds are played both ways on copies, and the copies compared.

The opponents act at random. After each round the Python copy takes the compiled one's floats, so
that rounding does not build up. One round's rounding can still break a tie either way, so a
difference counts only if each way's result stays the same when its inputs are nudged.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mmenv._envs.settings import PLAYERS
from mmenv._jit import zeros
from mmenv._model.needs import has_table, needs_of
from mmenv._model.states import table_shapes
from mmenv._support.checks import Array, shown
from mmenv._support.copies import copy_of, floats_in, rounding_in, take_floats
from mmenv._support.trials import warn_of_difference
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.seat import new_seat
from mmenv.agents._user.compiled import CompiledAgent, stand_ins

ROUNDS = 300
FEWEST_ROUNDS = 10
MOST_NUMBERS = 3 * 10**6
"""An agent with large arrays plays fewer rounds, so that about this many numbers are compared."""
NUDGED_REPLAYS = 24

Results = dict[str, Any]
"""What a round leaves behind, under the names that a warning gives it."""


def warn_if_different(compiled: CompiledAgent, agent: Agent) -> None:
    """Rehearse the code that `compiled` has for the seated `agent`, unless that has been done."""
    rounds = ROUNDS if agent.steps is None else min(ROUNDS, agent.steps)

    def trial() -> str | None:
        return _Rehearsal(agent, compiled.mirror.names).first_difference(rounds)

    name = type(agent).__name__
    warn_of_difference(name, compiled.mirror.program, "against random play", trial, rounds)


class _Round(NamedTuple):
    """The arguments of `learn`."""

    observation: int
    action: int
    reward: float
    next_observation: int
    info: dict[str, int]


class _Rehearsal:
    """Copies of a seated `agent`, whose compiled code uses the attributes in `names`."""

    def __init__(self, agent: Agent, names: Sequence[str]) -> None:
        from mmenv._envs.parallel import parallel_env  # PettingZoo is slow to import

        self._agent = agent
        self._names = sorted({*names, "rng"})
        self._rng = np.random.default_rng(0)
        game = agent.game
        self._env = parallel_env(game, None)
        self._seen = self._env.reset(0)[0]
        self._tables = [zeros((2, *shape)) for shape in table_shapes(game)]
        for table in self._tables:
            table[0] = self._rng.dirichlet(np.ones(table.shape[2]), table.shape[1])
        self._seat = new_seat(agent.seat, self._tables[agent.seat], needs_of(agent))
        self._others = stand_ins(agent, self._tables) if needs_of(agent).strategies else None
        floats = floats_in(agent, self._names)
        self._size = self._seat.table[0].size + sum(map(np.size, floats))
        self._epsilon = rounding_in(agent, self._names)
        self._tolerance = max(1e-6, 1000 * self._epsilon)

    def first_difference(self, rounds: int) -> str | None:
        """Play up to so many `rounds`, and say where the two ways part, if they do."""
        left = min(rounds, max(FEWEST_ROUNDS, MOST_NUMBERS // self._size))
        while left:  # again from the start, whenever rounding has parted the copies
            python, twin = (copy_of(self._agent, self._names) for _ in range(2))
            compiled = self._compiled(twin)
            self._seen = self._seen if self._env.agents else self._env.reset()[0]
            for number in range(1, left + 1):
                left = left - 1
                before = copy_of(python, self._names)
                try:
                    played = self._play_compiled(compiled)
                except Exception:
                    return None  # if the real match meets this error, it will say so itself
                try:
                    expected = self._play_python(python, played)
                except Exception as error:
                    return f"Python raises {error!r} in round {number}, and compiled code does not"
                found = self._results(twin, played.action, self._seat.table[0])
                if different := self._different(expected, found):
                    if self._hangs_on_rounding(different, before, played):
                        break
                    return self._in_words(different[0], expected, found, number)
                take_floats(python, twin, self._names)
                if not self._env.agents:
                    self._restart(python, compiled)
        return None

    def _compiled(self, agent: Agent) -> CompiledAgent:
        compiled = CompiledAgent(agent, self._seat, self._tables, np.ones(1, np.int64))
        compiled.take(agent)
        return compiled

    def _restart(self, python: Agent, compiled: CompiledAgent) -> None:
        self._seen = self._env.reset()[0]
        if compiled.rule.begin_episode:
            with suppress(Exception):  # the real match will meet any error, and say so
                compiled.rule.begin_episode()
                compiled.leave()
                python.begin_episode()

    def _play_compiled(self, compiled: CompiledAgent) -> _Round:
        game = self._agent.game
        me = PLAYERS[self._agent.seat]
        observation = self._seen[me]
        actions = dict(zip(PLAYERS, self._rng.integers(game.n_actions).tolist(), strict=False))
        actions[me] = compiled.act_alone(observation)
        self._seen, rewards, _, _, infos = self._env.step(actions)
        played = _Round(observation, actions[me], rewards[me], self._seen[me], infos[me])
        compiled.learn_alone(played.reward, played.next_observation, played.info)
        return played

    def _replay_compiled(self, agent: Agent, played: _Round) -> Results:
        compiled = self._compiled(agent)
        action = compiled.act_alone(played.observation)
        compiled.learn_alone(played.reward, played.next_observation, played.info)
        return self._results(agent, action, self._seat.table[0].copy())

    def _play_python(self, agent: Agent, played: _Round) -> Results:
        if self._others is not None:
            agent.watch(self._others)
        action = agent.act(played.observation)
        agent.learn(*played._replace(info=dict(played.info)))
        table = agent._current_table() if has_table(self._agent) else self._seat.table
        return self._results(agent, action, table[0])

    def _results(self, agent: Agent, action: int, strategy: Array) -> Results:
        """In the order in which they are blamed, which has causes before their usual effects."""
        own = (name for name in self._names if name not in ("rng", "_strategy"))
        values = {f"self.{name}": getattr(agent, name, None) for name in own}
        values |= {"the action": action, "self.strategy": strategy, "self.rng": agent.rng}
        return values

    def _different(self, expected: Results, found: Results) -> list[str]:
        return [name for name in expected if self._parting(expected[name], found[name])]

    def _parting(self, expected: Any, found: Any) -> tuple[str, Any, Any] | None:
        """The first place in which two values differ by more than rounding, and what they have."""
        if isinstance(expected, np.random.Generator):
            states = (str(generator.bit_generator.state) for generator in (expected, found))
            return ("", "in one state", "in another") if len(set(states)) > 1 else None
        if isinstance(expected, tuple) and isinstance(found, tuple) and len(expected) == len(found):
            partings = enumerate(map(self._parting, expected, found))
            return next(((f"[{i}]{p[0]}", *p[1:]) for i, p in partings if p), None)
        expected = np.asarray(expected)
        found = np.asarray(found)
        if expected.shape != found.shape:
            return ".shape", expected.shape, found.shape
        if (agree := np.asarray(expected == found)).all():
            return None
        kinds = {expected.dtype.kind, found.dtype.kind}
        if kinds <= set("biufc") and kinds & set("fc"):
            scale = np.abs(expected[np.isfinite(expected)] * 1.0).max(initial=0)
            margin = self._tolerance * scale + np.finfo(float).tiny
            agree = np.isclose(found, expected, 0, margin, equal_nan=True)
        if agree.all():
            return None
        place = np.argwhere(~agree)[0].tolist()
        return str(place or ""), expected.item(*place), found.item(*place)

    def _hangs_on_rounding(self, names: list[str], before: Agent, played: _Round) -> bool:
        """Whether, either way, any of the results `names` changes with its inputs' last digits."""

        def nudged(value: Any) -> Any:
            return value * (1 + 64 * self._epsilon * self._rng.uniform(-1, 1, np.shape(value)))

        for replay in (self._play_python, self._replay_compiled):
            with suppress(Exception):
                usual, again = (replay(copy_of(before, self._names), played) for _ in range(2))
                if self._different(usual, again):  # it has a source of chance that no seed reaches
                    return False
                for _ in range(NUDGED_REPLAYS):
                    agent = copy_of(before, self._names, nudged)
                    agent.game = agent.game.replace(payoffs=nudged(agent.game.payoffs))
                    if isinstance(table := vars(agent).get("_strategy"), np.ndarray):
                        table /= table.sum(axis=1, keepdims=True)
                    results = replay(agent, played._replace(reward=nudged(played.reward)))
                    if set(names) & set(self._different(usual, results)):
                        return True
        return False

    def _in_words(self, name: str, expected: Results, found: Results, number: int) -> str:
        place, *values = self._parting(expected[name], found[name]) or ("", None, None)
        python, compiled = (v if name == "self.rng" else shown(v) for v in values)
        return f"after round {number} {name}{place} is {python} in Python and {compiled} compiled"
