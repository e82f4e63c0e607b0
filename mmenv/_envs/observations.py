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

    With `mirror`, Y's action comes before X's in every round.
    """

    def __init__(self, game: Game, memory: int, mode: str, mirror: bool = False) -> None:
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
        """A new space that holds the observations."""
        if self._mode == "index":
            return spaces.Discrete(self._n_rows)
        return spaces.Box(0, 1, (self._width,), np.float32)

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
    return Encoder(game, game.memory[0], mode), Encoder(game, game.memory[1], mode, own_first)
