"""All that the run loops do with an agent, beyond its public methods and reading its `Needs`.

These are functions and not methods, so that they take no names from users' subclasses.
"""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmenv._envs.infos import shows_actions
from mmenv._jit import in_turn, lanes_of, state_arrays, take_state, zeros
from mmenv._model.arguments.strategies import Logits
from mmenv._model.game import Game
from mmenv._model.needs import Code, Needs, has_table, needs_of
from mmenv._model.tables import to_logs, to_probabilities
from mmenv._solvers.choice import Solver
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import Agent, TableAgent
from mmenv.agents._core.learner import (
    Learner,
    draws_start,
    random_tables,
    shared_solver,
    solves_true_chain,
)
from mmenv.agents._core.seat import Rule, new_seat, showing_frequencies, without_nodes
from mmenv.agents._user.compiled import CompiledAgent
from mmenv.agents._user.rehearsal import warn_if_different
from mmenv.agents._values.idle_turns import has_idle_turns
from mmenv.agents._values.q_learning import is_epsilon_greedy_q
from mmenv.agents._values.value_learner import ValueLearner

_OF_A_SEAT = (
    *("game", "seat", "seed", "rng", "steps", "_strategy"),
    *("_table", "_needs", "_seat", "_seated_rule", "_solver", "_seat_rng", "_alone"),
    *("_seated_automaton", "_seated_node", "_live_match"),
)

NO_START = "has no table, so it is not given the starting strategy"


def compilable(agent: Agent) -> bool:
    """Whether `agent` can play in the compiled loop."""
    return needs_of(agent).code is not Code.PYTHON


def only_q_learners(agents: Sequence[Agent]) -> bool:
    """Whether all `agents` are ε-greedy Q-learners, for whom there is a quicker loop."""
    return all(map(is_epsilon_greedy_q, agents))


def has_lanes(agent: Agent, game: Game, seat: int) -> bool:
    """Whether the rule of `agent` can advance several runs at once, in that seat."""
    needs = needs_of(agent)
    waits = needs.action_values and has_idle_turns(game)
    infers = needs.replies and not shows_actions(game, seat)
    return needs.code is Code.KERNEL and needs.lanes and not (waits or infers)


def with_users_code(agents: Sequence[Agent]) -> dict[int, Agent]:
    """By seat, those of some compilable `agents` for whom the loop calls a user's methods."""
    return {i: a for i, a in enumerate(agents) if needs_of(a).code is not Code.KERNEL}


def runs_python(agent: Agent) -> bool:
    """Whether `agent` runs Python in each step. Threads would only wait for each other then."""
    return needs_of(agent).code in (Code.PYTHON, Code.PYTHON_RULE)


def action_generator(agent: Agent) -> np.random.Generator:
    """The generator from which a seated `agent` draws its actions."""
    return agent._action_rng


def parameter_names(kind: type[Agent]) -> list[str]:
    """The arguments that agents of this `kind` can be made with."""
    return list(kind._constructor_parameters())[1:]


def values_of(agent: Agent) -> Array | None:
    """The action values of a seated agent, if it learns any."""
    return agent.q_values if isinstance(agent, ValueLearner) else None


def last_change(agents: Sequence[Agent]) -> int:
    """The step in which a greedy action of the seated `agents` last changed."""
    return max(
        (int(a._seat.greedy_changed[0]) for a in agents if isinstance(a, Learner)), default=0
    )


def check_start(agent: Agent) -> None:
    """Refuse to give `agent` a strategy to start from, if it has one by its own arguments."""
    if needs_of(agent).start == "own":
        raise InputError(
            f"{agent!r} makes its first strategy from its own arguments; give it no starting one"
        )


def takes_start(agent: Agent) -> bool:
    """Whether `agent` learns, and can do so from any first strategy."""
    needs = needs_of(agent)
    works_it_out = type(agent).strategy not in (Agent.strategy, TableAgent.strategy)
    return needs.learns and needs.start != "own" and not works_it_out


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
    if draws_start(agent):
        return partial(random_tables, game, seat)
    table = agent._first_table(game, seat, np.random.default_rng(0))[None]
    return lambda generators: table


def current_table(agent: Agent) -> Array:
    """The table of a seated agent. A built-in one gives its own, which its rule changes.

    An agent without a table gets a uniform one, to fill its place in the loops.
    """
    if has_table(agent):
        return agent._current_table()
    return Agent._first_table(agent, agent.game, agent.seat, agent.rng)


def guarded_steps(agent: Agent) -> int:
    """The steps in which `agent` halved a probability to keep it positive."""
    return int(agent._seat.guarded[0]) if isinstance(agent, Learner) else 0


def reset_from(
    agent: Agent, table: Array | None, game: Game, seat: int, seed: int, steps: int
) -> None:
    """Reset `agent`, and begin its first episode.

    It starts from any `table`, even if it takes no strategy as an argument. But an agent that has
    no table of its own would then be scored by one that it does not play.
    """
    if table is None:
        agent.reset(game, seat, seed, steps)
    elif _is_seated_without_table(agent, game, seat, seed, steps):
        warnings.warn(f"{agent!r} {NO_START}", stacklevel=2)
    else:
        agent._start = Logits(to_logs(table))
        agent.reset(game, seat, seed, steps)
        if isinstance(agent, TableAgent):
            agent._table[:] = table
        else:
            agent._strategy = to_probabilities(table)
    agent.begin_episode()


def start_is_placeholder(agent: Agent, game: Game, seat: int, steps: int) -> bool:
    """Whether `agent` has a table only because it was given a strategy to start from."""
    unstarted = copy.copy(agent)
    unstarted._start = None
    if found := _is_seated_without_table(unstarted, game, seat, 0, steps):
        unstarted.close()
    return found


def _is_seated_without_table(agent: Agent, game: Game, seat: int, seed: int, steps: int) -> bool:
    """Only `setup` shows whether `agent` has a table, so this resets one that may have none."""
    if not agent._may_lack_table():
        return False
    with suppress(InputError):  # its `setup` reads the start
        agent.reset(game, seat, seed, steps)
        if not has_table(agent):
            return True
        agent.close()
    return False


def settings_of(agent: Agent) -> dict[str, Any]:
    """The attributes of `agent` that it would pickle, without those that a seat gives it."""
    state = agent.__getstate__()
    if isinstance(state, tuple) and not hasattr(agent, "__setstate__"):  # it has slots
        state = (state[0] or {}) | state[1]
    named = state if isinstance(state, dict) else {"state": state} if state else {}
    return {name: value for name, value in named.items() if name not in _OF_A_SEAT}


def go_on_from(agent: Agent, state: Any) -> None:
    """Give a newly seated `agent` the `__getstate__` that it had in mid-match."""
    steps = agent.steps
    if isinstance(agent, Learner) and needs_of(agent).solution is None and state["_seated_rule"]:
        # Its new rule is made for this match's length, as a replay buffer is.
        saved = state_arrays(state["_seated_rule"].learn)
        take_state(state_arrays(agent._own_rule().learn), saved)
        state = {n: v for n, v in state.items() if n not in ("_table", "_seat", "_seated_rule")}
    if hasattr(agent, "__setstate__"):
        agent.__setstate__(state)
    else:
        own, in_slots = state if isinstance(state, tuple) else (state, {})
        vars(agent).update(own)
        for name, value in in_slots.items():
            setattr(agent, name, value)
    agent.steps = steps


def take_action_as_index(agent: Any) -> None:
    """Let `Always` play the action in that place, even if another has the number as its name."""
    agent._is_index = True


class Lineup:
    """Compilable agents as the compiled loop sees them, learning in `tables` for `steps` rounds.

    Attributes:
        seats: Where the loop tells each player the round that it has played.
        plays_rounds: Whether any player reads those rounds.
        solve: If there is one, to be called once a step, before any table changes.
        rules: The kernels of each player.
        learns: What is called for each player after a round.
        shows: To be called before the tables are read.
        prelude: To be called before each round, if there is one.
        restarted: Where the loop says whether a new episode follows the last round.
        users: What calls each user's code, by seat. The `agents` in those seats must be seated.
        q_learners: Each player's action values, if all are ε-greedy Q-learners without lanes.
        idle: A kernel that does nothing, in place of any that a match does not need.
    """

    def __init__(
        self, game: Game, agents: Sequence[Agent], tables: Sequence[Array], steps: int
    ) -> None:
        needs = list(map(needs_of, agents))
        self._learners = {i: agent for i, agent in enumerate(agents) if isinstance(agent, Learner)}
        self._sharing = [i for i in self._learners if solves_true_chain(needs[i])]
        self._rehearsed: set[tuple[int, Any]] = set()
        self.seats = tuple(new_seat(i, table, needs[i], steps) for i, table in enumerate(tables))
        self.plays_rounds = any(each.rounds for each in needs)
        self.idle = in_turn()
        self.restarted = zeros((1,), lanes_of(tables[0]), np.int64)

        solver = self._shared_solver(game, agents, tables, needs)
        self.solve = solver.solve if solver else None
        self.rules = [Rule(self.idle)] * len(agents)
        for i, learner in self._learners.items():
            self.rules[i] = learner._full_rule(game, self.seats[i], solver)
        self.users = {i: rule.users for i, rule in enumerate(self.rules) if rule.users}
        for i, agent in enumerate(agents):
            if needs[i].code is Code.COMPILED_CLASS:
                self.users[i] = CompiledAgent(agent, self.seats[i], tables, self.restarted)
                self.rules[i] = self.users[i].rule

        self.learns = [rule.learn for rule in self.rules]
        if any(each.strategies for each in needs):
            for i in self.users:
                if not has_table(agents[i]):
                    showing = showing_frequencies(self.seats[i], game.n_actions)
                    self.learns[i] = in_turn(self.learns[i], showing)
        self._reading_states = [i for i, own in enumerate(needs) if own.replies or i in self.users]

        quick = only_q_learners(agents) and lanes_of(tables[0]) == 1
        self.q_learners = tuple(rule.learn.struct for rule in self.rules) if quick else ()
        self.shows = [rule.show for rule in self.rules if rule.show]
        watches = [rule.watch for rule in self.rules if rule.watch]
        calls = [rule.begin_episode for rule in self.rules if rule.begin_episode]
        if solver or watches:
            calls += [*self.shows, *watches]
        self.prelude = in_turn(*calls) if calls else None

    def _shared_solver(
        self, game: Game, agents: Sequence[Agent], tables: Sequence[Array], needs: list[Needs]
    ) -> Solver | None:
        if not self._sharing:
            return None
        solver = shared_solver(game, tables, needs)
        for i in self._sharing:
            others = {seat: agent for seat, agent in enumerate(agents) if seat != i}
            solver = self._learners[i]._adapt_solver(game, i, solver, others)
        return solver

    def hide_nodes(self, n_states: int) -> None:
        """Tell the players the states of a game with `n_states`, while they play its product."""
        for i in self._reading_states:
            self.learns[i] = in_turn(without_nodes(self.seats[i], n_states), self.learns[i])

    def play_as(self, agents: Mapping[int, Agent]) -> None:
        """Let the `users` code play as these seated `agents`."""
        for seat, code in self.users.items():
            code.take(agents[seat])
            if (
                isinstance(code, CompiledAgent)
                and (seat, code.mirror.program) not in self._rehearsed
            ):
                self._rehearsed.add((seat, code.mirror.program))
                warn_if_different(code, agents[seat])

    def leave_with_agents(self) -> None:
        """Let each agent keep what it has learned, unless that rests on this match's code."""
        for i, learner in self._learners.items():
            if i not in self._sharing and i not in self.users:
                learner._seat = self.seats[i]
                learner._seated_rule = self.rules[i]
        for code in self.users.values():
            code.leave()
