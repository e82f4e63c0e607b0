"""How a player's memory is shown to it."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mmenv._model.game import Game
from mmenv._model.states import mirrored, remembered
from mmenv._support import checks

MODES = ("index", "one-hot", "rounds")


class Encoder:
    """Turns states of the chain into what a player with `memory` rounds of memory observes.

    With `own_first`, Y in `seat` 1 sees its own action before X's in every round.
    """

    def __init__(
        self, game: Game, memory: int, mode: str, own_first: bool = False, seat: int = 0
    ) -> None:
        self._encoding, mirror = (mode, bool(own_first), seat), bool(own_first and seat)
        self._mode = checks.choice("observation", mode, MODES)
        self._actions, self._memory, self._mirror = game.n_actions, memory, mirror
        self._n_rows = game.U.size**memory
        self._shared = game.n_states // self._n_rows
        self.plain = mode == "index" and self._shared == 1 and not mirror
        """Whether the observation is the state itself."""
        self._width = self._n_rows if mode == "one-hot" else max(memory * sum(game.n_actions), 1)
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
        m, k = self._actions
        row = state // self._shared
        if self._mirror:
            row, (m, k) = mirrored(row, m, k, self._memory), (k, m)
        if self._mode == "index":
            return np.int64(row)
        ones = [row]
        if self._mode == "rounds":
            joints = enumerate(remembered(row, m * k, self._memory))
            ones = [age * (m + k) + place for age, j in joints for place in (j // k, m + j % k)]
        result = np.zeros((*np.shape(row), self._width), np.float32)
        if ones:
            np.put_along_axis(result, np.stack(ones, axis=-1), 1, axis=-1)
        return result


def encoders(game: Game, mode: str, own_first: bool) -> tuple[Encoder, Encoder]:
    """The encoders of X and of Y."""
    x, y = (Encoder(game, game.memory[seat], mode, own_first, seat) for seat in (0, 1))
    return x, y


def encoding_of(space: Any) -> tuple[str, bool, int] | None:
    """The mode, `own_first` and seat of one of our spaces. A saved model keeps them with it."""
    return getattr(space, "mmenv_encoding", None)
