"""All that the run loops do with an agent, beyond the public methods of `Agent`.

These are functions and not methods, so that they take no names from users' subclasses.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, in_turn, kernel
from mmenv._model.game import Game
from mmenv._model.strategies import Logits
from mmenv._model.tables import to_logs, to_probabilities
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._agent import Agent, TableAgent
from mmenv.agents._compiled import Guest, is_being_debugged, is_guest
from mmenv.agents._learner import Learner, random_tables, solver_for
from mmenv.agents._q_learning import QLearning
from mmenv.agents._rehearsal import warn_if_different
from mmenv.agents._seat import Rule, Seat, new_seat


def compilable(agent: Agent) -> bool:
    """Whether `agent` is `compiled`, built in, or a subclass that changes nothing in a round."""
    if is_guest(agent):
        return not (vars(agent).keys() & {"watch", "act", "learn"} or is_being_debugged(agent))
    base = Learner if isinstance(agent, Learner) else TableAgent
    return isinstance(agent, base) and all(
        getattr(type(agent), name) is getattr(base, name) and name not in vars(agent)
        for name in ("setup", "watch", "act", "learn", "strategy")
    )


def solves(agents: Sequence[Agent]) -> bool:
    """Whether any of the built-in `agents` solves a chain at every step."""
    return any(agent.information in ("strategy", "model") for agent in agents)


def samples_rounds(agents: Sequence[Agent]) -> bool:
    """Whether the rounds played matter to any of the compilable `agents`."""
    return any(is_guest(a) or (isinstance(a, Learner) and a._sampled) for a in agents)


def keeps_values(agent: Agent) -> bool:
    """Whether `agent` learns action values, which a result then has."""
    return isinstance(agent, QLearning)


def values_of(agent: Agent) -> Array | None:
    """The action values of a seated agent that `keeps_values`."""
    return agent.q_values if isinstance(agent, QLearning) else None


def last_change(agents: Sequence[Agent]) -> int:
    """The step in which a greedy action of the seated `agents` last changed."""
    return max((int(a._seat.changed[0]) for a in agents if isinstance(a, Learner)), default=0)


def check_start(agent: Agent) -> None:
    """Refuse to give `agent` a strategy to start from, if it has one by its own arguments."""
    if isinstance(agent, Learner) and agent._own_start:
        raise InputError(
            f"{agent!r} starts from its values and its ε; give it no starting strategy"
        )


def arguments_of(agent: Agent) -> dict[str, Any]:
    """The arguments that `agent` was made with, as far as they are JSON values."""
    return agent._arguments()


def given_start(agent: Agent) -> Any:
    """The strategy that `agent` was told to start from, or None."""
    return agent._start


def first_tables(
    agent: Agent, game: Game, seat: int
) -> Callable[[Iterable[np.random.Generator]], Array]:
    """From some runs' generators, the tables that a built-in `agent` would start them from.

    If it does not draw its start, there is one table for all, and no generator is asked for.
    """
    if isinstance(agent, Learner) and agent._draws_start:
        return partial(random_tables, game, seat)
    table = agent._first_table(game, seat, np.random.default_rng(0))[None]
    return lambda generators: table


def current_table(agent: Agent) -> Array:
    """The table of a seated agent. A built-in one gives its own, which its rule changes."""
    return agent._current_table()


def guarded_steps(agent: Agent) -> int:
    """The steps in which `agent` halved a probability to keep it positive."""
    return int(agent._seat.guarded[0]) if isinstance(agent, Learner) else 0


def reset_from(
    agent: Agent, table: Array | None, game: Game, seat: int, seed: int, steps: int
) -> None:
    """Reset `agent`. It starts from any `table`, even if it takes no strategy as an argument."""
    if table is None:
        agent.reset(game, seat, seed, steps)
        return
    agent._start = Logits(to_logs(table))
    agent.reset(game, seat, seed, steps)
    if isinstance(agent, TableAgent):
        agent._table[:] = table
    else:
        agent._strategy = to_probabilities(table)


def take_action_as_index(agent: Any) -> None:
    """Let `Always` play the action in that place, even if another has the number as its name."""
    agent._is_index = True


class Lineup:
    """Compilable agents as the compiled loop sees them, learning in `tables`.

    Attributes:
        seats: Where the loop tells each player the round that it has played.
        solve: If there is one, to be called once a step, before any table changes.
        rules: What is called for each player.
        shows: To be called before the tables are read.
        prelude: To be called before each round, if there is one.
        guests: The users' agents, by seat. The `agents` in those seats must be seated.
    """

    def __init__(self, game: Game, agents: Sequence[Agent], tables: Sequence[Array]) -> None:
        self._agents = agents
        self._rehearsed: set[tuple[int, Any]] = set()
        self.seats = tuple(
            new_seat(game, i, table, is_guest(agent), isinstance(agent, Learner) and agent._lazy)
            for i, (agent, table) in enumerate(zip(agents, tables, strict=True))
        )
        learners = {i: agent for i, agent in enumerate(agents) if isinstance(agent, Learner)}
        readers = {i: agent for i, agent in learners.items() if agent.information == "strategy"}
        solver = solver_for(game, tables, agents) if readers else None
        for seat, agent in readers.items():
            solver = solver and agent._adapted(game, seat, solver)
        self.solve, self.idle = solver and solver.solve, BoundKernel(_nothing, self.seats[0])
        self.guests = {
            i: Guest(a, self.seats[i], tables) for i, a in enumerate(agents) if is_guest(a)
        }
        self.rules = [Rule(self.idle)] * len(agents)
        for i, agent in learners.items():
            self.rules[i] = agent._whole_rule(game, self.seats[i], solver)
        for i, guest in self.guests.items():
            self.rules[i] = guest.rule
        self.shows = [rule.show for rule in self.rules if rule.show]
        watches = [rule.watch for rule in self.rules if rule.watch]
        calls = [*self.shows, *watches] if readers or watches else []
        self.prelude = in_turn(*calls) if calls else None

    def welcome(self, agents: Mapping[int, Agent]) -> None:
        """Let the guests play as these seated `agents`."""
        for seat, guest in self.guests.items():
            guest.take(agents[seat])
            if (seat, guest.mirror.program) not in self._rehearsed:
                self._rehearsed.add((seat, guest.mirror.program))
                warn_if_different(guest, agents[seat])

    def leave_with_agents(self) -> None:
        """Let each agent keep what it has learned, unless that rests on the shared solver."""
        for agent, seat, rule in zip(self._agents, self.seats, self.rules, strict=True):
            if isinstance(agent, Learner) and agent.information != "strategy":
                agent._seat, agent._made = seat, rule
        for guest in self.guests.values():
            guest.leave()


@kernel
def _nothing(seat: Seat) -> None:
    """The rule of a fixed strategy, and whatever else a match does not need."""
