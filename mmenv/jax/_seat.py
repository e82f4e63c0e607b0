"""One seat of a game against fixed opponents, in gymnax's form."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import jax
import numpy as np
from gymnasium import spaces

from mmenv._model.arguments.players import others_of
from mmenv._model.arguments.strategies import Profile, Strategy, as_automaton
from mmenv._model.automata import from_seat
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.needs import is_agent
from mmenv._model.states import seat_index, transitions_of
from mmenv._model.tables import to_probabilities
from mmenv.jax._draws import Draws, Lottery, with_draws
from mmenv.jax._environment import Environment
from mmenv.jax._rules import Rules, State, largest_integer, observed, restarted
from mmenv.jax._spaces import Box, Discrete, space_for


def make_seat(
    game: Game | str = "matching-pennies",
    opponent: Strategy | Profile | None = None,
    max_cycles: int | None = None,
    *,
    seat: int = 0,
    **options: Any,
) -> SeatEnv:
    """Make an environment for one player against fixed opponents, in gymnax's form.

    Args:
        game: A `Game`, or the name of one.
        opponent: Any strategy that `evaluate` takes: a table, a fixed agent, an `Automaton` or a
            `Mixture`. The last two start anew in each episode. The default acts uniformly at
            random. With more players, an agent takes every other seat; or give a list with a
            strategy for each.
        max_cycles: The longest an episode can be. None is no limit.
        seat: Yours: 0 for X, 1 for Y, and so on.
        options: The keyword arguments of `mmenv.parallel_env`.

    Returns:
        The environment, whose `reset` and `step` are pure functions.

    >>> import jax
    >>> import mmenv
    >>> env = mmenv.jax.make_seat("prisoners-dilemma", mmenv.agents.Always("C"))
    >>> observation, state = env.reset(jax.random.key(0))
    >>> observation, state, reward, *_ = env.step(jax.random.key(1), state, 1)
    >>> float(reward)
    5.0
    """
    return SeatEnv(game, opponent, max_cycles, seat=seat, **options)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Params:
    """What can differ between calls of one `SeatEnv`. It is a pytree.

    Attributes:
        max_steps_in_episode: The rounds after which an episode is truncated.
    """

    __module__ = "mmenv.jax"

    max_steps_in_episode: int | jax.Array

    def replace(self, **changes: Any) -> Self:
        """Copy the parameters with some changes.

        Args:
            changes: New values for its attributes.

        Returns:
            The new parameters.
        """
        return dataclasses.replace(self, **changes)


class _Opponent:
    """The automaton that a `strategy` is in `seat`. A table is one with a single node."""

    def __init__(self, game: Game, seat: int, strategy: Strategy | None) -> None:
        if strategy is None:
            strategy = np.full((1, game.n_actions[seat]), 1 / game.n_actions[seat])
        self._automaton = automaton = as_automaton(game, seat, strategy, "opponent")
        self._transitions = transitions_of(game)
        self._seat = seat
        self.first_nodes = Lottery.of(automaton.start)
        self._policy = Lottery.of(to_probabilities(automaton.tables))
        self._moves = Lottery(automaton.moves)
        self.draws_to_play = self._policy.n_draws + self._moves.n_draws

    def act(self, draws: Draws, node: jax.Array, state: jax.Array) -> jax.Array:
        row = self._transitions.row(self._seat, state) if self._automaton.reads_rows else 0
        return self._policy.target(draws, node * self._automaton.tables.shape[2] + row)

    def next_node(self, draws: Draws, node: jax.Array, played: Sequence[jax.Array]) -> jax.Array:
        shape = self._automaton.n_nodes, *self._automaton.n_actions
        return self._moves.target(draws, joint_of([node, *from_seat(played, self._seat)], shape))


class SeatEnv(Environment):
    """One seat against fixed opponents, in gymnax's form. `make_seat` gives one.

    Observations and rewards are those of `mmenv.parallel_env`. `jax.vmap` turns each method into
    one for many games. `step` also takes many with a single key, which is quicker.

    Args:
        game, opponent, max_cycles, seat, options: As for `make_seat`.

    Attributes:
        seat: That argument.
        num_actions: The number of your actions.
    """

    __module__ = "mmenv.jax"

    def __init__(
        self,
        game: Game | str,
        opponent: Strategy | Profile | None = None,
        max_cycles: int | None = None,
        *,
        seat: int = 0,
        **options: Any,
    ) -> None:
        self._rules = Rules(game, max_cycles, **options)
        game = self.game
        self.seat = seat_index(game, seat)
        self.num_actions = game.n_actions[self.seat]
        given: Any = opponent
        if opponent is None or is_agent(opponent):
            given = opponent if game.n_players == 2 else [opponent] * (game.n_players - 1)
        others = others_of(game, self.seat, given, could_be_population=True)
        self._opponents = [_Opponent(game, i, strategy) for i, strategy in others.items()]
        self._draws_to_start = self._rules.draws_to_start
        self._draws_to_start += sum(each.first_nodes.n_draws for each in self._opponents)
        self._draws_to_play = self._rules.draws_to_play
        self._draws_to_play += sum(each.draws_to_play for each in self._opponents)

    @property
    def default_params(self) -> Params:
        """Those with `max_cycles`, or else the horizon, or else JAX's largest integer."""
        return Params(self.max_cycles or self.game.horizon or largest_integer())

    def reset(self, key: jax.Array, params: Params | None = None) -> tuple[jax.Array, State]:
        """Start an episode, from the game's `initial`.

        Args:
            key: A random key.
            params: gymnax passes them, and they have no effect here.

        Returns:
            Your observation, and the state.
        """
        return self._reset(key)

    def step(
        self, key: jax.Array, state: State, action: int | jax.Array, params: Params | None = None
    ) -> tuple[jax.Array, State, jax.Array, jax.Array, jax.Array, dict[str, jax.Array]]:
        """Play one round, and if that ends the episode, start the next.

        Args:
            key: A random key.
            state: What `reset` or the last step gave.
            action: The index of your action. One that is out of range is an error, or under `jit`
                makes the reward NaN.
            params: Their limit on an episode takes the place of `max_cycles`.

        Returns:
            Your observation, the state, your reward, the termination, the truncation and an info.
            That is the round's info in `parallel_env`, with `"terminated"`, `"truncated"`, and the
            `"final_observation"` from before any restart, to bootstrap from.
        """
        return self._step(key, state, self._rules.checked_action(self.seat, action, state), params)

    def get_obs(self, state: State, params: Params | None = None) -> jax.Array:
        """Show you a state.

        Args:
            state: The environment's state.
            params: gymnax passes them, and they have no effect here.

        Returns:
            Your observation.
        """
        return observed(self._rules.encoders[self.seat], state)

    def observation_space(self, params: Params | None = None) -> Discrete | Box:
        """Describe what you observe.

        Args:
            params: gymnax passes them, and they have no effect here.

        Returns:
            A `Discrete` space for indices, and otherwise a `Box` of zeros and ones. If gymnax has
            been imported, the class is its own.
        """
        return space_for("gymnax", self._rules.encoders[self.seat].space())

    def action_space(self, params: Params | None = None) -> Discrete:
        """Describe what you can do.

        Args:
            params: gymnax passes them, and they have no effect here.

        Returns:
            A `Discrete` space of your actions.
        """
        return space_for("gymnax", spaces.Discrete(self.num_actions))

    def _start(self, draws: Draws) -> State:
        state = self._rules.start(draws)
        return state.replace(nodes=tuple(o.first_nodes.target(draws) for o in self._opponents))

    @partial(jax.jit, static_argnums=0, inline=True)
    def _reset(self, key: jax.Array) -> tuple[jax.Array, State]:
        state = with_draws(self._start, key, self._draws_to_start, ())
        return self.get_obs(state), state

    @partial(jax.jit, static_argnums=0, inline=True)
    def _step(self, key: jax.Array, state: State, action: Any, params: Params | None) -> Any:
        limit = self.max_cycles if params is None else params.max_steps_in_episode
        count = self._draws_to_play + self._draws_to_start
        step = partial(self._step_one_game, limit)
        return with_draws(step, key, count, state.time.shape, state, action)

    def _step_one_game(self, limit: Any, draws: Draws, state: State, action: jax.Array) -> Any:
        rules = self._rules
        opponents = list(zip(self._opponents, state.nodes, strict=True))
        meant = [opponent.act(draws, node, state.index) for opponent, node in opponents]
        meant.insert(self.seat, action)
        played = rules.play(draws, state, meant, limit)
        nodes = [opponent.next_node(draws, node, played.actions) for opponent, node in opponents]
        played = played._replace(state=played.state.replace(nodes=tuple(nodes)))
        state = restarted(played, self._start(draws))
        info = rules.info(self.seat, played) | {
            "terminated": played.terminated,
            "truncated": played.truncated,
            "final_observation": self.get_obs(played.state),
        }
        reward = played.rewards[self.seat]
        return self.get_obs(state), state, reward, played.terminated, played.truncated, info
