"""Copies of agents that play as they are now, and take nothing from one episode to the next."""

import copy
import warnings
from typing import Any

from mmenv._model.arguments.strategies import Logits, as_table, automaton_in, strategy_name
from mmenv._model.game import Game
from mmenv._model.needs import has_table, is_agent, needs_of, only_draws
from mmenv._model.states import table_shapes
from mmenv._model.tables import to_logs
from mmenv._support.errors import InputError
from mmenv._support.streams import seat_stream_id, stream
from mmenv.agents._core.agent import Agent, is_seated
from mmenv.agents._strategies.fixed import Fixed

GENERATORS = "Generator", "RandomState", "Random"
"""The classes in which NumPy, torch and Python keep the state of their random numbers."""


def as_agent(game: Game, seat: int, player: Any) -> Agent:
    """`player` itself, if its own code must play. Otherwise a `Fixed` with its present strategy."""
    if is_agent(player) and not isinstance(player, type) and not only_draws(player):
        return player
    name = strategy_name(game, seat)
    automaton: Any = automaton_in(game, seat, player, name)
    return Fixed(automaton or Logits(to_logs(as_table(game, seat, player, name))))


class Frozen:
    """A seated copy of `original`, as `agent`.

    An agent with a memory of its own moves it in `learn`, where it may also learn. So that must be
    called, and `restore` undoes it after each episode.
    """

    def __init__(self, original: Agent, game: Game, seat: int, seed: int) -> None:
        learns = needs_of(original).learns and type(original).learn is not Agent.learn
        self._saved: dict[str, Any] | None = None
        if learns and _has_played(original, game, seat):
            rng = stream(seed, seat_stream_id(seat))
            agent = _copied(original, original, {id(original.game): game, id(original.rng): rng})
        else:
            agent = _copied(original, original, {}) if learns else copy.copy(original)
            agent.reset(game, seat, seed)
        self.agent = agent
        if learns and has_table(agent) and type(agent).begin_episode is Agent.begin_episode:
            vars(agent)["learn"] = lambda *round_: None  # all that it keeps is what it has learned
        elif learns:
            self._shared = {id(agent): agent, id(game): game}
            self._saved = _copied(original, vars(agent), made := dict(self._shared))
            # Its random numbers must go on, or all episodes would have the same.
            self._shared |= {id(v): v for v in made.values() if type(v).__name__ in GENERATORS}
            self.restore()

    def restore(self) -> None:
        """Put the agent back as it was before its first episode."""
        if self._saved is not None:
            vars(self.agent).clear()
            vars(self.agent).update(copy.deepcopy(self._saved, dict(self._shared)))


def _has_played(agent: Agent, game: Game, seat: int) -> bool:
    """Whether `agent` has had that `seat` in a game like this, so that what it learned applies."""
    if not is_seated(agent):
        return False
    if agent.seat == seat and table_shapes(agent.game)[seat] == table_shapes(game)[seat]:
        return True
    warnings.warn(
        f"{agent!r} last played in seat {agent.seat} of {agent.game}, so for seat {seat} of {game} "
        "its copy is reset, and has nothing that it learned there",
        stacklevel=2,
    )
    return False


def _copied(agent: Agent, value: Any, memo: dict[int, Any]) -> Any:
    """`value`, which is `agent` or a part of it, as `deepcopy` gives it."""
    try:
        return copy.deepcopy(value, memo)
    except (TypeError, RuntimeError, copy.Error) as error:
        raise InputError(
            f"{agent!r} cannot be copied ({error}), which keeps it from learning in a rollout; if "
            "it learns nothing, give its class information = 'none'"
        ) from None
