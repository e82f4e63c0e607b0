"""The repeated game as a PettingZoo `ParallelEnv`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from mmenv._envs import render
from mmenv._envs.chance import seeded_chance, slipped
from mmenv._envs.observations import Encoder, encoders
from mmenv._envs.settings import (
    PLAYERS,
    Settings,
    checked_action,
    checked_seed,
    given_state,
    not_running,
)
from mmenv._model.game import Game
from mmenv._model.states import successor
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

X, Y = PLAYERS
ByPlayer = dict[str, Any]


class parallel_env(Settings, ParallelEnv):
    """A repeated game for the agents "player_0" (X) and "player_1" (Y).

    Actions are indices into the game's `actions`. Rewards are `U[a, b]` and `V[a, b]`. The game
    never terminates; it is truncated after `max_cycles` rounds.

    Each player observes the rounds that its own memory holds, newest first. Its info has the
    index of the whole `"state"`, and the `"action"` and `"opponent_action"` really played in the
    last round, which are -1 after a reset.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: The length of an episode. None is no limit.
        observation: `"index"` is the row of the player's strategy. `"one-hot"` is that index as a
            vector. `"rounds"` is, for each round, X's action one-hot and then Y's.
        own_first: Show Y its own action first, so that one policy fits both seats of a symmetric
            game. Strategy tables, and the agents in `mmenv.agents`, always have X's first.
        random_length: Also truncate after each round with chance `1 - game.discount`. The mean
            reward over all rounds is then the discounted payoff. Rewards are never scaled.
        render_mode: `"ansi"`, `"human"` or `"rgb_array"`.

    >>> env = parallel_env(Game.named("prisoners-dilemma", memory=2))
    >>> _ = env.reset(options={"state": "CC CC"})
    >>> observations, rewards, *_ = env.step({"player_0": 0, "player_1": 1})
    >>> env.game.state_label(observations["player_0"]), rewards
    ('CD CC', {'player_0': 0.0, 'player_1': 5.0})
    """

    __module__ = "mmenv"

    metadata: ClassVar[dict[str, Any]] = {
        "name": "repeated_game_v0",
        "render_modes": list(render.MODES),
        "render_fps": 4,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        game: Game | str = "matching-pennies",
        max_cycles: int | None = 1000,
        *,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(game, max_cycles)
        game = self._game
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, render.MODES)
        self.possible_agents = list(PLAYERS)
        self.agents: list[str] = []
        self._encoders = encoders(game, observation, own_first)
        self._plain = all(encoder.plain for encoder in self._encoders)
        self._whole = Encoder(game, max(game.memory), observation)
        self.state_space = self._whole.space()
        self.observation_spaces = {X: self._encoders[0].space(), Y: self._encoders[1].space()}
        self.action_spaces = {
            player: spaces.Discrete(n) for player, n in zip(PLAYERS, game.n_actions, strict=True)
        }
        self._payoffs = np.stack([game.U.ravel(), game.V.ravel()], axis=1).tolist()
        self._noisy, self._random_length = any(game.errors), random_length
        self._chance, self._state, self._cycle = seeded_chance(game, None), -1, 0
        self._last: tuple[int, int] | None = None

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """What `agent` observes."""
        return self.observation_spaces[checks.choice("agent", agent, PLAYERS)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """What `agent` can do."""
        return self.action_spaces[checks.choice("agent", agent, PLAYERS)]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByPlayer, ByPlayer]:
        """Start from `options["state"]`, an index or a label, or else from a random state."""
        state = given_state(self._game, options)
        if seed is not None:
            self._chance = seeded_chance(self._game, checked_seed(seed))
        self._state = int(self._chance.starts(1)[0]) if state is None else state
        self._cycle, self._last, self.agents = 0, None, list(PLAYERS)
        return self._show(-1, -1)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByPlayer, ByPlayer, ByPlayer, ByPlayer, ByPlayer]:
        """Play one round."""
        if not self.agents:
            raise not_running("step()")
        try:
            a, b = actions[X], actions[Y]
        except (LookupError, TypeError):
            raise _incomplete(actions) from None
        m, k = self._game.n_actions
        a, b = checked_action(X, a, m), checked_action(Y, b, k)
        if self._noisy:
            slip_x, slip_y = self._chance.slips(1)[0].tolist()
            a, b = slipped(a, slip_x, m), slipped(b, slip_y, k)
        joint = a * k + b
        self._state = successor(self._state, joint, m * k, self._game.n_states)
        self._cycle += 1
        self._last = a, b
        over = self._random_length and bool(self._chance.ends(1)[0])
        if over := over or (self._max_cycles is not None and self._cycle >= self._max_cycles):
            self.agents = []
        observations, infos = self._show(a, b)
        u, v = self._payoffs[joint]
        return observations, {X: u, Y: v}, {X: False, Y: False}, {X: over, Y: over}, infos

    def state(self) -> Array:
        """The longer memory, with X's action first, encoded as the observations are."""
        if self._state < 0:
            raise not_running("state()")
        return np.asarray(self._whole(self._state))

    def render(self) -> str | Array | None:
        """The last round and the state. In "human" mode they are printed as they happen."""
        if self._state < 0:
            raise not_running("render()")
        scene = self._game, self._cycle, self._state, self._last
        if self.render_mode == "rgb_array":
            return render.as_image(*scene)
        if self.render_mode == "human":
            print(render.as_text(*scene))
        return render.as_text(*scene) if self.render_mode == "ansi" else None

    def _show(self, a: int, b: int) -> tuple[ByPlayer, ByPlayer]:
        state = self._state
        if self._plain:
            seen_x = seen_y = np.int64(state)
        else:
            seen_x, seen_y = self._encoders[0](state), self._encoders[1](state)
        if self.render_mode == "human":
            self.render()
        return {X: seen_x, Y: seen_y}, {
            X: {"state": state, "action": a, "opponent_action": b},
            Y: {"state": state, "action": b, "opponent_action": a},
        }


def _incomplete(actions: Any) -> InputError:
    missing = [name for name in PLAYERS if not isinstance(actions, Mapping) or name not in actions]
    return InputError(
        f"actions is {checks.shown(actions)}, with none for {' or '.join(missing)}; "
        f"give a dict with an action for each of {X!r} and {Y!r}"
    )
