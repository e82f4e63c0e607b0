"""All that the run loops do with an agent, beyond the public methods of `Agent`.

These are functions and not methods, so that they take no names from users' subclasses.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmenv._jit import Method, kernel
from mmenv._model.game import Game
from mmenv._model.strategies import Logits, to_logs, to_probabilities
from mmenv._support.checks import Array
from mmenv.agents._agent import Agent, TableAgent
from mmenv.agents._learner import Learner, random_tables, solver_for
from mmenv.agents._seat import Seat, new_seat


def compilable(agent: Agent) -> bool:
    """Whether `agent` is built in, or a subclass that changes nothing about a round."""
    base = Learner if isinstance(agent, Learner) else TableAgent
    return isinstance(agent, base) and all(
        getattr(type(agent), name) is getattr(base, name) and name not in vars(agent)
        for name in ("setup", "watch", "act", "learn", "strategy")
    )


def solves(agents: Sequence[Agent]) -> bool:
    """Whether any of the built-in `agents` solves a chain at every step."""
    return any(agent.information in ("strategy", "model") for agent in agents)


def samples_rounds(agents: Sequence[Agent]) -> bool:
    """Whether the rounds played matter to any of the built-in `agents`."""
    return any(isinstance(agent, Learner) and agent._sampled for agent in agents)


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


def reset_from(agent: Agent, table: Array, game: Game, seat: int, seed: int, steps: int) -> None:
    """Reset `agent` so that it starts from `table`, even if it takes no strategy as an argument."""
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
    """Built-in agents as the compiled loop sees them, learning in `tables`.

    Attributes:
        seats: Where the loop tells each player the round that it has played.
        solve: To be called once a step, while the tables are as they were before it.
        rules: Each player's update.
    """

    def __init__(self, game: Game, agents: Sequence[Agent], tables: Sequence[Array]) -> None:
        self._agents = agents
        self.seats = tuple(new_seat(game, seat, table) for seat, table in enumerate(tables))
        learners = {i: agent for i, agent in enumerate(agents) if isinstance(agent, Learner)}
        readers = {i: agent for i, agent in learners.items() if agent.information == "strategy"}
        solver, idle = None, Method(_nothing, self.seats[0])
        if readers:
            solver = solver_for(game, tables, agents)
            for seat, agent in readers.items():
                solver = agent._adapted(game, seat, solver)
        self.solve = solver.solve if solver else idle
        self.rules = tuple(
            learners[i]._method(game, seat, solver) if i in learners else idle
            for i, seat in enumerate(self.seats)
        )

    def leave_with_agents(self) -> None:
        """Let each agent keep what it learns, unless that rests on the match's shared solver."""
        for agent, seat, rule in zip(self._agents, self.seats, self.rules, strict=True):
            if isinstance(agent, Learner) and agent.information != "strategy":
                agent._seat, agent._learn = seat, rule


@kernel
def _nothing(seat: Seat) -> None:
    """The rule of a fixed strategy, and the solver of a match that needs none."""
