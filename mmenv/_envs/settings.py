"""What all the environments share: the game, the episode's length and the checks of both."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from typing import Any

from mmenv._envs.cycles import DefaultCycles
from mmenv._envs.terminal import TerminalStates, terminal_mask
from mmenv._model.arguments.names import listed
from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.game import Game, checked_game
from mmenv._model.theory.markov import markov_matrix
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.limits import MOST_PLAYERS

PLAYERS = tuple(f"player_{seat}" for seat in range(MOST_PLAYERS))


class _OfAGame:
    """What every environment tells of its game."""

    _game: Game

    @property
    def game(self) -> Game:
        """The game that is played."""
        return self._game

    def markov_matrix(self, x: Strategy | Profile, y: Strategy | None = None) -> Array:
        """`mmenv.markov_matrix` of this game.

        Args:
            x, y: X's and Y's strategies, or in `x` a list with one for each player.

        Returns:
            The transition matrix, shape (states, states).
        """
        return markov_matrix(self.game, x, y)


class Settings(_OfAGame):
    """The base of the environments."""

    def __init__(
        self, game: Game | str, max_cycles: int | None, terminal_states: TerminalStates
    ) -> None:
        self._game = Game.named(game) if isinstance(game, str) else checked_game(game)
        self.max_cycles = max_cycles
        self._terminal = terminal_mask(self._game, terminal_states)
        self._can_terminate = self._game.horizon is not None or self._terminal is not None

    @property
    def max_cycles(self) -> int | None:
        """The rounds after which an episode is truncated. None is no limit."""
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int | None) -> None:
        yields = isinstance(value, DefaultCycles) and self._game.horizon is not None
        unlimited = value is None or value == -1 or yields
        self._max_cycles = None if unlimited else checks.integer("max_cycles", value, 1)


class Wrapper(_OfAGame):
    """The base of the environments that are built on another."""

    _inner: Any

    @property
    def game(self) -> Game:
        """The game that is played."""
        return self._inner.game

    @property
    def max_cycles(self) -> int | None:
        """The rounds after which an episode is truncated. None is no limit."""
        return self._inner.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int | None) -> None:
        self._inner.max_cycles = value


def checked_action(player: str, action: Any, n_actions: int) -> int:
    """`action` as an int, if `player` has it."""
    try:
        index = operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < n_actions:
        raise InputError(
            f"the action of {player} is {shown(action)}; give an integer from 0 to {n_actions - 1}"
        )
    return index


def check_has_all(players: Sequence[str], actions: Any) -> None:
    """Refuse `actions` unless they are a dict with an entry for each of the `players`."""
    given = actions if isinstance(actions, Mapping) else ()
    if missing := [player for player in players if player not in given]:
        raise InputError(
            f"actions is {shown(actions)}, with none for {' or '.join(missing)}; "
            f"give a dict with an action for each of {listed(map(repr, players))}"
        ) from None


def given_state(game: Game, options: Any) -> int | None:
    """The state that `reset` is asked to start in, if any. Unknown options are ignored."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {shown(options)}; give a dict such as {{'state': 0}}")
    state = (options or {}).get("state")
    return None if state is None else game.state_index(state)


def checked_seed(seed: Any) -> int:
    """`seed`, if an environment can take it."""
    return checks.integer("seed", seed, 0, 2**128)


def not_running(call: str) -> InputError:
    """The error for a `call` outside an episode."""
    return InputError(f"{call} needs an episode that has begun and not ended; call reset() first")
