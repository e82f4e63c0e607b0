"""How a player is shown its memory, and what it sees of the environment state."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in
from mmenv._model.states import remembered_by, transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array, Indices

MODES = ("index", "one-hot", "rounds")
NOWHERE = -1
"""The place of an action in a round before the opening."""


class Encoder:
    """Turns states of the chain into what the player in `seat` observes. None sees them whole.

    With `own_first`, the players in every round are listed from that seat on, round the table.
    """

    def __init__(self, game: Game, seat: int | None, mode: str, own_first: bool = False) -> None:
        recalled, self._memory = remembered_by(game, seat)
        self._players = remembered_by(game, seat, own_first)[0]
        self._reordered = self._players != recalled
        self._seat = seat
        self._transitions = transitions_of(game)
        self._encoding = mode, bool(own_first), seat or 0
        self.mode = checks.choice("observation", mode, MODES)
        self._n_rows = game.n_states if seat is None else game.n_rows[seat]
        relabelled = seat is not None and game.sees is not None
        whole = self._n_rows == game.n_states and not (self._reordered or relabelled)
        self.plain = mode == "index" and whole
        """Whether the observation is the state itself."""
        n_remembered = self._memory * sum(game.n_actions[i] for i in recalled)
        n_labels = game.n_environment_states if seat is None else self._transitions.n_labels(seat)
        self._label_width = n_labels if n_labels > 1 else 0
        self._opening = game.opening
        self.width = max(self._label_width + n_remembered, 1) if mode == "rounds" else self._n_rows
        """The length of the observation as a vector."""
        if mode == "one-hot":
            job = f"one-hot observations of {self._n_rows:,} states"
            checks.fits(job, 4 * self.width, "use observation='rounds'")

    def space(self) -> spaces.Space[Any]:
        """A new space that holds the observations, and tells their `encoding_of`."""
        space: spaces.Space[Any] = spaces.Discrete(self._n_rows)
        if self.mode != "index":
            space = spaces.Box(0, 1, (self.width,), np.float32)
        vars(space)["mmenv_encoding"] = self._encoding
        return space

    def __call__(self, state: Indices) -> Any:
        """The observation of a state, or of each in an array. It is always a new object."""
        if self.mode == "index":
            return np.int64(self.index(state))
        result = np.zeros((*np.shape(state), self.width), np.float32)
        ones = self.ones(state)
        if self._opening:
            *which, _ = found = np.nonzero(ones != NOWHERE)
            result[(*which, ones[found])] = 1
        else:
            np.put_along_axis(result, ones, 1, axis=-1)
        return result

    def ones(self, state: Indices) -> Array:
        """Along a new last axis, where the observation has ones. An index counts as one-hot."""
        places = []
        start = 0
        for value, size in self.parts(state):
            place = start + value
            places.append(np.where(value < 0, NOWHERE, place) if self._opening else place)
            start += size
        return np.stack(places, axis=-1) if places else np.zeros((*np.shape(state), 0), np.int64)

    def parts(self, state: Indices) -> list[tuple[Indices, int]]:
        """The observation as one-hot vectors in a row: where each has its one, and its length.

        The action of a round before the opening has its one `NOWHERE`.
        """
        if self.mode != "rounds":
            return [(self.index(state), self._n_rows)]
        n_actions = self._transitions.n_actions
        parts = [(self._label(state), self._label_width)] if self._label_width else []
        for joint in self._transitions.remembered(state, self._memory):
            actions = actions_in(joint, n_actions)
            if self._opening:  # such a round is -1, which reads as each player's last action
                is_missing = joint < 0
                actions = tuple(a - n * is_missing for a, n in zip(actions, n_actions, strict=True))
            parts += [(actions[player], n_actions[player]) for player in self._players]
        return parts

    def index(self, state: Indices) -> Indices:
        """The observation as a number."""
        if self._seat is None:
            return state + 0  # a copy, if it is an array
        if self._reordered:
            return self._transitions.view(self._seat, state, self._memory, self._players)
        return self._transitions.row(self._seat, state)

    def _label(self, state: Indices) -> Indices:
        if self._seat is None:
            return self._transitions.stage(state)
        return self._transitions.label(self._seat, state)


def encoders(game: Game, mode: str, own_first: bool) -> list[Encoder]:
    """Each player's encoder."""
    return [Encoder(game, seat, mode, own_first) for seat in range(game.n_players)]


def encoding_of(space: Any) -> tuple[str, bool, int] | None:
    """The mode, `own_first` and seat of one of our spaces. A saved model keeps them with it."""
    return getattr(space, "mmenv_encoding", None)
