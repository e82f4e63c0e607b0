"""Users' agents in the compiled loop.

The functions here stand between the loop's `Seat` and the agent's own methods. They are compiled
with those, by `mmenv._jit.objects`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mmenv._envs.infos import HIDDEN, shows_actions, shows_state
from mmenv._envs.settings import PLAYERS, checked_action
from mmenv._model.arguments.players import one_or_list
from mmenv._model.joint_actions import actions_in, others_part
from mmenv._model.needs import has_table, needs_of
from mmenv._model.tables import to_probabilities
from mmenv._solvers.queries.inputs import parse_rows
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError, IntegerRangeError
from mmenv._support.radix import RADIX, SPAN
from mmenv._support.trials import repeat_in_python
from mmenv.agents._core.agent import IN_A_ROUND, Agent, TableAgent
from mmenv.agents._core.seat import ACTION, JOINT, NEXT_ROW, NEXT_STATE, ROW, TERMINATED, Rule, Seat
from mmenv.agents._gradient.agent import GradientAgent, StandardRule
from mmenv.agents._strategies.fixed import Fixed
from mmenv.agents._user.compiled_game import game_view, probabilities_in

Kind = TypeVar("Kind", bound=Callable[..., Any])

_NOTHING, _ACTING, _LEARNING, _SHOWING, _WATCHING, _BEGINNING = range(6)
_INFO = np.dtype(
    [*((name, np.int64) for name in ("state", "action", "opponent_action")), ("terminated", bool)],
    align=True,
)


def compiled(kind: Kind) -> Kind:
    """Run this subclass of `Agent` in the compiled loop, in `play`, `ensemble` and sweeps.

    `setup` runs as Python. `act`, `learn`, `watch`, `begin_episode`, a `strategy` property and
    whatever they call are compiled at their first match, and may use numbers, tuples, NumPy arrays,
    loops and `self.rng`. Compiled code is not quite Python: its ints have 64 bits, and
    `docs/compiled-code.md` lists the other differences. So up to 300 rounds are first played both
    ways on copies, and a warning tells if they part.

    Of a `GradientAgent`, `update` is compiled. So is a function that is given to the ODE's tools as
    their `rule`.

    Args:
        kind: The class or the function. Subclasses are compiled only if they are marked too.

    Returns:
        The same class or function. `play(..., compiled=False)` still runs a class as Python.

    >>> from mmenv.agents import Agent, compiled
    >>> @compiled
    ... class Copycat(Agent):
    ...     def learn(self, observation, action, reward, next_observation, info):
    ...         self.strategy[observation] = 0
    ...         self.strategy[observation, info["opponent_action"]] = 1
    """
    if isinstance(kind, type) and issubclass(kind, Agent):
        _check_class(kind)
    elif not (isinstance(kind, FunctionType) and _could_be_a_rule(kind)):
        raise InputError(
            f"@compiled is given {shown(kind)}; put it above a subclass of Agent, or a function "
            "of logits, advantages and visits"
        )
    setattr(kind, "_mmenv_compiled", True)  # noqa: B010
    return kind


def _could_be_a_rule(function: FunctionType) -> bool:
    """A method cannot: its class is to be marked."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    return len(names) >= 3 and names[0] != "self"


def _check_class(kind: type[Agent]) -> None:
    if issubclass(kind, GradientAgent) and not issubclass(kind, StandardRule):
        for name in IN_A_ROUND:
            if getattr(kind, name) is not getattr(GradientAgent, name):
                raise InputError(
                    f"{kind.__name__} has its own {name}, and of a GradientAgent only update can "
                    "be compiled; remove the one or @compiled"
                )
    elif issubclass(kind, TableAgent):
        raise InputError(
            f"{kind.__name__} extends a built-in agent, whose rule is compiled already; for a rule "
            "of your own, subclass Agent or GradientAgent"
        )


class _Watched(NamedTuple):
    strategy: Array
    seat: int


class CompiledAgent:
    """The `rule` of agents like the seated `example`, in a match that has these `tables`.

    The loop writes in `restarted` whether a new episode follows the round that it has played.
    """

    def __init__(
        self, example: Agent, seat: Seat, tables: Sequence[Array], restarted: Array
    ) -> None:
        from mmenv._jit.objects import Mirror

        game = example.game
        joints = np.arange(example.game.n_joint)
        self._seat = seat
        self._tables = tables
        self._stage = np.zeros(1, np.int64)
        self._agent: Any = None
        self._infos = np.zeros(game.n_joint, _INFO)
        self._infos["action"] = actions_in(joints, game.n_actions)[seat.index]
        replies = others_part(joints, game.n_actions, seat.index)
        self._infos["opponent_action"] = replies if shows_actions(game, seat.index) else HIDDEN
        extras = {
            "game": game_view(game),
            "_mmenv_round": seat.round,
            "_mmenv_reward": seat.reward,
            "_mmenv_restarted": restarted,
            "_mmenv_infos": self._infos,
            "_mmenv_shows_state": shows_state(game, seat.index),
            "_mmenv_stage": self._stage,
            "_mmenv_table": seat.table,
            "_mmenv_tables": tuple(tables),
        }
        entries = {"learn": _learn, "act": _act}
        if has_table(example):
            entries["show"] = _show
        if needs_of(example).strategies:
            entries["watch"] = _watch_one if game.n_players == 2 else _watch_all
        if type(example).begin_episode is not Agent.begin_episode:
            entries["begin_episode"] = _begin_episode
        self.mirror = Mirror(example, [*entries.values()], _SUBSTITUTES, extras)
        self.rule = Rule(**dict(zip(entries, self.mirror.methods, strict=True)))  # type: ignore[arg-type]

    def take(self, agent: Agent) -> None:
        """Play as the seated `agent` from now on."""
        self._agent = agent
        self._stage[0] = _NOTHING
        self.mirror.load(agent)

    def leave(self) -> None:
        """Let the agent have what it has learned."""
        if self._agent is not None:
            self.mirror.store(self._agent)

    def act_alone(self, observation: int) -> int:
        """Watch and act in compiled code, outside the loop."""
        self._seat.round[ROW] = observation
        for call in filter(None, (self.rule.watch, self.rule.act)):
            call()
        return int(self._seat.round[ACTION])

    def learn_alone(self, reward: float, next_observation: int, info: Mapping[str, int]) -> None:
        """Finish that round. The agent has what it has learned, and the seat has its table."""
        same = (self._infos[name] == info[name] for name in ("action", "opponent_action"))
        joint = np.argmax(np.logical_and(*same))
        self._seat.reward[0] = reward
        self._seat.round[[NEXT_ROW, NEXT_STATE, JOINT]] = next_observation, info["state"], joint
        self._seat.round[TERMINATED] = info.get("terminated", False)
        for call in filter(None, (self.rule.learn, self.rule.show)):
            call()
        self.leave()

    def explain(self, error: Exception) -> None:
        """If `error` is from this agent's code, repeat that call in Python for its traceback."""
        self.leave()
        names_its_line = isinstance(error, IntegerRangeError)
        if names_its_line or self._stage[0] == _NOTHING:
            return
        repeat_in_python(self._last_call)
        error.add_note(
            f"It arose in the compiled code of {self._agent!r}; compiled=False shows where."
        )

    def _last_call(self) -> None:
        """Call the agent's method that compiled code was in, as Python."""
        agent = self._agent
        played = self._seat.round.tolist()
        stage = self._stage[0]
        if stage == _ACTING:
            action = agent.act(played[ROW])
            checked_action(PLAYERS[agent.seat], action, agent.game.n_actions[agent.seat])
        elif stage == _LEARNING:
            info = dict(zip(_INFO.names or (), self._infos[played[JOINT]].tolist(), strict=True))
            reward = float(self._seat.reward[0])
            agent.learn(played[ROW], played[ACTION], reward, played[NEXT_ROW], info)
        elif stage == _SHOWING:
            agent._current_table()
        elif stage == _WATCHING:
            agent.watch(stand_ins(agent, self._tables))
        elif stage == _BEGINNING:
            agent.begin_episode()


def stand_ins(agent: Agent, tables: Sequence[Array]) -> Agent | list[Agent]:
    """What `agent.watch` is given in Python, for opponents who have these `tables`."""
    others: list[Agent] = []
    for seat, table in enumerate(tables):
        if seat != agent.seat:
            others.append(Fixed(to_probabilities(table)))
            others[-1].reset(agent.game, seat, 0)
    return one_or_list(others)


def _begin_episode(agent: Any) -> None:
    if agent._mmenv_restarted[0]:
        agent._mmenv_stage[0] = _BEGINNING
        agent.begin_episode()
        agent._mmenv_stage[0] = _NOTHING


def _act(agent: Any) -> None:
    agent._mmenv_stage[0] = _ACTING
    action = agent.act(agent._mmenv_round[ROW])
    if not 0 <= action < agent._mmenv_table.shape[2] or isinstance(action, float):
        raise InputError("act() must return the index of an action")
    agent._mmenv_round[ACTION] = action
    agent._mmenv_stage[0] = _NOTHING


def _learn(agent: Any) -> None:
    played = agent._mmenv_round
    agent._mmenv_stage[0] = _LEARNING
    info = agent._mmenv_infos[played[JOINT]]
    info["state"] = played[NEXT_STATE] if agent._mmenv_shows_state else HIDDEN
    info["terminated"] = played[TERMINATED] != 0
    agent.learn(played[ROW], played[ACTION], agent._mmenv_reward[0], played[NEXT_ROW], info)
    agent._mmenv_stage[0] = _NOTHING


def _show(agent: Any) -> None:
    table = agent._mmenv_table
    agent._mmenv_stage[0] = _SHOWING
    parse_rows(table[0], agent.strategy)
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            table[1, row, a] = 0
            while 0 < table[0, row, a] < 1 / SPAN:
                table[0, row, a] *= RADIX
                table[1, row, a] -= 1
    agent._mmenv_stage[0] = _NOTHING


def _watch_one(agent: Any) -> None:
    agent._mmenv_stage[0] = _WATCHING
    agent.watch(_watched(agent, 1 - agent.seat))
    agent._mmenv_stage[0] = _NOTHING


def _watch_all(agent: Any) -> None:
    agent._mmenv_stage[0] = _WATCHING
    agent.watch([_watched(agent, i) for i in range(len(agent._mmenv_tables)) if i != agent.seat])
    agent._mmenv_stage[0] = _NOTHING


def _watched(agent: Any, seat: int) -> _Watched:
    return _Watched(probabilities_in(agent._mmenv_tables[seat]), seat)


def _draw(self: Any, observation: Any) -> int:
    strategy = self.strategy
    draw = self.rng.random()
    below = 0.0
    for action in range(strategy.shape[1] - 1):
        below += strategy[observation, action]
        if draw < below:
            return action
    return strategy.shape[1] - 1


def _get_strategy(self: Any) -> Any:
    return self._strategy


def _set_strategy(self: Any, strategy: Any) -> None:
    rows = np.empty(self._mmenv_table.shape[1:])
    parse_rows(rows, strategy)
    self._strategy = rows


_STRATEGY = vars(Agent)["strategy"]
_SUBSTITUTES = {Agent.act: _draw, _STRATEGY.fget: _get_strategy, _STRATEGY.fset: _set_strategy}
