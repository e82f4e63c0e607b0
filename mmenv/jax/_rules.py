"""A round of one game in JAX, which both forms of environment are built on.

States are numbered and observed by the same code as in the other environments, so a repeated game
is arithmetic here too. What the game lacks, such as errors, is left out when JAX traces a call.
"""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from mmenv._envs import render
from mmenv._envs.generator import executed
from mmenv._envs.infos import InfoFilter
from mmenv._envs.observations import NOWHERE, Encoder, encoders
from mmenv._envs.settings import PLAYERS, Settings, checked_action
from mmenv._envs.terminal import TerminalStates
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.payoffs import outcome_payoffs, scales
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.indexing import taken
from mmenv.jax._draws import Draws, FirstStates, Lottery, execution_errors

OPTIONS = "observation", "own_first", "random_length", "terminal_states", "render_mode"
X64 = "call jax.config.update('jax_enable_x64', True) first"
MOST_ROUNDING = 1e-3
"""How far float32 may move a reward without a warning, as a share of the payoffs' spread."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class State:
    """All that changes during an episode. It is a pytree, with leading axes for many games.

    Attributes:
        index: The index of the game's whole state, with all that is hidden from the players.
        time: The number of rounds that the episode has had.
        nodes: In a `SeatEnv`, the node of each opponent.
    """

    __module__ = "mmenv.jax"

    index: jax.Array
    time: jax.Array
    nodes: tuple[jax.Array, ...] = ()

    def replace(self, **changes: Any) -> Self:
        """Copy the state with some changes.

        Args:
            changes: New values for its attributes.

        Returns:
            The new state.
        """
        return dataclasses.replace(self, **changes)


class Round(NamedTuple):
    """A round's next `state`, and by seat the `actions` really played and the `rewards`."""

    state: State
    actions: list[jax.Array]
    rewards: list[jax.Array]
    terminated: jax.Array
    truncated: jax.Array


class Rules(Settings):
    """A game with the options of `parallel_env`.

    Attributes:
        can_end: Whether an episode can end, if there is no other limit than `max_cycles`.
        draws_to_start, draws_to_play: How many draws `start` and `play` take.
    """

    def __init__(
        self,
        game: Game | str,
        max_cycles: int | None,
        *,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
        terminal_states: TerminalStates = None,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            checks.choice("an argument", name, OPTIONS)
        super().__init__(game, max_cycles, terminal_states)
        game = self._game
        self._check_integers()
        _warn_of_rounding(game)
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, render.MODES)
        self.encoders = encoders(game, observation, own_first)
        self.whole = Encoder(game, None, observation)
        self._filters = [InfoFilter(game, i, self._can_terminate) for i in range(game.n_players)]
        self._transitions = transitions_of(game)
        # JAX cannot raise an error for a wrong action. It gets this last row, and no real reward.
        self._rewards = np.vstack([outcome_payoffs(game).T, np.full(game.n_players, np.nan)])
        self._first_states = FirstStates(game)
        self._errors = list(map(execution_errors, game.errors, game.n_actions))
        self._branches = (
            None if self._transitions.history_only else Lottery(self._transitions.table)
        )
        goes_on = game.discount if random_length else 1.0
        self._ends = Lottery.of(np.array([goes_on, 1 - goes_on]))
        self.can_end = self._can_terminate or goes_on < 1 or self.max_cycles is not None
        self.draws_to_start = self._first_states.n_draws
        lotteries = filter(None, [*self._errors, self._branches, self._ends])
        self.draws_to_play = sum(lottery.n_draws for lottery in lotteries)

    def start(self, draws: Draws) -> State:
        """The first state of an episode."""
        self._check_integers()
        return State(self._first_states.drawn(draws), jnp.zeros((), int))

    def play(self, draws: Draws, state: State, meant: Sequence[jax.Array], limit: Any) -> Round:
        """The round in which the players mean these actions. A `limit` truncates the episode."""
        self._check_integers()
        game = self._game
        actions = []
        are_valid = jnp.asarray(True)
        for action, errors, n in zip(meant, self._errors, game.n_actions, strict=True):
            action = jnp.asarray(action, int)
            nearest = jnp.clip(action, 0, n - 1)
            are_valid &= action == nearest
            actions.append(
                executed(nearest, errors.target(draws), n) if errors.n_draws else nearest
            )
        outcome = joint = joint_of(actions, game.n_actions)
        if self._branches:
            cell = self._transitions.stage(state.index) * game.n_joint + joint
            outcome = self._branches.outcome(draws, cell)
        index = self._transitions.state_after(state.index, joint, outcome)
        rewards = list(taken(self._rewards, jnp.where(are_valid, outcome, len(self._rewards) - 1)))
        time = state.time + 1
        terminated = time == game.horizon if game.horizon else jnp.asarray(False)
        if self._terminal is not None:
            terminated |= taken(self._terminal, self._transitions.stage(index))
        truncated = self._ends.target(draws) == 1
        if limit is not None:
            truncated |= time >= limit
        after = state.replace(index=index, time=time)
        return Round(after, actions, rewards, terminated, truncated & ~terminated)

    def info(self, seat: int, played: Round) -> dict[str, jax.Array]:
        """What `parallel_env` tells the player in `seat` of a round."""
        others = [i for i in range(self._game.n_players) if i != seat]
        n_actions = [self._game.n_actions[i] for i in others]
        info = {
            "state": played.state.index,
            "action": played.actions[seat],
            "opponent_action": joint_of([played.actions[i] for i in others], n_actions),
        }
        return self._filters[seat](info, played.terminated)

    def checked_action(self, seat: int, action: Any, state: State) -> Any:
        """A caller's `action`, if it is an integer for each game. Outside `jit` it must exist."""
        player, n = PLAYERS[seat], self._game.n_actions[seat]
        if np.shape(action) != np.shape(state.time):
            raise InputError(
                f"the action of {player} has shape {np.shape(action)}, and the state "
                f"{np.shape(state.time)}; give one integer for each game. The state of many games "
                "comes from jax.vmap(env.reset)"
            )
        if not isinstance(action, jax.core.Tracer):
            action = np.asarray(action)
            for value in set(action.ravel().tolist()):
                checked_action(player, value, n)
        elif action.dtype.kind not in "iub":
            raise InputError(
                f"the action of {player} is a {action.dtype}; give an integer from 0 to {n - 1}"
            )
        return action

    def _check_integers(self) -> None:
        """Refuse what JAX would let overflow. Its setting can change, so each trace asks again."""
        game = self._game
        counts = {
            f"{game} has {game.n_states:,} states": game.n_states,
            f"the horizon is {game.horizon}": game.horizon or 0,
            f"max_cycles is {self.max_cycles}": self.max_cycles or 0,
        }
        for what, count in counts.items():
            if count > largest_integer():
                raise InputError(f"{what}, which JAX's 32-bit integers cannot count; {X64}")


def largest_integer() -> int:
    """The largest of JAX's default integers, as it is set now."""
    return int(jnp.iinfo(jnp.result_type(int)).max)


def observed(encoder: Encoder, state: State) -> jax.Array:
    """The observation that `encoder` gives of `state`."""
    if encoder.mode == "index":
        return jnp.asarray(encoder.index(state.index), int)
    parts = encoder.parts(jnp.asarray(state.index)) or [(jnp.full_like(state.index, NOWHERE), 1)]
    one_hot = [value[..., None] == jnp.arange(size) for value, size in parts]
    return jnp.concatenate(one_hot, axis=-1).astype(jnp.float32)


def restarted(played: Round, first: State) -> State:
    """The state after a round, or the `first` of a new episode if that round ended one."""
    is_over = played.terminated | played.truncated
    return jax.tree.map(lambda new, old: jnp.where(is_over, new, old), first, played.state)


def _warn_of_rounding(game: Game) -> None:
    """Warn if an offset leaves JAX's floats too few digits for the differences between payoffs."""
    precision = jnp.finfo(jnp.result_type(float)).eps
    for seat, (payoffs, scale) in enumerate(zip(outcome_payoffs(game), scales(game), strict=True)):
        if precision * abs(scale.offset) > MOST_ROUNDING * scale.spread and np.ptp(payoffs):
            warnings.warn(
                f"the payoffs of {PLAYERS[seat]} are all near {scale.offset:g}, so float32 rounds "
                f"their differences; subtract that from them, or {X64}",
                stacklevel=5,
            )
