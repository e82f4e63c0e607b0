"""What an agent needs from whatever runs it. The environments and loops read nothing else."""

import os
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, Protocol, TypeGuard

from mmenv._model.game import Game


class Code(Enum):
    """The code that plays an agent's rounds."""

    KERNEL = auto()
    """A built-in rule, which runs in the compiled loop."""
    COMPILED_CLASS = auto()
    """The methods of a `@compiled` class, which run in the compiled loop."""
    COMPILED_RULE = auto()
    """The `update` of a `@compiled` `GradientAgent`, which a built-in step calls in that loop."""
    PYTHON_RULE = auto()
    """The same step, which calls `update` as Python."""
    PYTHON = auto()
    """Its methods as they are, which need the stepwise loop."""


class Needs(NamedTuple):
    """The record that a built-in agent returns from `_declare_needs`.

    Attributes:
        rounds: Whether it reads the round that was played. If nobody does, no round is played.
        strategies: Whether it reads the other players' tables.
        replies: Whether it counts the other players' actions. `needs_of` adds it to a model.
        solution: How much of the chain's solution its rule reads: a level in
            `mmenv._solvers.core.chain`, or None. It goes with `strategies` or with `model_window`.
        model_window: If given, the chain is solved for estimates of the others' tables, which
            remember about so many visits to a state.
        start: Its first strategy, if it is given none: "uniform", or with each row drawn at
            "random". "own" follows from its other arguments, so that it can be given none.
        action_values: Whether it learns action values, which a result then has.
        lazy_rows: Whether it writes a row of its table only when that is about to be read.
        lanes: Whether its rule can advance several runs at once, in lanes.
        can_go_on: Whether a checkpoint can save it in mid-match.
        learns: Whether its strategy can change. `needs_of` fills this in.
        code: `needs_of` fills this in too, since a user's subclass can change it.
    """

    rounds: bool = True
    strategies: bool = False
    replies: bool = False
    solution: int | None = None
    model_window: float | None = None
    start: Literal["uniform", "random", "own"] = "uniform"
    action_values: bool = False
    lazy_rows: bool = False
    lanes: bool = True
    can_go_on: bool = True
    learns: bool = True
    code: Code = Code.PYTHON


class AgentLike(Protocol):
    """An instance of `mmenv.agents.Agent`, which explains these members."""

    information: str

    def reset(self, game: Game, seat: int, seed: int | None = None) -> None: ...

    def act(self, observation: int) -> int: ...

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None: ...


def is_agent(value: Any) -> TypeGuard[Any]:
    """Whether `value` is an `Agent`, or a subclass of it."""
    return hasattr(value, "_declare_needs")


def has_table(agent: Any) -> bool:
    """Whether a seated `agent` has a table that can be read. Any that is not ours must have."""
    return not is_agent(agent) or agent._has_table()


def only_draws(agent: Any) -> bool:
    """Whether `agent` is known to act by its table or its automaton, and by nothing else.

    That is known only of our own methods.
    """
    methods = agent.act, getattr(agent, "begin_episode", agent.act)
    are_ours = all(str(getattr(own, "__module__", "")).startswith("mmenv.") for own in methods)
    return are_ours and not (is_agent(agent) and agent._may_lack_table())


def is_debugging() -> bool:
    """Whether Numba's switch asks for users' `@compiled` code to run as Python."""
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


def needs_of(agent: Any) -> Needs:
    """What `agent` needs. A user's agent says so by its `information` alone."""
    ours = is_agent(agent)
    declared = agent._declare_needs() if ours else Needs()
    return declared._replace(
        strategies=declared.strategies or agent.information == "strategy",
        replies=declared.replies or declared.model_window is not None,
        learns=agent.information != "none",
        code=agent._code_that_plays() if ours else Code.PYTHON,
    )
