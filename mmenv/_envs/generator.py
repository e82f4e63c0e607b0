"""Every random choice of an environment.

Each kind has a stream of its own, so drawing many at once, as the compiled loop does, gives the
same values as drawing them one by one.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array, Indices
from mmenv._support.streams import BRANCHES, ENDS, EXECUTION_ERRORS, HISTORIES, STARTS, stream


def _opened_when_read(stream_id: int) -> "cached_property[np.random.Generator]":
    """An attribute for one of a generator's streams. Most games draw from few of them."""
    return cached_property(lambda generator: generator._stream(stream_id))


class EnvironmentGenerator:
    """The random choices of one environment, from `stream(stream_id)`."""

    _starts = _opened_when_read(STARTS)
    _execution_errors = _opened_when_read(EXECUTION_ERRORS)
    _ends = _opened_when_read(ENDS)
    _branches = _opened_when_read(BRANCHES)
    _histories = _opened_when_read(HISTORIES)

    def __init__(self, game: Game, stream: Callable[[int], np.random.Generator]) -> None:
        self._game = game
        self._stream = stream

    def starts(self, n: int) -> Array:
        """`n` initial states."""
        game = self._game
        initial = game.initial
        if isinstance(initial, int):
            return np.full(n, initial)
        if initial is None and not game.opening:
            return self._starts.integers(game.n_states, size=n)
        if initial is None:
            drawn = self._starts.integers(game.n_environment_states, size=n)
        else:  # the draws of `choice`, which would check and sum all of `initial` each time
            drawn = self._cumulative_initial.searchsorted(self._starts.random(n), "right")
            if len(initial) == game.n_states:
                return drawn
        # Only the environment state has been drawn. The empty history is its last.
        count = transitions_of(game).n_histories
        history = count - 1 if game.opening else self._histories.integers(count, size=n)
        return drawn * count + history

    def execution_errors(self, n: int) -> Array:
        """(n, players): how many places each player's action is moved on. 0 is no error."""
        draws = self._execution_errors.random((n, self._game.n_players))
        errors = np.array(self._game.errors)
        others = np.array(self._game.n_actions) - 1
        places = np.floor(np.minimum(draws, errors) / np.where(errors > 0, errors, 1) * others) + 1
        return np.where(draws < errors, np.minimum(places, others), 0).astype(np.int64)

    def ends(self, n: int) -> Array:
        """For `n` rounds, whether each is the last of a game that goes on with probability δ."""
        return self._ends.random(n) >= self._game.discount

    def branches(self, n: int) -> Array:
        """`n` uniform numbers, which choose among the branches of random transitions."""
        return self._branches.random(n)

    def saved(self) -> dict[str, Any]:
        """The state of each stream that has been drawn from."""
        streams = vars(self).items()
        return {n: s.bit_generator.state for n, s in streams if isinstance(s, np.random.Generator)}

    def go_on_from(self, saved: dict[str, Any]) -> None:
        """Put back such a state."""
        for name, state in saved.items():
            getattr(self, name).bit_generator.state = state

    @cached_property
    def _cumulative_initial(self) -> Array:
        sums = np.cumsum(self._game.initial)  # type: ignore[arg-type]
        return sums / sums[-1]


def seeded_generator(game: Game, seed: int | None) -> EnvironmentGenerator:
    """The generator of an environment with this `seed`."""
    return EnvironmentGenerator(game, partial(stream, seed))


class BatchGenerator:
    """The generators of many games. They share streams, apart from those that have their `own`."""

    def __init__(self, game: Game, n_games: int, seed: int | None) -> None:
        self._n_games = n_games
        self._shared = seeded_generator(game, seed)
        self.own: dict[int, EnvironmentGenerator] = {}

    def starts(self, which: Array) -> Array:
        """An initial state for each game in the mask `which`."""
        shared = which.copy()
        states = np.zeros(self._n_games, np.int64)
        for i, generator in self.own.items():
            states[i] = generator.starts(1)[0] if which[i] else 0
            shared[i] = False
        states[shared] = self._shared.starts(int(shared.sum()))
        return states[which]

    def draw(
        self, kind: Callable[[EnvironmentGenerator, int], Array], resting: Array | None
    ) -> Array:
        """One `kind` of random choice, for a round of every game that is not `resting`."""
        drawn = kind(self._shared, self._n_games)
        for i, generator in self.own.items():
            if resting is None or not resting[i]:
                drawn[i] = kind(generator, 1)[0]
        return drawn


def drawn_actions(rows: Array, draws: Array) -> Array:
    """For each of `rows` of probabilities, the action in whose share its uniform draw falls."""
    return (draws[:, None] >= rows[:, :-1].cumsum(axis=1)).sum(axis=1)


def executed(action: Indices, error: Indices, n_actions: int) -> Indices:
    """The action that is played when `action` is meant, and `error` moves it on."""
    moved = action + error
    return moved - moved // n_actions * n_actions
