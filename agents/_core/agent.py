"""What every agent is."""

from __future__ import annotations

import copy
import inspect
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from mmenv import agents
from mmenv._model.arguments.players import others_of
from mmenv._model.arguments.strategies import Logits, Strategy, as_table
from mmenv._model.automata import AutomatonArrays
from mmenv._model.game import Game, checked_game
from mmenv._model.needs import Code, Needs, is_debugging, needs_of
from mmenv._model.states import seat_index
from mmenv._model.tables import to_logs, to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.streams import seat_stream_id, stream

OtherPlayers: TypeAlias = Strategy | Sequence[Strategy]
"""The other player, as an agent or a strategy. With more players, a list of the others."""

MOST_RECORDED = 16
"""A longer list among an agent's arguments is data, and no setting that a label could show."""
IN_A_ROUND = "begin_episode", "watch", "act", "learn", "strategy"


class Agent:
    """A player of repeated games. To write one, override `learn` and keep `strategy` current.

    Each round the caller calls `watch`, then `act`, then `learn`. An observation is a row of the
    agent's strategy, as the environment gives it by default.

    An agent that overrides `act` needs no `strategy`. If it has none after `setup`, it has no
    table: its payoffs are then sampled, and scores that need a table are missing.

    Args:
        strategy: The strategy to start from. The default is uniform.

    Attributes:
        information: What the agent learns from. "strategy" means that it reads its opponents'
            tables, and only then does `play` call `watch`. Any other word means that it needs
            only what the environment shows.
        lr: The learning rate, if there is one. It turns steps into time.
        game, seat, seed, rng, steps: Set by `reset`. `rng` is the agent's seeded generator.

    >>> from mmenv import Game
    >>> from mmenv.agents import Agent, Always
    >>> from mmenv.experiments import play
    >>> class Imitator(Agent):
    ...     def learn(self, observation, action, reward, next_observation, info):
    ...         self.strategy = [1 - info["opponent_action"], info["opponent_action"]]
    >>> play(Game.named("prisoners-dilemma"), Imitator(), Always("D"), steps=1).payoffs[-1]
    array([1., 1.])
    """

    __module__ = "mmenv.agents"

    information: str = "play"
    lr: float | None = None
    game: Game
    seat: int
    seed: int
    rng: np.random.Generator
    steps: int | None
    _always_shown = "lr"  # the argument that a repr has even at its default
    _start: Any = None
    _strategy: Array | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        """A public agent of ours names its public module, so that no pickle depends on its file."""
        super().__init_subclass__(**options)
        if cls.__module__.startswith("mmenv.agents.") and cls.__name__ in dir(agents):
            cls.__module__ = "mmenv.agents"

    def __init__(self, strategy: Strategy | None = None) -> None:
        self._start = strategy

    def reset(
        self, game: Game, seat: int, seed: int | None = None, steps: int | None = None
    ) -> None:
        """Forget everything, and take a seat in a game.

        Args:
            game: The game.
            seat: 0 for X, 1 for Y, and so on.
            seed: Fixes `rng`. The seats get different random numbers from one seed.
            steps: The number of rounds that will be played, if it is known.
        """
        seat = seat_index(checked_game(game), seat)
        self.seed = checks.seed(seed)
        self.game = game
        self.seat = seat
        self.steps = steps
        self.rng = stream(self.seed, seat_stream_id(self.seat))
        try:
            self._begin()
            self.setup()
        except BaseException:
            del self.rng  # unseated: its tables may still be those of another game
            raise

    def setup(self) -> None:
        """Make whatever the agent keeps during a match. `reset` calls it last."""

    def begin_episode(self) -> None:
        """Clear any memory of the last episode, such as a recurrent policy's hidden state.

        It is called before the first round, and whenever play restarts. In your own loop, call it
        after `env.reset`.
        """

    @property
    def strategy(self) -> Array:
        """The probability of each action in each state, as the agent plays now."""
        if self._strategy is None:
            self._require_seat()
            raise InputError(
                f"{type(self).__name__} has its own act() but no strategy, and a table is needed "
                "here; set self.strategy in setup(), or sample its play with experiments.rollout"
            )
        return self._strategy

    @strategy.setter
    def strategy(self, strategy: Strategy) -> None:
        self._require_seat()
        self._strategy = to_probabilities(as_table(self.game, self.seat, strategy, self._name))

    def watch(self, opponent: OtherPlayers) -> None:
        """Read the opponent's strategy, before any player learns from the round.

        Args:
            opponent: An agent or a strategy. With more players, a list of the others.
        """

    def act(self, observation: int) -> int:
        """Choose an action. By default it is drawn from `strategy`.

        Args:
            observation: The row of the strategy that applies now.

        Returns:
            The index of the action.
        """
        probabilities = self._probabilities(self._row("observation", observation))
        return bisect_right(list(accumulate(probabilities[:-1])), self._action_rng.random())

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        """Learn from one round.

        Args:
            observation: The row that the agent acted in.
            action: What `act` returned.
            reward: The agent's payoff in the round.
            next_observation: The row that the round led to.
            info: The environment's info for this player: the index of the whole next "state", and
                the "action" and "opponent_action" that were really played. With environment states,
                those that the player does not see are -1. If episodes can terminate, as with a
                horizon, "terminated" says whether the round was the last.
        """

    def close(self) -> None:
        """Release what the match needed. `play` always calls it."""

    def __repr__(self) -> str:
        defaults = self._constructor_parameters()
        arguments = (
            f"{name}={value!r}"
            for name, value in self._arguments().items()
            if name == self._always_shown
            or name not in defaults
            or value != as_setting(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments that the agent keeps under the same name, if simple."""
        values = {n: as_setting(vars(self).get(n)) for n in self._constructor_parameters()}
        return {n: v for n, v in values.items() if v is not None}

    @classmethod
    def _constructor_parameters(cls) -> Mapping[str, inspect.Parameter]:
        return parameters_of(cls.__init__)

    @property
    def _action_rng(self) -> np.random.Generator:
        """The generator from which actions are drawn."""
        return self.rng

    def _declare_needs(self) -> Needs:
        """What the loops must give this agent. They ask through `needs_of`."""
        return Needs()

    def _code_that_plays(self) -> Code:
        patched = vars(self).keys() & {"begin_episode", "watch", "act", "learn"}
        if is_marked_compiled(self) and not (patched or is_being_debugged(self)):
            return Code.COMPILED_CLASS
        return Code.PYTHON

    @property
    def _name(self) -> str:
        return f"{type(self).__name__}'s strategy"

    def _begin(self) -> None:
        unknown = self._start is None and type(self).act is not Agent.act
        table = None if unknown else self._first_table(self.game, self.seat, self.rng)
        self._strategy = None if table is None else to_probabilities(table)

    def _may_lack_table(self) -> bool:
        """Whether it has no table, unless `setup` gives it one."""
        kind = type(self)
        return self._start is None and kind.act is not Agent.act and kind.strategy is Agent.strategy

    def _has_table(self) -> bool:
        """Whether a seated agent has a table to be read."""
        return self._strategy is not None or type(self).strategy is not Agent.strategy

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        n = game.n_actions[seat]
        start = np.full((1, n), 1 / n) if self._start is None else self._start
        return as_table(game, seat, start, self._name)

    def _as_strategy(self, game: Game, seat: int) -> Array | Logits:
        """What this agent stands for, where a strategy for that `seat` is wanted."""
        if not needs_of(self).learns:
            agent = copy.copy(self)
            agent.reset(game, seat, 0)
        elif is_seated(self) and self.seat == seat and self.game.n_rows[seat] == game.n_rows[seat]:
            agent = self
        else:
            sampled = ". Without a table, use experiments.rollout" if self._may_lack_table() else ""
            raise InputError(
                f"{self!r} learns, and has not played in seat {seat} of such a game; give a "
                f"table, a fixed agent such as TitForTat(), or an agent after its match{sampled}"
            )
        table = agent._current_table()
        return Logits(to_logs(table)) if table[1].any() else table[0]

    def _as_automaton(self, game: Game, seat: int) -> AutomatonArrays | None:
        """What it stands for in that `seat`, if it has a memory of its own there, and no table."""
        return None

    def _current_table(self) -> Array:
        return as_table(self.game, self.seat, self.strategy, self._name)

    def _probabilities(self, row: int) -> list[float]:
        return list(self.strategy[row])

    def _row(self, name: str, observation: int) -> int:
        self._require_seat()
        return checks.integer(name, observation, 0, self.game.n_rows[self.seat] - 1)

    def _require_seat(self) -> None:
        if not is_seated(self):
            raise InputError(f"{self!r} has no game yet; call reset(game, seat) first")


def is_seated(agent: Agent) -> bool:
    """Whether the last `reset` of `agent` succeeded. Only that gives it a generator."""
    return "rng" in vars(agent)


def as_setting(value: Any) -> Any:
    """A number, a word or a short list of them in Python's own types, and otherwise None."""
    if isinstance(value, np.floating | Fraction):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= MOST_RECORDED else None
    if isinstance(value, list | tuple) and 0 < len(value) <= MOST_RECORDED:
        items = list(map(as_setting, value))
        return None if any(item is None or isinstance(item, list) for item in items) else items
    return value if type(value) in (bool, int, float, str) else None


@lru_cache(maxsize=256)
def parameters_of(constructor: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters of a `constructor`, which are slow to look up."""
    return inspect.signature(constructor).parameters


class TableAgent(Agent):
    """A built-in agent, which keeps its strategy in the kernels' form."""

    _table: Array

    @property
    def strategy(self) -> Array:
        """A copy of the strategy, as the agent plays now."""
        self._require_seat()
        return to_probabilities(self._current_table())

    @strategy.setter
    def strategy(self, strategy: Strategy) -> None:
        self._require_seat()
        self._replace_table(as_table(self.game, self.seat, strategy, self._name))

    def _declare_needs(self) -> Needs:
        return Needs(rounds=False)

    def _code_that_plays(self) -> Code:
        return Code.PYTHON if overrides_a_round(self, TableAgent) else Code.KERNEL

    def _replace_table(self, table: Array) -> None:
        self._table[:] = table

    def _begin(self) -> None:
        self._table = self._first_table(self.game, self.seat, self.rng)

    def _current_table(self) -> Array:
        return self._table

    def _probabilities(self, row: int) -> list[float]:
        pairs = zip(*self._table[:, row].tolist(), strict=True)
        return [0.0 if exponent else mantissa for mantissa, exponent in pairs]


def overrides_a_round(
    agent: Agent, base: type[Agent], names: Sequence[str] = ("setup", *IN_A_ROUND)
) -> bool:
    """Whether `agent` has other members of these `names` than its `base` class has."""
    members = attrgetter(*names)
    return not vars(agent).keys().isdisjoint(names) or members(type(agent)) != members(base)


def is_marked_compiled(agent: Agent) -> bool:
    """Whether the class of `agent` is `compiled`. That is not inherited."""
    return "_mmenv_compiled" in vars(type(agent))


def is_being_debugged(agent: Agent) -> bool:
    """Whether `agent` is `compiled`, but is to run as Python."""
    return is_marked_compiled(agent) and is_debugging()


def checked_agent(name: str, agent: Any) -> Agent:
    """`agent`, if it is one."""
    if not isinstance(agent, Agent):
        raise InputError(
            f"{name} is {checks.shown(agent)}; give an instance of a subclass of "
            "mmenv.agents.Agent, such as MMGA() or Fixed(table)"
        )
    return agent


def opponent_tables(agent: Agent, opponents: Any) -> dict[int, Array]:
    """By seat, the tables of those whom `agent` is asked to watch."""
    agent._require_seat()
    others = others_of(agent.game, agent.seat, opponents, could_be_population=False)
    return {seat: _table_in(agent.game, seat, opponent) for seat, opponent in others.items()}


def _table_in(game: Game, seat: int, opponent: Any) -> Array:
    if not isinstance(opponent, Agent) or not (is_seated(opponent) or needs_of(opponent).learns):
        return as_table(game, seat, opponent, "opponent")
    opponent._require_seat()
    if opponent.seat != seat or (opponent.game is not game and opponent.game != game):
        raise InputError(
            f"opponent has seat {opponent.seat} of {opponent.game}; "
            f"reset it with seat {seat} of {game}"
        )
    return opponent._current_table()


def was_last_round(game: Game, info: Any) -> bool:
    """Whether the `info` that `learn` is given says that the episode has terminated."""
    if game.horizon is None:  # then only an environment with terminal states has this entry
        return isinstance(info, Mapping) and bool(info.get("terminated"))
    try:
        return bool(info["terminated"])
    except (LookupError, TypeError):
        raise InputError(
            f"info is {checks.shown(info)}, but with a horizon it must say whether the game has "
            "'terminated'; give the environment's info for this player"
        ) from None


def unwatched(agent: Agent) -> InputError:
    """The error of an agent that must learn before it has seen its opponent."""
    return InputError(
        f"{agent!r} reads its opponent's strategy; call watch(opponent) before learn()"
    )
