"""The other seats of many single-agent environments."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmenv._envs.batched import Step
from mmenv._envs.opponents import Opponents, Round
from mmenv._envs.settings import PLAYERS, checked_action
from mmenv._model.game import Game
from mmenv._model.states import table_shapes
from mmenv._support import checks
from mmenv._support.checks import Array


class VectorOpponents:
    """The `Opponents` of `seat` in many games. Fixed ones of ours are shared."""

    def __init__(
        self, agents: Any, game: Game, seat: int, n_games: int, can_terminate: bool
    ) -> None:
        new_opponents = partial(Opponents, agents, game, seat, can_terminate)
        first = new_opponents()
        self._seats = [(i, n) for i, n in enumerate(game.n_actions) if i != seat]
        self._shared = first if first.shareable else None
        self._own: dict[int, Opponents] = {}
        if not first.shareable:
            shapes = table_shapes(game)
            each = sum(500 + 16 * shapes[i][0] * n for i, n in self._seats)
            checks.fits(f"{n_games:,} opponents", n_games * each, "use fewer games")
            self._own = {i: new_opponents() if i else first for i in range(n_games)}

    def all(self) -> list[Opponents]:
        """The shared opponents, or else each game's."""
        return [self._shared] if self._shared else list(self._own.values())

    def of(self, game: int) -> Opponents:
        """The opponents in one game."""
        return self._own.get(game) or self.all()[0]

    def seed_all(self, seed: int, others: np.random.Generator) -> None:
        """Restore them all: the first with `seed`, and the rest with seeds from `others`."""
        if self._shared:
            self._own.clear()
        for i, opponents in enumerate(self.all()):
            opponents.reset(int(others.integers(2**63)) if i else seed)

    def begin(self, which: Array, seeds: Mapping[int, int]) -> None:
        """Begin an episode of the games in the mask `which`. Those with `seeds` are restored."""
        for i, seed in seeds.items():
            if i not in self._own:
                self._own[i] = copy.deepcopy(self.of(i))
            self._own[i].reset(seed)
        if self._shared:
            self._shared.begin_in_all(which)
        for i, opponents in self._own.items():
            if which[i]:
                opponents.begin_episode()

    def act(self, states: Array, resting: Array | None) -> list[Array]:
        """Each opponent's action in each game. Those of a game that is `resting` mean nothing."""
        if self._shared:
            actions = self._shared.act_in_all(states)
        else:
            actions = [np.zeros(len(states), int) for _ in self._seats]
        for i, opponents in self._active(resting):
            chosen = opponents.act(int(states[i]))
            for own, (seat, n), action in zip(actions, self._seats, chosen, strict=True):
                own[i] = checked_action(PLAYERS[seat], action, n)
        return actions

    def learn(
        self, states: Array, meant: Sequence[Array], step: Step, after: Array, resting: Any
    ) -> None:
        """Let each learn from the round that was played in `states`."""
        if self._shared:
            self._shared.move_in_all(step.actions)
        for i, opponents in self._active(resting):
            actions = [own.item(i) for own in step.actions]
            rewards = [own.item(i) for own in step.rewards]
            played = Round(states.item(i), actions, rewards, after.item(i), step.terminated.item(i))
            opponents.learn([own.item(i) for own in meant], played)

    def _active(self, resting: Array | None) -> list[tuple[int, Opponents]]:
        return [item for item in self._own.items() if resting is None or not resting[item[0]]]
