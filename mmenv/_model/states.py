"""A game's states as users meet them: by index or by label, whole or as one player's rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mmenv._model.arguments import games as arguments
from mmenv._model.arguments.names import Names, environment_state_names
from mmenv._model.branches import Branches
from mmenv._model.display.labels import Labels, signal_names
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.transitions import HistoryTransitions, Transitions
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


class States:
    """The part of `Game` that is about its states, and not about its payoffs."""

    n_players: int
    n_actions: tuple[int, ...]
    actions: Names
    memory: tuple[int, ...]
    recall: tuple[str, ...]
    n_states: int
    n_rows: tuple[int, ...]
    initial: int | Array | None
    opening: bool
    horizon: int | None
    sees: Array | None = None
    _n_stages: int = 1
    _given_names: tuple[str, ...] | None = None
    _branches: Branches | None = None
    _outcome_payoffs: Any = None

    @property
    def n_environment_states(self) -> int:
        """The number of environment states, of which a repeated game has one."""
        return self._n_stages

    @property
    def has_environment_states(self) -> bool:
        """Whether the game has several environment states, and so is not a repeated game."""
        return self._n_stages > 1

    @cached_property
    def environment_states(self) -> tuple[str, ...]:
        """The names of the environment states, or () in a repeated game."""
        if not self.has_environment_states:
            return ()
        return self._given_names or environment_state_names(None, self.n_environment_states)

    def environment_state(self, state: int | str) -> int:
        """Find the environment state that a state holds.

        Args:
            state: An index or a label.

        Returns:
            The index of the environment state.
        """
        return self._transitions.stage(self.state_index(state))

    def next_state(self, state: int, a: int, b: int, *more: int) -> int:
        """Follow one round, in a game whose transitions are not random.

        Args:
            state: The state before it.
            a, b, more: The indices of the actions of X, of Y and of any further players.

        Returns:
            The index of the state after it.
        """
        if 2 + len(more) != self.n_players:
            raise InputError(f"there are {2 + len(more)} actions; give {self.n_players}")
        names = ["a", "b", *["an action"] * len(more)]
        actions = [a, b, *more]
        for seat, n in enumerate(self.n_actions):
            actions[seat] = checks.integer(names[seat], actions[seat], 0, n - 1)
        joint = joint_of(actions, self.n_actions)
        return int(self._transitions.next_state(self.state_index(state), joint))

    def row(self, state: int | str, seat: int) -> int:
        """Find what a player makes of a state.

        Args:
            state: An index or a label.
            seat: The player: 0 for X, 1 for Y, and so on.

        Returns:
            The row of its strategy that it uses there.
        """
        return int(self._transitions.row(seat_index(self, seat), self.state_index(state)))

    def history(self, state: int, seat: int | None = None) -> list[tuple[int, ...]]:
        """List the rounds that a state holds.

        Args:
            state: Its index.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            A tuple of the players' actions for each round, newest first. Soon after an opening
            there are fewer rounds than the memory holds.
        """
        state = self._checked_index(state, seat)
        players, memory = remembered_by(self, seat)
        if seat is not None:
            state = int(self._transitions.state_with_row(seat_index(self, seat), state))
        joints = self._transitions.remembered(state, memory)
        rounds = [actions_in(joint, self.n_actions) for joint in joints if joint >= 0]
        return [tuple(actions[player] for player in players) for actions in rounds]

    def state_label(self, state: int, seat: int | None = None) -> str:
        """Name a state.

        Args:
            state: Its index.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            The actions of each round, newest first, such as "CD DC". Without memory it is "any".
            The environment state goes first, as in "degraded: CD", and an opening is "start".
        """
        return labels_of(self, seat).of(self._checked_index(state, seat))

    def state_labels(self, seat: int | None = None) -> list[str]:
        """Name all states.

        Args:
            seat: If given, the rows of that player's strategy are named instead.

        Returns:
            Each `state_label`, in order.
        """
        return labels_of(self, seat).all()

    def state_index(self, state: int | str, seat: int | None = None) -> int:
        """Look up a state.

        Args:
            state: Its label, or its index, which is then only checked.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            Its index.
        """
        if not isinstance(state, str):
            return self._checked_index(state, seat)
        index = labels_of(self, seat).find(state)
        if index is None:
            example = self.state_label(0, seat)
            raise InputError(f"state is {state!r}; give an index, or a label such as {example!r}")
        return index

    def initial_distribution(self) -> Array:
        """Spell out `initial`.

        Returns:
            The probability of starting in each state, shape (states,).
        """
        checks.fits(f"a distribution over {self.n_states:,} states", self.n_states)
        if isinstance(self.initial, int):
            return np.eye(1, self.n_states, self.initial)[0]
        if self.initial is not None and len(self.initial) == self.n_states:
            return self.initial.copy()
        result = np.zeros((self.n_environment_states, self._transitions.n_histories))
        first = result[:, -1:] if self.opening else result  # the empty history is the last
        first[:] = (
            1 / first.size if self.initial is None else self.initial[:, None] / first.shape[1]
        )
        return result.ravel()

    def _initial(self, initial: Any) -> int | Array | None:
        if initial is None:
            return None
        if isinstance(initial, str) and initial in self.environment_states:
            initial = [float(name == initial) for name in self.environment_states]
        if isinstance(initial, str) and labels_of(self).find(initial) is None:
            examples = dict.fromkeys([self.state_label(0), *self.environment_states[:1]])
            raise InputError(
                f"initial is {initial!r}; give a state's index, or a label such as "
                + " or ".join(map(repr, examples))
            )
        if isinstance(initial, str) or checks.floats("initial", initial).ndim == 0:
            return self.state_index(initial)
        return arguments.distribution(initial, self.n_states, self.n_environment_states)

    def _checked_index(self, state: int, seat: int | None) -> int:
        count = self.n_states if seat is None else self.n_rows[seat_index(self, seat)]
        return checks.integer("state", state, 0, count - 1)

    @cached_property
    def _transitions(self) -> Transitions:
        recalled = [remembered_by(self, seat)[0] for seat in range(self.n_players)]
        kind = Transitions if self.opening or self._branches else HistoryTransitions
        return kind(self.n_actions, self.memory, recalled, self.opening, self._branches, self.sees)

    @cached_property
    def _labels(self) -> dict[int | None, Labels]:
        return {}


def table_shapes(game: States) -> list[tuple[int, int]]:
    """The rows and actions of each player's strategy."""
    return list(zip(game.n_rows, game.n_actions, strict=True))


def transitions_of(game: States) -> Transitions:
    """What to ask about the states of `game`."""
    return game._transitions


def remembered_by(game: States, seat: int | None, own_first: bool = False) -> tuple[list[int], int]:
    """The players whose actions `seat` remembers, and for how many rounds. None is the state.

    With `own_first` they are listed from that seat on, round the table.
    """
    everyone = list(range(game.n_players))
    if seat is None:
        return everyone, max(game.memory)
    seat = seat_index(game, seat)
    if own_first:
        everyone = everyone[seat:] + everyone[:seat]
    return [i for i in everyone if i != seat or game.recall[seat] == "all"], game.memory[seat]


def row_states(game: States, seat: int) -> Array:
    """For each row of the player in `seat`, the first state in which it uses that row."""
    return game._transitions.state_with_row(seat, np.arange(game.n_rows[seat]))


def own_first_rows(game: States, seat: int) -> Array:
    """The number that each row has, if its rounds list the players from `seat` round the table."""
    players, memory = remembered_by(game, seat, own_first=True)
    return game._transitions.view(seat, row_states(game, seat), memory, players)


def labels_of(game: States, seat: int | None = None) -> Labels:
    """The labels of the states, or of the rows of the player in `seat`."""
    players, memory = remembered_by(game, seat)
    if seat not in game._labels:
        names = tuple(game.actions[player] for player in players)
        prefixes: Sequence[str] = game.environment_states
        if seat is not None and game.sees is not None:
            prefixes = signal_names(prefixes, game.sees[seat])
        game._labels[seat] = Labels(names, memory, max(game.memory), game.opening, prefixes)
    return game._labels[seat]


def sees_everything(game: States, seat: int) -> bool:
    """Whether the player in `seat` tells all states apart. With a horizon, none sees the clock."""
    return game.n_rows[seat] == game.n_states and game.horizon is None


def idle_rows(game: States, seat: int) -> Array:
    """For each of a player's rows, whether its action changes nothing in any state of that row.

    An action that somebody remembers changes the next state. In a repeated game nobody is idle.
    """
    remembered = (remembered_by(game, other) for other in range(game.n_players))
    if game._branches is None or any(rounds and seat in players for players, rounds in remembered):
        return np.zeros(game.n_rows[seat], bool)
    transitions = game._transitions
    cells = np.arange(len(game._branches.counts))
    shape = game.n_environment_states, *game.n_actions
    with_first_action = cells - actions_in(cells, shape)[1 + seat] * math.prod(shape[2 + seat :])
    same = game._branches.are_alike(with_first_action, game._outcome_payoffs)
    matters = ~same.reshape(shape[0], -1).all(axis=1)
    labels = transitions.label(seat, np.arange(shape[0]) * transitions.n_histories)
    idle = np.bincount(labels, matters) == 0
    return idle.repeat(game.n_rows[seat] // len(idle))


def state_from_text(game: States, text: str) -> int:
    """The state that `text` names, where digits could be an index as well as a label."""
    if not (text.isdecimal() and len(text) < 20):
        return game.state_index(text)
    index = int(text)
    labelled = labels_of(game).find(text)
    if labelled is not None and index != labelled and index < game.n_states:
        meanings = ("/".join(game.state_label(state)) for state in (labelled, index))
        raise InputError(
            "{} could be the label of the state {}, or the index of the state {}; "
            "give one of those two".format(text, *meanings)
        )
    return game.state_index(index if labelled is None else labelled)


def seat_index(game: States, seat: Any) -> int:
    """`seat`, if `game` has it: 0 for X, 1 for Y, and so on."""
    return checks.integer("seat", seat, 0, game.n_players - 1)
