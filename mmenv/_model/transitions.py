"""The transition interface: where play goes from a state, what it pays, and what players see.

Environments, solvers, learners and loops treat a state as a bare index, and ask here what it means.
Kernels ask the same questions of `mmenv._solvers.transitions`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmenv._model.histories import extended, history_of, rounds_in
from mmenv._model.joint_actions import actions_in, joint_of, with_own
from mmenv._support.checks import Array, Indices
from mmenv._support.errors import InputError


class Transitions(ABC):
    """The states of a game. A subclass answers the four abstract questions, and the rest follows.

    Every method takes one state or an array of them, and checks nothing.

    Attributes:
        random: Whether a state and a joint action can have more than one successor.
    """

    random = True

    def __init__(self, n_states: int, n_actions: Sequence[int]) -> None:
        self.n_states = n_states
        self.n_actions = tuple(n_actions)
        self.n_joint = math.prod(n_actions)

    @abstractmethod
    def successors(self, states: Indices, joints: Indices) -> tuple[Array, Array]:
        """The states that can follow when `joints` are played, and their probabilities.

        Both have one more axis, for the *branches*. Two branches may lead to the same state, and
        a branch may have probability 0.
        """

    @abstractmethod
    def stage(self, states: Indices) -> Indices:
        """Which stage game is played. A round pays `stage_payoffs(game)[seat, stage, joint]`."""

    @abstractmethod
    def row(self, seat: int, states: Indices) -> Indices:
        """The row of its strategy that the player in `seat` uses.

        Each row covers at least one state, and rows may cover unequal numbers of them. If there are
        as many rows as states, they are in the states' order.
        """

    @abstractmethod
    def remembered(self, states: Indices, rounds: int) -> list[Indices]:
        """The joint actions of the last `rounds` rounds, newest first."""

    def next_state(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        """The state that follows. If that is `random`, uniform `draws` choose the branches."""
        if self.random and draws is None:
            raise InputError("the game's transitions are random, so there is no one next state")
        after, probabilities = self.successors(states, joints)
        passed = probabilities.cumsum(axis=-1)[..., :-1] <= np.asarray(draws, float)[..., None]
        return np.take_along_axis(after, passed.sum(axis=-1, keepdims=True), -1)[..., 0][()]

    def all_rows(self, seat: int) -> Array:
        """The `row` of every state."""
        return self.row(seat, np.arange(self.n_states))

    def all_successors(self) -> tuple[Array, Array]:
        """The `successors` of every state and joint action, by those two and the branch."""
        return self.successors(*np.ogrid[: self.n_states, : self.n_joint])

    def state_with_row(self, seat: int, rows: Indices) -> Indices:
        """The first state in which the player in `seat` uses each of `rows`."""
        return np.unique(self.all_rows(seat), return_index=True)[1][rows]

    def history_index(self, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        """The number of the history of so many `rounds`, if each lists just these `players`."""
        n_actions = [self.n_actions[player] for player in players]
        seen = []
        for joint in self.remembered(states, rounds):
            actions = actions_in(joint, self.n_actions)
            seen.append(joint_of([actions[player] for player in players], n_actions))
        return states * 0 + history_of(seen, math.prod(n_actions))  # in the shape of `states`

    def matrix(self, joint: Any, as_array: Callable[[Array], Any] = np.asarray) -> Any:
        """The matrix P[state, next state], from each `joint` action's probability in each state.

        `joint` may be an array of torch or JAX, if `as_array` turns NumPy's into that library's.
        """
        after, probabilities = self.all_successors()
        moves = np.zeros((self.n_states, self.n_joint, self.n_states))
        states, joints, _ = np.indices(after.shape)
        np.add.at(moves, (states, joints, after), probabilities)
        return (joint[:, :, None] * as_array(moves)).sum(1)


class RepeatedTransitions(Transitions):
    """A repeated game, in which a state is the history of the longest memory.

    All answers are arithmetic, since a table of successors for ten players would not fit in memory.

    Args:
        n_actions: For each player.
        memory: The rounds that each player remembers.
        recalled: For each player, the players whose actions it remembers.
    """

    random = False

    def __init__(
        self, n_actions: Sequence[int], memory: Sequence[int], recalled: Sequence[Sequence[int]]
    ) -> None:
        super().__init__(math.prod(n_actions) ** max(memory), n_actions)
        self._memory = memory
        self._longest = max(memory)
        self._recalled = recalled
        self._everyone = list(range(len(n_actions)))

    def successors(self, states: Indices, joints: Indices) -> tuple[Array, Array]:
        after = np.asarray(self.next_state(states, joints))[..., None]
        return after, np.broadcast_to(1.0, after.shape)

    def stage(self, states: Indices) -> Indices:
        return 0

    def row(self, seat: int, states: Indices) -> Indices:
        return self.history_index(states, self._memory[seat], self._recalled[seat])

    def remembered(self, states: Indices, rounds: int) -> list[Indices]:
        return rounds_in(states // self._states_per_history(rounds), self.n_joint, rounds)

    def next_state(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        return extended(states, joints, self.n_joint, self.n_states)

    def state_with_row(self, seat: int, rows: Indices) -> Indices:
        memory = self._memory[seat]
        if seat not in self._recalled[seat]:  # the first state has action 0 in the gaps
            others = rounds_in(rows, self.n_joint // self.n_actions[seat], memory)
            rounds = [with_own(joint, 0, self.n_actions, seat) for joint in others]
            rows = rows * 0 + history_of(rounds, self.n_joint)
        return rows * self._states_per_history(memory)

    def history_index(self, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        if players == self._everyone:
            return states // self._states_per_history(rounds)
        return super().history_index(states, rounds, players)

    def matrix(self, joint: Any, as_array: Callable[[Array], Any] = np.asarray) -> Any:
        n = self.n_states
        if n == 1:
            return joint.sum(1)[:, None]
        # The next state is the joint action, followed by this state without its oldest round.
        older = as_array(np.eye(n // self.n_joint).repeat(self.n_joint, axis=0))
        return (joint[:, :, None] * older[:, None, :]).reshape(n, n)

    def _states_per_history(self, rounds: int) -> int:
        """How many consecutive states have the same last `rounds`."""
        return self.n_joint ** (self._longest - rounds)
