"""The transition interface: where play goes from a state, what it pays, and what players see.

Environments, solvers, learners and loops treat a state as a bare index, and ask here what it means.
Kernels ask the same questions of `mmenv._solvers.core.transitions`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from mmenv._model.branches import Branches, outcomes_in
from mmenv._model.histories import Histories, extended, history_of, rounds_in
from mmenv._model.joint_actions import actions_in, joint_of, with_own
from mmenv._support.checks import Array, Indices
from mmenv._support.errors import InputError
from mmenv._support.indexing import taken


@cache
def longest_memory(n_joint: int, n_stages: int, opening: bool) -> int:
    """The longest with which a signed 64-bit index can count the states."""
    return max(n for n in range(64) if n_stages * Histories(n_joint, n, opening).count < 2**63)


class Transitions:
    """The states of a game. One is `e * n_histories + history`, for the environment state e.

    Every method takes one state or an array of them, and checks nothing. `state_after` and what
    players see also take JAX's arrays. So a choice between two numbers is written as arithmetic.

    Args:
        n_actions: For each player.
        memory: The rounds that each player remembers.
        recalled: For each player, the players whose actions it remembers.
        opening: Whether play starts with no round remembered.
        branches: How the environment state changes, if there are several.
        sees: By player and environment state, the label that it sees, if that is not the state.

    Attributes:
        history_only: Whether a state is just the last rounds, as `HistoryTransitions` has it.
        random: Whether a state and a joint action can have more than one successor.
    """

    history_only = False

    def __init__(
        self,
        n_actions: Sequence[int],
        memory: Sequence[int],
        recalled: Sequence[Sequence[int]],
        opening: bool = False,
        branches: Branches | None = None,
        sees: Array | None = None,
    ) -> None:
        self.n_actions = tuple(n_actions)
        self.n_joint = math.prod(n_actions)
        self.histories = Histories(self.n_joint, max(memory), opening)
        self.n_histories = self.histories.count
        self.n_stages = len(branches.counts) // self.n_joint if branches else 1
        self.n_states = self.n_stages * self.n_histories
        self.random = bool(branches and branches.first_step)
        self._memory = memory
        self._longest = max(memory)
        self._recalled = recalled
        self._everyone = list(range(len(n_actions)))
        self._branches = branches
        self._sees = sees
        self._rows_are_states = [
            sees is None and rounds == self._longest and players == self._everyone
            for rounds, players in zip(memory, recalled, strict=True)
        ]

    # Where play goes.

    @cached_property
    def table(self) -> Branches:
        """The outcomes of each environment state and joint action."""
        return self._branches or Branches.certain(self.n_joint)

    def stage(self, states: Indices) -> Indices:
        """The environment state, whose *stage game* pays `stage_payoffs(game)[seat, stage]`."""
        return states // self.n_histories

    def outcome(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        """How a round ends. If that is `random`, uniform `draws` choose among the branches.

        It pays `outcome_payoffs(game)[seat, outcome]`.
        """
        if self.random and draws is None:
            raise InputError("the game's transitions are random, so there is no one next state")
        return self.table.drawn(self.stage(states) * self.n_joint + joints, draws)

    def state_after(self, states: Indices, joints: Indices, outcomes: Indices) -> Indices:
        """The state that follows when `joints` are played and have these `outcomes`."""
        history = self.histories.extended(states % self.n_histories, joints)
        return taken(self.table.targets, outcomes) * self.n_histories + history

    def next_state(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        """The `state_after` the `outcome`."""
        return self.state_after(states, joints, self.outcome(states, joints, draws))

    def branches(self, states: Indices, joints: Indices) -> tuple[Array, Array, Array]:
        """The states that can follow each pair of a state and a joint action, in one list.

        For each it gives the place of its pair, the state, and its probability.
        """
        states, joints = map(np.ravel, np.broadcast_arrays(states, joints))
        which, outcomes = outcomes_in(self.table.starts, self.stage(states) * self.n_joint + joints)
        after = self.state_after(states[which], joints[which], outcomes)
        return which, after, self.table.probabilities[outcomes]

    def all_branches(self) -> tuple[Array, Array, Array]:
        """The `branches` of every pair, whose place is `state * n_joint + joint`."""
        return self.branches(*np.ogrid[: self.n_states, : self.n_joint])

    def matrix(self, joint: Any, as_array: Callable[[Array], Any] = np.asarray) -> Any:
        """The matrix P[state, next state], from each `joint` action's probability in each state.

        `joint` may be an array of torch or JAX, if `as_array` turns NumPy's into that library's.
        """
        n = self.n_states
        pairs, after, probabilities = self.all_branches()
        if isinstance(joint, np.ndarray):
            P = np.zeros((n, n), joint.dtype)
            np.add.at(P, (pairs // self.n_joint, after), joint.ravel()[pairs] * probabilities)
            return P
        moves = np.zeros((n * self.n_joint, n))
        moves[pairs, after] = probabilities
        return (joint[:, :, None] * as_array(moves.reshape(n, -1, n))).sum(1)

    # What players see.

    def label(self, seat: int, states: Indices) -> Indices:
        """What the player in `seat` sees of the environment state."""
        stages = self.stage(states)
        return stages if self._sees is None else taken(self._sees[seat], stages)

    def n_labels(self, seat: int) -> int:
        """How many of those there are."""
        return self.n_stages if self._sees is None else len(self._first_stages[seat])

    def remembered(self, states: Indices, rounds: int) -> list[Indices]:
        """The joint actions of the last `rounds` rounds, newest first. Before the opening, -1."""
        length, joints = self._last_rounds(states, rounds)
        return [(joint + 1) * (age < length) - 1 for age, joint in enumerate(joints)]

    def state_remembering(self, stages: Indices, joints: Sequence[Indices]) -> Indices:
        """The state that has these `stages`, and whose whole memory is `remembered` as `joints`."""
        length = sum(joint >= 0 for joint in joints)
        rounds = history_of([joint * (joint >= 0) for joint in joints], self.n_joint)
        return stages * self.n_histories + self.histories.join(length, rounds)

    def history_index(self, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        """The number of the history of so many `rounds`, if each lists just these `players`."""
        own = self._histories_of(rounds, players)
        n_actions = [self.n_actions[player] for player in players]
        length, joints = self._last_rounds(states, rounds)
        seen = []
        for joint in joints:
            actions = actions_in(joint, self.n_actions)
            seen.append(joint_of([actions[player] for player in players], n_actions))
        return states * 0 + own.join(length, history_of(seen, own.n_joint))  # shaped as `states`

    def count_histories(self, rounds: int, players: Sequence[int]) -> int:
        """How many numbers `history_index` gives."""
        return self._histories_of(rounds, players).count

    def view(self, seat: int, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        """One number for a player's `label` and such a history."""
        history = self.history_index(states, rounds, players)
        return self.label(seat, states) * self.count_histories(rounds, players) + history

    def row(self, seat: int, states: Indices) -> Indices:
        """The row of its strategy that the player in `seat` uses.

        Each row covers at least one state, and rows may cover unequal numbers of them.
        """
        if self._rows_are_states[seat]:
            return states + 0  # a copy, if it is an array
        return self.view(seat, states, self._memory[seat], self._recalled[seat])

    def n_rows(self, seat: int) -> int:
        """How many of those there are."""
        return self.n_labels(seat) * self.count_histories(self._memory[seat], self._recalled[seat])

    def all_rows(self, seat: int) -> Array:
        """The `row` of every state."""
        return self.row(seat, np.arange(self.n_states))

    def state_with_row(self, seat: int, rows: Indices) -> Indices:
        """The first state in which the player in `seat` uses each of `rows`."""
        memory = self._memory[seat]
        own = self._histories_of(memory, self._recalled[seat])
        labels, history = divmod(rows, own.count)
        length, rounds = own.split(history)
        if seat not in self._recalled[seat]:  # the first state has action 0 in the gaps
            others = rounds_in(rounds, own.n_joint, memory)
            joints = [with_own(joint, 0, self.n_actions, seat) for joint in others]
            rounds = history_of(joints, self.n_joint)
        older = self._longest - memory
        length = length + older * (length == memory)
        stages = labels if self._sees is None else self._first_stages[seat][labels]
        return stages * self.n_histories + self.histories.join(length, rounds * self.n_joint**older)

    @cached_property
    def _first_stages(self) -> list[Array]:
        """For each player, the first environment state with each label."""
        assert self._sees is not None
        return [np.unique(labels, return_index=True)[1] for labels in self._sees]

    def _histories_of(self, rounds: int, players: Sequence[int]) -> Histories:
        n_joint = math.prod(self.n_actions[player] for player in players)
        return Histories(n_joint, rounds, self.histories.opening)

    def _last_rounds(self, states: Indices, rounds: int) -> tuple[Indices, list[Indices]]:
        """How many of the last `rounds` were played, and their joint actions, or else 0."""
        length, history = self.histories.split(states % self.n_histories)
        newest = history // self.n_joint ** (self._longest - rounds)
        played = length - (length - rounds) * (length > rounds)  # the smaller, and an int for ints
        return played, rounds_in(newest, self.n_joint, rounds)


class HistoryTransitions(Transitions):
    """The quick case: one environment state and no opening, so a state is the last rounds.

    All answers are arithmetic, since a table of successors for ten players would not fit in memory.
    """

    history_only = True

    def stage(self, states: Indices) -> Indices:
        return 0

    def outcome(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        return joints

    def state_after(self, states: Indices, joints: Indices, outcomes: Indices) -> Indices:
        return extended(states, joints, self.n_joint, self.n_states)

    def next_state(self, states: Indices, joints: Indices, draws: Any = None) -> Indices:
        return extended(states, joints, self.n_joint, self.n_states)

    def matrix(self, joint: Any, as_array: Callable[[Array], Any] = np.asarray) -> Any:
        n = self.n_states
        if n == 1:
            return joint.sum(1)[:, None]
        # The next state is the joint action, followed by this state without its oldest round.
        older = as_array(np.eye(n // self.n_joint).repeat(self.n_joint, axis=0))
        return (joint[:, :, None] * older[:, None, :]).reshape(n, n)

    def remembered(self, states: Indices, rounds: int) -> list[Indices]:
        return rounds_in(states // self._states_per_history(rounds), self.n_joint, rounds)

    def history_index(self, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        if players == self._everyone:
            return states // self._states_per_history(rounds)
        return super().history_index(states, rounds, players)

    def view(self, seat: int, states: Indices, rounds: int, players: Sequence[int]) -> Indices:
        return self.history_index(states, rounds, players)

    def _states_per_history(self, rounds: int) -> int:
        """How many consecutive states have the same last `rounds`."""
        return self.n_joint ** (self._longest - rounds)


RepeatedTransitions = HistoryTransitions  # its name in the pickle of an agent that holds an env
