"""The other seat of a single-agent environment."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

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
        self._game, self._seat = game, seat
        self.learns = agent is not None and agent.information != "none"
        self._reads = agent is not None and agent.information == "strategy"
        self._revealed: Array | None = None
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        """Go back to the agent's start."""
        game, other = self._game, 1 - self._seat
        if self.agent is not None:
            self.close()
            self.agent.reset(game, self._seat, None if seed is None else seed % 2**63)
        self._rng = stream(seed, self._seat)
        if self._reads:
            self._counts = np.zeros((game.n_rows[other], game.n_actions[other]))
        self._stale = self._reads

    def reveal(self, strategy: Strategy) -> None:
        """Show the other seat's strategy from now on."""
        self._revealed = to_probabilities(
            as_table(self._game, 1 - self._seat, strategy, "strategy")
        )
        self._stale = self._reads

    def act(self, state: int) -> int:
        """The action in `state`."""
        if self.agent is None:
            return int(self._rng.random() * self._game.n_actions[self._seat])
        if self._stale:
            self.agent.watch(self._shown())
            self._stale = self._revealed is None
        return self.agent.act(self._row(state, self._seat))

    def act_in_all(self, states: Array) -> Array:
        """The actions in many `states` at once, of an opponent that does not learn."""
        draws = self._rng.random(len(states))
        if self.agent is None:
            return (draws * self._game.n_actions[self._seat]).astype(np.int64)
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

    def _shown(self) -> Array:
        if self._revealed is not None:
            return self._revealed
        smoothed = self._counts + 1 / self._counts.shape[1]
        return smoothed / smoothed.sum(axis=1, keepdims=True)

    def _row(self, state: Any, seat: int) -> Any:
        return state // (self._game.n_states // self._game.n_rows[seat])
