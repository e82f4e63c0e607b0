"""One seat of many games as a Gymnasium vector environment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from mmenv._envs import render
from mmenv._envs.batched import Games, checked_actions, reset_request
from mmenv._envs.cycles import DEFAULT_CYCLES
from mmenv._envs.infos import InfoFilter
from mmenv._envs.settings import Wrapper
from mmenv._envs.vector_opponents import VectorOpponents
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.needs import AgentLike
from mmenv._model.states import seat_index
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

_OPTIONS = "observation", "own_first", "random_length", "terminal_states"


class VectorSeatEnv(Wrapper, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `mmenv/RepeatedGame-v0`, with its arguments.

    By default a game that ends restarts in the same step, with its last observation in
    `info["final_obs"]`; `autoreset_mode` takes Gymnasium's other modes. Each game has its own copy
    of a learning opponent.

    One seed for all games starts streams of random numbers that they share, which is quick. A game
    that is seeded by itself, from a list or under a `reset_mask`, has streams of its own: it plays
    exactly as a single environment with that seed does.

    Args:
        num_envs: The number of games.
        game, opponent, max_cycles, seat: As for the single environment.
        render_mode: "ansi" or "rgb_array".
        autoreset_mode: One of Gymnasium's `AutoresetMode`s, or its value.
        max_episode_steps: Gymnasium's own limit on an episode, beside `max_cycles`.
        disable_env_checker: Gymnasium passes it, and it has no effect.
        options: `observation`, `own_first`, `random_length` and `terminal_states`, as for
            `parallel_env`.
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.SAME_STEP,
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 4,
    }

    def __init__(
        self,
        num_envs: int = 1,
        game: Game | str = "matching-pennies",
        opponent: AgentLike | Sequence[AgentLike] | None = None,
        max_cycles: int | None = DEFAULT_CYCLES,
        *,
        seat: int = 0,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,  # there is none to disable
        **options: Any,
    ) -> None:
        for name in options:
            checks.choice("an argument", name, _OPTIONS)
        self._inner = Games(game, num_envs, max_cycles, **options)
        if max_episode_steps not in (None, -1):
            self._inner.step_limit = checks.integer("max_episode_steps", max_episode_steps, 1)
        self.num_envs = self._inner.n_envs
        self.seat = seat_index(self.game, seat)
        modes = self.metadata["render_modes"]
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, modes)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        known = AutoresetMode
        self.autoreset_mode = known(checks.choice("autoreset_mode", mode, [m.value for m in known]))
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        can_terminate = self._inner._can_terminate
        self._opponents = VectorOpponents(
            opponent, self.game, self.seat, self.num_envs, can_terminate
        )
        self.single_observation_space = self._inner.observation_spaces[self.seat]
        self.single_action_space = self._inner.action_spaces[self.seat]
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._played = np.full((self.game.n_players, self.num_envs), -1)
        self._over = np.zeros(self.num_envs, bool)  # ended, and not yet restarted
        self._as_seen = InfoFilter(self.game, self.seat, can_terminate)
        self._last_round: tuple[Array, list[Array]]  # its states and rewards, to render

    @property
    def opponents(self) -> list[Any]:
        """The agents in the other seats, as they now are. One that does not learn plays in all."""
        return [opponent.agent for opponent in self._opponents.all()]

    def reveal(self, strategy: Strategy) -> None:
        """Show your strategy to opponents that read strategies.

        Args:
            strategy: What they are shown from now on.
        """
        for opponent in self._opponents.all():
            opponent.reveal(strategy)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode of every game.

        Args:
            seed: One for all games, or a list with one for each.
            options: `"state"` is a state to start in. `"reset_mask"` has a boolean for each game,
                to restart only some.

        Returns:
            Your observations, with an axis for the games in front, and a dict of infos.
        """
        which, for_all, by_game = reset_request(self.num_envs, seed, options)
        observations = self._inner.reset(seed, options)
        if for_all is not None:
            super().reset(seed=for_all)
            self._opponents.seed_all(for_all, self.np_random)
        self._opponents.begin(which, by_game)
        self._played[:, which] = -1
        self._over[which] = False
        info = self._info(self._played, which)
        return observations[self.seat], info

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one round of every game.

        Args:
            actions: Yours, shape (num_envs,).

        Returns:
            The observations, rewards, terminations and truncations, each with an axis for the games
            in front, and a dict of infos.
        """
        me = self.seat
        games = self._inner
        states = self._inner.state()
        actions = checked_actions(me, actions, self.num_envs, self.game.n_actions[me])
        resting = self._over if self._over.any() else None
        if resting is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise InputError(
                f"game {resting.argmax()} is over, and autoreset_mode is Disabled; "
                "call reset(options={'reset_mask': terminated | truncated}) first"
            )
        replies = self._opponents.act(states, resting)
        step = games.play([*replies[:me], actions, *replies[me:]], resting)
        self._played = np.array(step.actions)
        if self.render_mode:
            self._last_round = states, [own.copy() for own in step.rewards]
        over = games.ended_in(step)
        final = {}
        self._opponents.learn(states, replies, step, games.state(), resting)
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            restarting = over if over.any() else None
            if restarting is not None:
                final = {
                    "final_obs": _where_over(step.observations[me], over),
                    "final_info": self._info(self._played, over),
                }
                final = _masked(final, over)
        else:
            restarting = resting
            self._over = over.copy()
        observations = step.observations
        if restarting is not None:
            observations = games.restart(restarting)
            self._opponents.begin(restarting, {})
            self._played[:, restarting] = -1
        info = self._info(self._played, np.ones(self.num_envs, bool)) | final
        return observations[me], step.rewards[me], step.terminated, step.truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Show the last round of each game.

        Returns:
            A frame for each, or None without a `render_mode`.
        """
        return self.call("render") if self.render_mode else None

    def call(self, name: str, *args: object, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each game, as if that were a single environment.

        Args:
            name: The method's name, or an attribute's.
            args, kwargs: The method's arguments.

        Returns:
            For each game the result, or the attribute.
        """
        found = [getattr(OneGame(self, i), name) for i in range(self.num_envs)]
        return tuple(value(*args, **kwargs) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each game.

        Args:
            name: Its name.

        Returns:
            Its value for each game.
        """
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Set an attribute, which all games share.

        Args:
            name: Its name.
            values: One value, or a list with the same one for each game.
        """
        each: Any = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or not all(np.array_equal(v, each[0]) for v in each):
            raise InputError(
                f"values is {checks.shown(values)}, but all games share {name}; give one"
            )
        if name in ("game", "seat", "opponent", "opponents", *_OPTIONS):
            raise InputError(f"{name} cannot be changed; make a new environment")
        setattr(self, name, each[0])

    def close_extras(self, **kwargs: Any) -> None:
        """Release what the opponents hold. `close` calls it.

        Args:
            kwargs: Those of `close`, which have no effect.
        """
        for opponent in self._opponents.all():
            opponent.close()

    def _info(self, played: Array, mask: Array) -> dict[str, Any]:
        seats = [seat for seat in range(len(played)) if seat != self.seat]
        other = joint_of([played[i] for i in seats], [self.game.n_actions[i] for i in seats])
        other = np.maximum(other, -1)  # -1 after a reset
        info = {"state": self._inner.state(), "action": played[self.seat], "opponent_action": other}
        if not self._as_seen.plain:
            self._as_seen(info, self._inner.terminated())
        return _masked({key: values * mask for key, values in info.items()}, mask)


def _where_over(observations: Array, over: Array) -> Array:
    """None for each game that goes on, as in Gymnasium. If none does, the numbers stay an array."""
    if over.all():
        return observations
    final = np.full(len(over), None, object)
    for game in np.flatnonzero(over):
        final[game] = observations[game]
    return final


def _masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """`info` with Gymnasium's companion keys, which say in which games each entry holds."""
    return info | {f"_{key}": mask.copy() for key in info}


class OneGame:
    """A game of a vector environment, for the calls that name a single environment's attribute."""

    def __init__(self, games: VectorSeatEnv, index: int) -> None:
        self._games = games
        self._index = index
        self.observation_space = games.single_observation_space
        self.action_space = games.single_action_space

    @property
    def opponent(self) -> Any:
        """The agent in the other seat, as it now is."""
        return self._games._opponents.of(self._index).agent_in(self._index)

    def reveal(self, strategy: Strategy) -> None:
        """Show your strategy to this game's opponent."""
        self._games._opponents.of(self._index).reveal(strategy)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode of this game."""
        games = self._games
        i = self._index
        options = {**(options or {}), "reset_mask": np.arange(games.num_envs) == i}
        observations, info = games.reset(seed=[seed] * games.num_envs, options=options)
        return observations[i], {key: info[key].item(i) for key in info if key[0] != "_"}

    def step(self, action: Any) -> None:
        """Refuse: the games advance together."""
        raise InputError("step cannot be called on one game of many; step them all")

    def render(self) -> Any:
        """The last round and the state."""
        games = self._games
        i = self._index
        if games.render_mode is None:
            return None
        state, cycles = games._inner.progress_of(i)
        last = None
        if cycles:
            states, rewards = games._last_round
            last = render.Played(states[i], tuple(games._played[:, i]), [own[i] for own in rewards])
        return render.in_mode(games.render_mode, games.game, cycles, state, last)

    def close(self) -> None:
        """Release what this game's opponent holds."""
        self._games._opponents.of(self._index).close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._games, name)
