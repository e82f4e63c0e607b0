"""A game as a PettingZoo `ParallelEnv`."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from mmenv._envs import render
from mmenv._envs.cycles import DEFAULT_CYCLES
from mmenv._envs.generator import executed, seeded_generator
from mmenv._envs.infos import InfoFilter
from mmenv._envs.observations import Encoder, encoders
from mmenv._envs.settings import (
    PLAYERS,
    Settings,
    check_has_all,
    checked_action,
    checked_seed,
    given_state,
    not_running,
)
from mmenv._envs.terminal import TerminalStates
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of, others_part
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array

ByPlayer = dict[str, Any]
MOST_KEPT_ROUNDS = 4096


class _Round(NamedTuple):
    """What one outcome brings. Before the first round, the `actions` are empty."""

    actions: tuple[int, ...]
    rewards: ByPlayer
    views: list[tuple[str, int, int]]  # each player, its action and its opponents'


class parallel_env(Settings, ParallelEnv):
    """A game for the agents "player_0" (X), "player_1" (Y) and so on.

    Actions are indices into the game's `actions`. Rewards are the game's `payoffs`, or its
    `realised_payoffs` if it has those. An episode is terminated by the game's `horizon` or in one
    of the `terminal_states`, or truncated after `max_cycles` rounds if that comes first.

    Each player observes what it sees of the environment state, and the rounds that its own memory
    holds, newest first. Its info has the index of the whole `"state"`, and the `"action"` and
    `"opponent_action"` really played in the last round, which are -1 after a reset. With several
    opponents, the latter is their joint action: `np.unravel_index` of it gives each one's.

    With environment states, `"state"` is -1 for a player whose observation does not tell it, and
    `"opponent_action"` is -1 for a player without memory. If episodes can terminate, the info also
    has `"terminated"`, for `Agent.learn`.

    Args:
        game: A `Game`, or the name of one.
        max_cycles: The longest an episode can be. None is no limit. The default is 1000, or no
            limit if the game has a horizon.
        observation: `"index"` is the row of the player's strategy. `"one-hot"` is that index as a
            vector. `"rounds"` is the environment state's label one-hot, if the player tells several
            apart, and then each player's action one-hot for each round. A round before the opening
            is all zeros.
        own_first: Show each player its own action first, so that one policy fits all seats of a
            symmetric game. Strategy tables, and `mmenv.agents`, always have X's first.
        random_length: Also truncate after each round with probability `1 - game.discount`. The mean
            reward over all rounds is then the discounted payoff. Rewards are never scaled.
        terminal_states: Environment states, by name or index, or a boolean for each. A round that
            leads to one terminates the episode. They must pay 0 and lead only to each other, so
            that exact values are those of the episodes, with 0 for the rounds that are left out.
        render_mode: `"ansi"`, `"human"` or `"rgb_array"`.

    Attributes:
        metadata: The environment's name and render modes, as PettingZoo asks for them.

    >>> from mmenv import Game, parallel_env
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
        max_cycles: int | None = DEFAULT_CYCLES,
        *,
        observation: str = "index",
        own_first: bool = False,
        random_length: bool = False,
        terminal_states: TerminalStates = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(game, max_cycles, terminal_states)
        game = self._game
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, render.MODES)
        self._players = PLAYERS[: game.n_players]
        self.possible_agents = list(self._players)
        self.agents: list[str] = []
        self._encoders = encoders(game, observation, own_first)
        self._plain = all(encoder.plain for encoder in self._encoders)
        self._whole = Encoder(game, None, observation)
        self.state_space = self._whole.space()
        self._choices = list(zip(self._players, game.n_actions, strict=True))
        self.observation_spaces = {
            player: encoder.space()
            for player, encoder in zip(self._players, self._encoders, strict=True)
        }
        self.action_spaces = {player: spaces.Discrete(n) for player, n in self._choices}
        self._noisy = any(game.errors)
        self._random_length = random_length
        self._generator = seeded_generator(game, None)
        self._filters = [
            InfoFilter(game, seat, self._can_terminate) for seat in range(game.n_players)
        ]
        self._public = all(each.plain for each in self._filters)
        self._horizon = game.horizon
        self._state = -1
        self._state_before = -1
        self._cycle = 0
        self._rounds: dict[int, _Round] = {}  # by outcome
        self._transitions = transitions_of(game)
        self._history_only = self._transitions.history_only
        self._flags = [dict.fromkeys(self._players, flag) for flag in (False, True)]

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Describe what a player observes.

        Args:
            agent: A name in `possible_agents`, such as "player_0".

        Returns:
            A `Discrete` space for indices, and otherwise a `Box` of zeros and ones.
        """
        return self.observation_spaces[checks.choice("agent", agent, self._players)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Describe what a player can do.

        Args:
            agent: A name in `possible_agents`, such as "player_0".

        Returns:
            A `Discrete` space of its actions.
        """
        return self.action_spaces[checks.choice("agent", agent, self._players)]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByPlayer, ByPlayer]:
        """Start an episode.

        Args:
            seed: Restarts the random numbers. None lets them go on.
            options: `{"state": s}` starts in s, an index or a label. By default the game's
                `initial` decides.

        Returns:
            The observations and the infos, each a dict by player.
        """
        state = given_state(self._game, options)
        if seed is not None:
            self._generator = seeded_generator(self._game, checked_seed(seed))
        self._state = int(self._generator.starts(1)[0]) if state is None else state
        self._cycle = 0
        self.agents = list(self._players)
        self._last = _Round((), {}, [(player, -1, -1) for player in self._players])
        return self._show(False)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByPlayer, ByPlayer, ByPlayer, ByPlayer, ByPlayer]:
        """Play one round.

        Args:
            actions: By player, the index of its action.

        Returns:
            The observations, rewards, terminations, truncations and infos, each a dict by player.
        """
        if not self.agents:
            raise not_running("step()")
        game = self._game
        joint = 0
        try:
            for player, n in self._choices:
                if not 0 <= (action := operator.index(actions[player])) < n:
                    raise IndexError
                joint = joint * n + action
        except (LookupError, TypeError):
            self._refuse(actions)
        if self._noisy:
            execution_errors = self._generator.execution_errors(1)[0].tolist()
            played = map(
                executed, actions_in(joint, game.n_actions), execution_errors, game.n_actions
            )
            joint = joint_of(list(played), game.n_actions)
        transitions = self._transitions
        self._state_before = state = self._state
        if self._history_only:
            outcome = joint
            self._state = transitions.next_state(state, joint)
        else:
            draw = self._generator.branches(1)[0] if transitions.random else None
            outcome = int(transitions.outcome(state, joint, draw))
            self._state = int(transitions.state_after(state, joint, outcome))
        self._cycle += 1
        self._last = last = self._rounds.get(outcome) or self._describe(outcome, joint)
        over = self._random_length and bool(self._generator.ends(1)[0])
        if over := over or (self._max_cycles is not None and self._cycle >= self._max_cycles):
            self.agents = []
        ended = self._cycle == self._horizon
        if self._terminal is not None and self._terminal[transitions.stage(self._state)]:
            ended = True
        if ended:
            self.agents = []
            over = False
        observations, infos = self._show(ended)
        flags = self._flags
        return observations, last.rewards.copy(), flags[ended].copy(), flags[over].copy(), infos

    def state(self) -> Array:
        """Show the whole state, for a central critic.

        Returns:
            The environment state, even if it is hidden from the players, and the longest memory,
            with X's action first. It is encoded as the observations are.
        """
        if self._state < 0:
            raise not_running("state()")
        return np.asarray(self._whole(self._state))

    def render(self) -> str | Array | None:
        """Show the last round and the state. In "human" mode they are printed as they happen.

        Returns:
            Text for "ansi", an array (height, width, 3) for "rgb_array", and otherwise None.
        """
        if self._state < 0:
            raise not_running("render()")
        last = render.Played(self._state_before, self._last.actions, [*self._last.rewards.values()])
        scene = self._game, self._cycle, self._state, last if self._cycle else None
        return render.in_mode(self.render_mode, *scene)

    def _show(self, terminated: bool) -> tuple[ByPlayer, ByPlayer]:
        state = self._state
        observations = {}
        infos = {}
        seen = np.int64(state)
        for player, own, others in self._last.views:
            observations[player] = seen
            infos[player] = {"state": state, "action": own, "opponent_action": others}
        if not self._plain:
            for player, encode in zip(self._players, self._encoders, strict=True):
                observations[player] = encode(state)
        if not self._public:
            for info, as_seen in zip(infos.values(), self._filters, strict=True):
                as_seen(info, terminated)
        if self.render_mode == "human":
            self.render()
        return observations, infos

    def _describe(self, outcome: int, joint: int) -> _Round:
        """Work a round out and keep it, since that takes as long as all the rest of a step."""
        n_actions = self._game.n_actions
        players = self._players
        actions = actions_in(joint, n_actions)
        rewards = dict(zip(players, outcome_payoffs(self._game)[:, outcome].tolist(), strict=True))
        views = [(p, actions[i], others_part(joint, n_actions, i)) for i, p in enumerate(players)]
        if len(self._rounds) > MOST_KEPT_ROUNDS:
            self._rounds.clear()
        return self._rounds.setdefault(outcome, _Round(actions, rewards, views))

    def _refuse(self, actions: Any) -> None:
        check_has_all(self._players, actions)
        for player, n in self._choices:
            checked_action(player, actions[player], n)
