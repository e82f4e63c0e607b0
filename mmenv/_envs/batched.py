"""Many games at once, on arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from mmenv._envs.cycles import DEFAULT_CYCLES
from mmenv._envs.generator import BatchGenerator, EnvironmentGenerator, executed, seeded_generator
from mmenv._envs.observations import encoders
from mmenv._envs.settings import PLAYERS, Settings, Wrapper, checked_seed, given_state, not_running
from mmenv._envs.terminal import TerminalStates
from mmenv._model.arguments.players import per_player
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


class _StepFields(NamedTuple):
    observations: tuple[Array, ...]
    """What to act on next. For a game that has ended, the start of its new episode."""
    rewards: tuple[Array, ...]
    truncated: Array
    final_observations: tuple[Array, ...]
    """What the round led to, before any restart: the observations to bootstrap from."""
    actions: tuple[Array, ...]
    """The actions really played."""


class Step(_StepFields):
    """One round of every game. A tuple has an array for each player, with an entry a game."""

    @cached_property
    def terminated(self) -> Array:
        """The games that came to their end. It is no field, so a step unpacks into five."""
        return np.zeros(len(self.truncated), bool)

    def _replace(self, **fields: Any) -> Step:
        step = super()._replace(**fields)
        step.terminated = self.terminated
        return step


class Games(Settings):
    """Many games that advance together, and restart when they are told to."""

    step_limit = math.inf
    """A further limit on the length of an episode, beside `max_cycles`."""

    def __init__(
        self,
        game: Game | str,
        n_envs: int,
        max_cycles: int | None,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
        terminal_states: TerminalStates = None,
    ) -> None:
        super().__init__(game, max_cycles, terminal_states)
        game = self._game
        self.n_envs = checks.integer("n_envs", n_envs, 1)
        self._encoders = encoders(game, observation, own_first)
        self.observation_spaces = tuple(encoder.space() for encoder in self._encoders)
        self.action_spaces = tuple(spaces.Discrete(n) for n in game.n_actions)
        width = sum(int(np.prod(space.shape or ())) for space in self.observation_spaces)
        checks.fits(f"{self.n_envs:,} games", self.n_envs * (16 + width), "use a smaller n_envs")
        self._transitions = transitions_of(game)
        self._payoffs = list(outcome_payoffs(game))
        self._plain = all(encoder.plain for encoder in self._encoders)
        self._noisy = any(game.errors)
        self._random_length = random_length
        self._generator = BatchGenerator(game, self.n_envs, None)
        self._states = np.zeros(0, np.int64)
        self._cycle = 0
        self._began = np.zeros(self.n_envs, np.int64)
        self._oldest = 0

    def reset(self, seed: Any, options: Mapping[str, Any] | None) -> tuple[Array, ...]:
        """Start the games that are asked for, and return the observations of all."""
        state = given_state(self._game, options)
        which, for_all, by_game = reset_request(self.n_envs, seed, options)
        if not self._states.size:
            if not which.all():
                raise not_running("reset() with a reset_mask")
            self._states = np.zeros(self.n_envs, np.int64)
        if for_all is not None:
            self._generator = BatchGenerator(self._game, self.n_envs, for_all)
        self._generator.own |= {i: seeded_generator(self._game, own) for i, own in by_game.items()}
        return self.restart(which, state)

    def restart(self, which: Array, state: int | None = None) -> tuple[Array, ...]:
        """Begin a new episode of the games in the mask `which`, and return all observations."""
        self._states = self._states.copy()
        self._states[which] = self._generator.starts(which) if state is None else state
        self._began[which] = self._cycle
        self._oldest = int(self._began.min())
        return self._observe()

    def play(self, given: Sequence[ArrayLike], resting: Array | None) -> Step:
        """Play a round, and restart nothing. Games that are `resting` are about to be restarted."""
        if not self._states.size:
            raise not_running("step()")
        game = self._game
        n = self.n_envs
        actions = []
        for seat, n_actions in enumerate(game.n_actions):
            actions.append(checked_actions(seat, given[seat], n, n_actions))
        if self._noisy:
            execution_errors = self._generator.draw(EnvironmentGenerator.execution_errors, resting)
            actions = list(map(executed, actions, execution_errors.T, game.n_actions))
        joint = joint_of(actions, game.n_actions)
        transitions = self._transitions
        draws = (
            self._generator.draw(EnvironmentGenerator.branches, resting)
            if transitions.random
            else None
        )
        outcome = transitions.outcome(self._states, joint, draws)
        self._states = transitions.state_after(self._states, joint, outcome)
        self._cycle += 1
        over = (
            self._generator.draw(EnvironmentGenerator.ends, resting)
            if self._random_length
            else np.zeros(n, bool)
        )
        limit = min(self._max_cycles or math.inf, self.step_limit)
        if self._cycle - self._oldest >= limit:
            over |= self._cycle - self._began >= limit
        rewards = tuple([own.take(outcome) for own in self._payoffs])
        observations = self._observe()
        if resting is not None:
            for array in (over, *rewards):
                array[resting] = 0
        step = Step(observations, rewards, over, observations, tuple(actions))
        if self._can_terminate:
            step.terminated = self.terminated()
            if resting is not None:
                step.terminated[resting] = False
            over[step.terminated] = False
        return step

    def terminated(self) -> Array:
        """Which games have played their last round, and not yet restarted."""
        rounds = self._cycle - self._began
        ended = rounds == (self._game.horizon or -1)
        if self._terminal is not None:
            ended |= (rounds > 0) & self._terminal[self._transitions.stage(self._states)]
        return ended

    def ended_in(self, step: Step) -> Array:
        """Which games are over after `step`, for either reason."""
        return step.truncated | step.terminated if self._can_terminate else step.truncated

    def state(self) -> Array:
        """The index of each game's whole state."""
        if not self._states.size:
            raise not_running("state()")
        return self._states.copy()

    def progress_of(self, i: int) -> tuple[int, int]:
        """The state of game `i`, and the rounds of its episode so far."""
        if not self._states.size:
            raise not_running("render()")
        return int(self._states[i]), int(self._cycle - self._began[i])

    def _observe(self) -> tuple[Array, ...]:
        if self._plain:
            return tuple(map(np.ndarray.copy, [self._states] * len(self._encoders)))
        return tuple(encode(self._states) for encode in self._encoders)


class batched_env(Wrapper):
    """`n_envs` independent copies of `parallel_env`, with its arguments, for your own loop.

    A game that ends restarts within the same step.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: As for `parallel_env`.
        n_envs: The number of games.
        observation, own_first, random_length, terminal_states: As for `parallel_env`.

    >>> from mmenv import batched_env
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
        max_cycles: int | None = DEFAULT_CYCLES,
        *,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
        terminal_states: TerminalStates = None,
    ) -> None:
        options = observation, own_first, random_length, terminal_states
        self._inner = games = Games(game, n_envs, max_cycles, *options)
        self.n_envs = games.n_envs
        self.action_spaces = games.action_spaces
        self.observation_spaces = games.observation_spaces
        self._final_states: Array | None = None

    def reset(
        self,
        seed: int | Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> tuple[Array, ...]:
        """Start an episode of every game.

        Args:
            seed: One for all games, or a list with one for each.
            options: `"state"` is a state to start in. `"reset_mask"` has a boolean for each game,
                to restart only some.

        Returns:
            Each player's observations, with an axis for the games in front.
        """
        observations = self._inner.reset(seed, options)
        self._final_states = None
        return observations

    def step(
        self, actions_x: ArrayLike, actions_y: ArrayLike | None = None, *more: ArrayLike
    ) -> Step:
        """Play one round of every game.

        Args:
            actions_x, actions_y, more: Each player's actions, shape (n_envs,). Or `actions_x` is a
                list of them all.

        Returns:
            A named tuple. `observations`, `rewards` and the `actions` really played have an array
            for each player. `truncated` marks the games that were cut short, and the further
            attribute `terminated` those that reached their horizon or a terminal state. Both kinds
            have restarted, and `final_observations` are those from before that restart.
        """
        given: Sequence[Any] = actions_x, actions_y, *more
        if actions_y is None and np.iterable(actions_x) and all(map(np.ndim, actions_x)):
            given = list(actions_x)
        if len(given) != len(self.action_spaces):
            given = per_player(self.game, given, None, "actions", "list of actions")
        step = self._inner.play(given, None)
        self._final_states = None
        ended = self._inner.ended_in(step)
        if not ended[ended.argmax()]:  # quicker than any()
            return step
        self._final_states = self._inner.state()
        return step._replace(observations=self._inner.restart(ended))

    def state(self, final: bool = False) -> Array:
        """Show each game's whole state, with all that is hidden from the players.

        Args:
            final: Give the states as they were before any restart in the last step.

        Returns:
            Their indices, shape (n_envs,).
        """
        if final and self._final_states is not None:
            return self._final_states.copy()
        return self._inner.state()


def reset_request(n: int, seed: Any, options: Any) -> tuple[Array, int | None, dict[int, int]]:
    """Which of `n` games to reset, a seed for them all, and the seeds of single games."""
    mask = options.get("reset_mask") if isinstance(options, Mapping) else None
    which = np.ones(n, bool) if mask is None else np.array(mask)
    if which.shape != (n,) or which.dtype != bool:
        raise InputError(f"reset_mask is {checks.shown(mask)}; give {n} booleans")
    if not isinstance(seed, list | tuple | range) and getattr(seed, "ndim", 0) == 0:
        if seed is None or which.all():
            return which, None if seed is None else checked_seed(seed), {}
        seed = range(checked_seed(seed), checked_seed(seed) + n)  # as in Gymnasium
    if len(seed) != n:
        raise InputError(f"seed is {checks.shown(seed)}; give one number, or a list of {n}")
    chosen = np.flatnonzero(which).tolist()
    return which, None, {i: checked_seed(seed[i]) for i in chosen if seed[i] is not None}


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
