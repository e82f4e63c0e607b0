"""How a player's memory is shown to it."""

from itertools import accumulate
from math import prod
from typing import Any

import numpy as np
from gymnasium import spaces

from mmenv._model.game import Game, recalled
from mmenv._model.states import actions_in, as_seen, remembered
from mmenv._support import checks

MODES = ("index", "one-hot", "rounds")


class Encoder:
    """Turns states of the chain into what the player in `seat` observes. None sees them whole.

    With `own_first`, the players in every round are listed from that seat on, round the table.
    """

    def __init__(self, game: Game, seat: int | None, mode: str, own_first: bool = False) -> None:
        everyone = list(range(game.n_players))
        players = everyone if seat is None else recalled(game, seat)
        if own_first and seat:
            players = sorted(players, key=lambda player: player < seat)
        memory = max(game.memory) if seat is None else game.memory[seat]
        self._encoding = mode, bool(own_first), seat or 0
        self._mode = checks.choice("observation", mode, MODES)
        self._game, self._memory, self._players = game, memory, players
        self._reordered, self._actions = players != everyone, [game.n_actions[i] for i in players]
        self._n_rows, self._shared = (
            prod(self._actions) ** memory,
            game.n_states // game.n_joint**memory,
        )
        self.plain = mode == "index" and self._shared == 1 and not self._reordered
        """Whether the observation is the state itself."""
        self._width = self._n_rows if mode == "one-hot" else max(memory * sum(self._actions), 1)
        if mode == "one-hot":
            job = f"one-hot observations of {self._n_rows:,} states"
            checks.fits(job, 4 * self._width, "use observation='rounds'")

    def space(self) -> spaces.Space[Any]:
        """A new space that holds the observations, and tells their `encoding_of`."""
        space: spaces.Space[Any] = spaces.Discrete(self._n_rows)
        if self._mode != "index":
            space = spaces.Box(0, 1, (self._width,), np.float32)
        vars(space)["mmenv_encoding"] = self._encoding
        return space

    def __call__(self, state: Any) -> Any:
        """The observation of a state, or of each in an array. It is always a new object."""
        row = state // self._shared
        if self._reordered:
            row = as_seen(row, self._game.n_actions, self._memory, self._players)
        if self._mode == "index":
            return np.int64(row)
        ones = [row]
        if self._mode == "rounds":
            joints = remembered(row, prod(self._actions), self._memory)
            actions = [action for joint in joints for action in actions_in(joint, self._actions)]
            starts = accumulate(self._actions * self._memory, initial=0)
            ones = [start + action for start, action in zip(starts, actions, strict=False)]
        result = np.zeros((*np.shape(row), self._width), np.float32)
        if ones:
            np.put_along_axis(result, np.stack(ones, axis=-1), 1, axis=-1)
        return result


def encoders(game: Game, mode: str, own_first: bool) -> list[Encoder]:
    """Each player's encoder."""
    return [Encoder(game, seat, mode, own_first) for seat in range(game.n_players)]


def encoding_of(space: Any) -> tuple[str, bool, int] | None:
    """The mode, `own_first` and seat of one of our spaces. A saved model keeps them with it."""
    return getattr(space, "mmenv_encoding", None)
