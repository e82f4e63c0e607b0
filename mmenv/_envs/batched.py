"""Many two-player games at once, on arrays."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from mmenv._envs.chance import slipped
from mmenv._envs.observations import encoders
from mmenv._envs.settings import PLAYERS, Settings, not_running
from mmenv._model.game import Game
from mmenv._model.states import successor
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


class Step(NamedTuple):
    """One round of every game. Pairs are (X's, Y's); each array has an entry for each game."""

    observations: tuple[Array, Array]
    """What to act on next. For a truncated game, the start of its new episode."""
    rewards: tuple[Array, Array]
    truncated: Array
    final_observations: tuple[Array, Array]
    """What the round led to, before any restart: the observations to bootstrap from."""
    actions: tuple[Array, Array]
    """The actions really played."""


class batched_env(Settings):
    """`n_envs` independent copies of `parallel_env`, with its arguments, for your own loop.

    A truncated game restarts within the same step.

    >>> env = batched_env("prisoners-dilemma", n_envs=3)
    >>> seen_x, seen_y = env.reset(seed=0)
    >>> env.step([0, 0, 1], [0, 1, 1]).rewards
    (array([3., 0., 1.]), array([3., 5., 1.]))
    """

    __module__ = "mmenv"

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        n_envs: int = 1,
        max_cycles: int | None = 1000,
        *,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
    ) -> None:
        super().__init__(game, max_cycles)
        game = self._game
        self.n_envs = checks.integer("n_envs", n_envs, 1)
        self._encoders = encoders(game, observation, own_first)
        self.observation_spaces = tuple(encoder.space() for encoder in self._encoders)
        self.action_spaces = tuple(spaces.Discrete(n) for n in game.n_actions)
        width = sum(int(np.prod(space.shape or ())) for space in self.observation_spaces)
        checks.fits(f"{self.n_envs:,} games", self.n_envs * (16 + width), "use a smaller n_envs")
        self._U, self._V = game.U.ravel(), game.V.ravel()
        self._noisy, self._random_length = any(game.errors), random_length
        self._states = self._final_states = np.zeros(0, np.int64)

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Array, Array]:
        """Start every game, and return X's and Y's observations."""
        self._states = self._final_states = self._first_states(self.n_envs, seed, options)
        self._cycle, self._began, self._oldest = 0, np.zeros(self.n_envs, np.int64), 0
        return self._observe()

    def step(self, actions_x: ArrayLike, actions_y: ArrayLike) -> Step:
        """Play one round of every game."""
        if not self._states.size:
            raise not_running("step()")
        (m, k), n = self._game.n_actions, self.n_envs
        a, b = checked_actions(0, actions_x, n, m), checked_actions(1, actions_y, n, k)
        if self._noisy:
            slips = self._chance.slips(n)
            a, b = slipped(a, slips[:, 0], m), slipped(b, slips[:, 1], k)
        joint = a * k + b
        self._states = successor(self._states, joint, m * k, self._game.n_states)
        self._final_states, self._cycle = self._states, self._cycle + 1
        observations = final = self._observe()
        truncated = self._chance.ends(n) if self._random_length else np.zeros(n, bool)
        limit = self._max_cycles or math.inf
        if due := self._cycle - self._oldest >= limit:
            truncated |= self._cycle - self._began >= limit
        if due or (self._random_length and truncated.any()):
            self._restart(truncated)
            observations = self._observe()
        return Step(observations, (self._U[joint], self._V[joint]), truncated, final, (a, b))

    def state(self, final: bool = False) -> Array:
        """The index of each game's whole state; with `final`, as it was before any restart."""
        if not self._states.size:
            raise not_running("state()")
        return (self._final_states if final else self._states).copy()

    def _observe(self) -> tuple[Array, Array]:
        x, y = self._encoders
        if x.plain and y.plain:
            return self._states.copy(), self._states.copy()
        return x(self._states), y(self._states)

    def _restart(self, which: Array) -> None:
        self._states = self._states.copy()
        self._states[which] = self._chance.starts(int(which.sum()))
        self._began[which] = self._cycle
        self._oldest = int(self._began.min())


def checked_actions(seat: int, actions: ArrayLike, n_envs: int, n_actions: int) -> Array:
    """A fresh int64 array of one player's `actions`, if it has one of its own for every game."""
    try:
        given = np.asarray(actions)
    except ValueError:
        given = np.zeros(0)
    if given.shape == (n_envs,) and given.dtype.kind in "iub":
        result = given.astype(np.int64)
        unsigned = result.view(np.uint64)  # a negative action becomes a huge one
        if unsigned[unsigned.argmax()] < n_actions:
            return result
    raise InputError(
        f"the actions of {PLAYERS[seat]} are {checks.shown(actions)}; "
        f"give {n_envs} integers from 0 to {n_actions - 1}"
    )
