"""The other seat of a single-agent environment, and of many."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmenv._envs.settings import PLAYERS, checked_action
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy, as_table, to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.streams import stream


class Opponent:
    """A private copy of `agent` in `seat`, or for None a player who acts uniformly at random.

    An agent that reads strategies is shown the one last revealed. Until one is, it is shown the
    other seat's recent action frequencies.
    """

    FORGETTING = 0.995

    def __init__(self, agent: Any, game: Game, seat: int) -> None:
        if agent is not None and (isinstance(agent, type) or not hasattr(agent, "learn")):
            raise InputError(
                f"opponent is {checks.shown(agent)}; give an agent from mmenv.agents, such as "
                "Fixed(table) or MMRD()"
            )
        self.agent: Any = copy.deepcopy(agent)
        self._game, self._seat, self.n_actions = game, seat, game.n_actions[seat]
        self.learns = agent is not None and agent.information != "none"
        # Only the `act` of our own agents is known to draw from the table and do nothing else.
        self.shareable = agent is None or (
            not self.learns and agent.act.__module__.startswith("mmenv.")
        )
        self._reads = agent is not None and agent.information == "strategy"
        self._revealed: Array | None = None
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        """Go back to the agent's start."""
        game, other = self._game, 1 - self._seat
        if self.agent is not None:
            self.close()
            self.agent.reset(game, self._seat, None if seed is None else seed % 2**63)
        self._rng, self._had_game = stream(seed, self._seat), hasattr(self.agent, "game")
        if self._reads:
            self._counts = np.zeros((game.n_rows[other], game.n_actions[other]))
        self._stale = self._reads

    def begin_episode(self) -> None:
        """Go on learning, or start again if the agent is a copy that left its match behind."""
        if self._is_unseated():
            self.reset(None)

    def reveal(self, strategy: Strategy) -> None:
        """Show the other seat's strategy from now on."""
        self._revealed = to_probabilities(
            as_table(self._game, 1 - self._seat, strategy, "strategy")
        )
        self._stale = self._reads

    def act(self, state: int) -> int:
        """The action in `state`."""
        if self.agent is None:
            return int(self._rng.random() * self.n_actions)
        if self._is_unseated():
            raise InputError(f"a copy of {self.agent!r} cannot go on in mid-episode; call reset()")
        if self._stale:
            self.agent.watch(self._shown())
            self._stale = self._revealed is None
        return self.agent.act(self._row(state, self._seat))

    def act_in_all(self, states: Array) -> Array:
        """The actions in many `states` at once, of an opponent that does not learn."""
        draws = self._rng.random(len(states))
        if self.agent is None:
            return (draws * self.n_actions).astype(np.int64)
        rows = self.agent.strategy[self._row(states, self._seat), :-1]
        return (draws[:, None] >= rows.cumsum(axis=1)).sum(axis=1)

    def learn(self, state: int, action: int, reward: float, info: Mapping[str, Any]) -> None:
        """Learn from the round played in `state`. `info` is the environment's, for this seat."""
        if not self.learns:
            return
        row, next_row = self._row(state, self._seat), self._row(info["state"], self._seat)
        self.agent.learn(row, action, reward, next_row, info)
        if self._reads:
            counts = self._counts[self._row(state, 1 - self._seat)]
            counts *= self.FORGETTING
            counts[info["opponent_action"]] += 1

    def close(self) -> None:
        """Release what the agent holds."""
        if self.agent is not None:
            self.agent.close()

    def _is_unseated(self) -> bool:
        return self._had_game and not hasattr(self.agent, "game")

    def _shown(self) -> Array:
        if self._revealed is not None:
            return self._revealed
        smoothed = self._counts + 1 / self._counts.shape[1]
        return smoothed / smoothed.sum(axis=1, keepdims=True)

    def _row(self, state: Any, seat: int) -> Any:
        return state // (self._game.n_states // self._game.n_rows[seat])


class Opponents:
    """The opponents of many games. Those that only draw from a table share one agent."""

    def __init__(self, agent: Any, game: Game, seat: int, n_games: int) -> None:
        first, self._seat = Opponent(agent, game, seat), seat
        self._shared = first if first.shareable else None
        self._own: dict[int, Opponent] = {}
        if not first.shareable:
            each = 500 + 16 * game.n_rows[seat] * game.n_actions[seat]
            checks.fits(f"{n_games:,} opponents", n_games * each, "use fewer games")
            self._own = {i: Opponent(agent, game, seat) if i else first for i in range(n_games)}

    def all(self) -> list[Opponent]:
        """The shared opponent, or else each game's."""
        return [self._shared] if self._shared else list(self._own.values())

    def of(self, game: int) -> Opponent:
        """The opponent in one game."""
        return self._own.get(game) or self.all()[0]

    def seed_all(self, seed: int, others: np.random.Generator) -> None:
        """Restore them all: the first with `seed`, and the rest with seeds from `others`."""
        if self._shared:
            self._own.clear()
        for i, opponent in enumerate(self.all()):
            opponent.reset(int(others.integers(2**63)) if i else seed)

    def begin(self, which: Array, seeds: Mapping[int, int]) -> None:
        """Begin an episode of the games in the mask `which`. Those with `seeds` are restored."""
        for i, seed in seeds.items():
            if i not in self._own:
                self._own[i] = copy.deepcopy(self.of(i))
            self._own[i].reset(seed)
        for i, opponent in self._own.items():
            if which[i]:
                opponent.begin_episode()

    def act(self, states: Array, resting: Array | None) -> Array:
        """The action in each game. That of a game that is `resting` means nothing."""
        actions = self._shared.act_in_all(states) if self._shared else np.zeros(len(states), int)
        for i, opponent in self._active(resting):
            n = opponent.n_actions
            actions[i] = checked_action(PLAYERS[self._seat], opponent.act(states[i]), n)
        return actions

    def learn(
        self, states: Array, actions: Array, step: Any, after: Array, resting: Array | None
    ) -> None:
        """Let each learn from the `step` that was played in `states`."""
        own, other = step.actions[self._seat], step.actions[1 - self._seat]
        for i, opponent in self._active(resting):
            info = {"state": after[i], "action": own[i], "opponent_action": other[i]}
            opponent.learn(states[i], actions[i], step.rewards[self._seat][i], info)

    def _active(self, resting: Array | None) -> list[tuple[int, Opponent]]:
        return [item for item in self._own.items() if resting is None or not resting[item[0]]]
