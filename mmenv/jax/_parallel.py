"""All seats of a game, in JaxMARL's form."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from gymnasium import spaces

from mmenv._envs.settings import PLAYERS, check_has_all
from mmenv._model.game import Game
from mmenv._support import checks
from mmenv.jax._draws import Draws, with_draws
from mmenv.jax._environment import Environment
from mmenv.jax._rules import Rules, State, observed, restarted
from mmenv.jax._spaces import Box, Discrete, space_for

ByPlayer = dict[str, Any]


def make(
    game: Game | str = "matching-pennies", max_cycles: int | None = None, **options: Any
) -> ParallelEnv:
    """Make an environment for all players, in JaxMARL's form.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: The longest an episode can be. None is no limit.
        options: The keyword arguments of `mmenv.parallel_env`.

    Returns:
        The environment, whose `reset` and `step` are pure functions.

    >>> import jax
    >>> import mmenv
    >>> env = mmenv.jax.make("prisoners-dilemma")
    >>> observations, state = env.reset(jax.random.key(0))
    >>> actions = {"player_0": 0, "player_1": 1}
    >>> observations, state, rewards, dones, infos = env.step(jax.random.key(1), state, actions)
    >>> float(rewards["player_1"]), env.game.state_label(int(observations["player_0"]))
    (5.0, 'CD')
    """
    return ParallelEnv(game, max_cycles, **options)


class ParallelEnv(Environment):
    """`mmenv.parallel_env` in JaxMARL's form, with its observations and rewards. `make` gives one.

    `jax.vmap` turns each method into one for many games. `step` also takes many with a single key,
    which is quicker.

    Args:
        game, max_cycles, options: As for `make`.

    Attributes:
        agents: "player_0" (X), "player_1" (Y) and so on.
        num_agents: How many there are.
    """

    __module__ = "mmenv.jax"

    def __init__(self, game: Game | str, max_cycles: int | None = None, **options: Any) -> None:
        self._rules = Rules(game, max_cycles, **options)
        self.num_agents = self.game.n_players
        self.agents = list(PLAYERS[: self.num_agents])

    def reset(self, key: jax.Array) -> tuple[ByPlayer, State]:
        """Start an episode, from the game's `initial`.

        Args:
            key: A random key.

        Returns:
            The observations by player, and the state.
        """
        return self._reset(key)

    def step(
        self,
        key: jax.Array,
        state: State,
        actions: Mapping[str, Any],
        reset_state: State | None = None,
    ) -> tuple[ByPlayer, State, ByPlayer, ByPlayer, dict[str, Any]]:
        """Play one round, and if that ends the episode, start the next.

        Args:
            key: A random key.
            state: What `reset` or the last step gave.
            actions: By player, the index of its action. One that is out of range is an error, or
                under `jit` makes all rewards NaN.
            reset_state: The state in which to start the next episode. By default one is drawn.

        Returns:
            The observations, the state, the rewards, the dones and the infos. `dones` has a flag
            for each player and for `"__all__"`. `infos` has each player's info of the round, as
            `parallel_env` gives it. It also has the flags `"terminated"` and `"truncated"`, and by
            player the `"final_observation"` from before any restart, to bootstrap from.
        """
        return self._step(
            self._rules.can_end, key, state, self._checked(actions, state), reset_state
        )

    def step_env(
        self, key: jax.Array, state: State, actions: Mapping[str, Any]
    ) -> tuple[ByPlayer, State, ByPlayer, ByPlayer, dict[str, Any]]:
        """Play one round, and start no new episode.

        Args:
            key, state, actions: As for `step`.

        Returns:
            The same as `step`.
        """
        return self._step(False, key, state, self._checked(actions, state), None)

    def get_obs(self, state: State) -> ByPlayer:
        """Show the players a state.

        Args:
            state: The environment's state.

        Returns:
            The observations by player.
        """
        by_player = zip(PLAYERS, self._rules.encoders, strict=False)
        return {player: observed(encoder, state) for player, encoder in by_player}

    def get_avail_actions(self, state: State) -> ByPlayer:
        """Say which actions are allowed, which all always are.

        Args:
            state: The environment's state.

        Returns:
            By player, True for each action.
        """
        return {p: jnp.ones(n, bool) for p, n in zip(PLAYERS, self.game.n_actions, strict=False)}

    def observation_space(self, agent: str = PLAYERS[0]) -> Discrete | Box:
        """Describe what a player observes.

        Args:
            agent: A name in `agents`.

        Returns:
            A `Discrete` space for indices, and otherwise a `Box` of zeros and ones. If JaxMARL has
            been imported, the class is its own.
        """
        seat = checks.place("agent", agent, self.agents)
        return space_for("jaxmarl", self._rules.encoders[seat].space())

    def action_space(self, agent: str = PLAYERS[0]) -> Discrete:
        """Describe what a player can do.

        Args:
            agent: A name in `agents`.

        Returns:
            A `Discrete` space of its actions.
        """
        seat = checks.place("agent", agent, self.agents)
        return space_for("jaxmarl", spaces.Discrete(self.game.n_actions[seat]))

    @property
    def observation_spaces(self) -> dict[str, Discrete | Box]:
        """Each player's `observation_space`."""
        return {agent: self.observation_space(agent) for agent in self.agents}

    @property
    def action_spaces(self) -> dict[str, Discrete]:
        """Each player's `action_space`."""
        return {agent: self.action_space(agent) for agent in self.agents}

    def _checked(self, actions: Any, state: State) -> list[Any]:
        check_has_all(self.agents, actions)
        return [self._rules.checked_action(i, actions[p], state) for i, p in enumerate(self.agents)]

    @partial(jax.jit, static_argnums=0, inline=True)
    def _reset(self, key: jax.Array) -> tuple[ByPlayer, State]:
        state = with_draws(self._rules.start, key, self._rules.draws_to_start, ())
        return self.get_obs(state), state

    @partial(jax.jit, static_argnums=(0, 1), inline=True)
    def _step(
        self, restarts: bool, key: jax.Array, state: State, actions: list[Any], first: State | None
    ) -> Any:
        count = self._rules.draws_to_play + (self._rules.draws_to_start if restarts else 0)
        step = partial(self._step_one_game, restarts)
        return with_draws(step, key, count, state.time.shape, state, actions, first)

    def _step_one_game(
        self, restarts: bool, draws: Draws, state: State, actions: list[Any], first: State | None
    ) -> Any:
        rules = self._rules
        played = rules.play(draws, state, actions, rules.max_cycles)
        state = restarted(played, first or rules.start(draws)) if restarts else played.state
        rewards = dict(zip(self.agents, played.rewards, strict=True))
        dones = dict.fromkeys([*self.agents, "__all__"], played.terminated | played.truncated)
        infos = {agent: rules.info(seat, played) for seat, agent in enumerate(self.agents)} | {
            "terminated": played.terminated,
            "truncated": played.truncated,
            "final_observation": self.get_obs(played.state),
        }
        return self.get_obs(state), state, rewards, dones, infos
