"""Strategies with a memory of their own, in the one form that all kinds of them are turned into.

An automaton is in a *node*. The node and the player's row choose its action, and the node and the
joint action choose the next node. So a table is an automaton with one node, a mixture is one whose
first node is drawn, and a table for each round is one whose nodes count the rounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mmenv._model.branches import Branches
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array, Indices
from mmenv._support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class AutomatonArrays:
    """An automaton. Its joint actions list the players from its own seat on, round the table.

    Attributes:
        tables: Shape (2, nodes, rows, actions): for each node a table, as `tables.py` has them.
            There is one row, unless the automaton `reads_rows`.
        moves: The next nodes. A cell is `node * n_joint + joint`.
        start: The probability of beginning an episode in each node.
        n_actions: The number of each player's actions.
        names: The name of each node.
    """

    tables: Array
    moves: Branches
    start: Array
    n_actions: tuple[int, ...]
    names: Sequence[str]

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.start)

    @property
    def reads_rows(self) -> bool:
        """Whether its action also depends on what the game lets it see."""
        return self.tables.shape[2] > 1

    @property
    def is_hidden(self) -> bool:
        """Whether chance chooses among its nodes, so that the history does not tell the node."""
        return int(np.count_nonzero(self.start)) > 1 or not self.moves.are_certain

    def plays_as(self, other: Self) -> bool:
        """Whether both have the same numbers."""
        mine, theirs = (
            (own.tables, own.start, own.moves.starts, own.moves.targets, own.moves.probabilities)
            for own in (self, other)
        )
        return all(map(np.array_equal, mine, theirs))

    def with_rows(self, order: Array) -> Self:
        """The same automaton, with any rows of its tables taken in this `order`."""
        return replace(self, tables=self.tables.take(order, axis=2)) if self.reads_rows else self

    def table_in(self, game: Game, seat: int, nodes: Indices, states: Indices) -> Array:
        """A table with a row for each pair of one of the `nodes` and one of the game's `states`."""
        rows = transitions_of(game).row(seat, states) if self.reads_rows else 0
        _, _, n_rows, n_actions = self.tables.shape
        return self.tables.reshape(2, -1, n_actions).take(nodes * n_rows + rows, axis=1)

    def first_nodes(self, draws: Any) -> Indices:
        """The nodes in which episodes begin, from uniform `draws`."""
        sums = self.start.cumsum()
        return (sums / sums[-1]).searchsorted(draws, "right")

    def next_nodes(self, nodes: Indices, actions: Sequence[Indices], seat: int, draws: Any) -> Any:
        """The nodes after each seat has played its `actions`, from uniform `draws`."""
        cells = joint_of([nodes, *from_seat(actions, seat)], (self.n_nodes, *self.n_actions))
        return self.moves.targets[self.moves.drawn(cells, draws)]

    def __repr__(self) -> str:
        return f"<an automaton of {self.n_nodes:,} nodes>"


def from_seat(by_seat: Sequence[Any], seat: int) -> tuple[Any, ...]:
    """The players' entries from `seat` on, round the table."""
    return *by_seat[seat:], *by_seat[:seat]


def own_first_joints(game: Game, seat: int) -> Array:
    """The number that an automaton in `seat` has for each of the game's joint actions."""
    actions = actions_in(np.arange(game.n_joint), game.n_actions)
    return joint_of(from_seat(actions, seat), from_seat(game.n_actions, seat))


def fitting(automaton: AutomatonArrays, game: Game, seat: int, name: str) -> AutomatonArrays:
    """`automaton`, if it can take that `seat`."""
    wanted = from_seat(game.n_actions, seat)
    if automaton.n_actions != wanted:
        given, needed = ("×".join(map(str, each)) for each in (automaton.n_actions, wanted))
        raise InputError(
            f"{name} is for {given} actions, its own first, and seat {seat} of {game} has "
            f"{needed}; give it a move for each of those"
        )
    if automaton.tables.shape[2] not in (1, game.n_rows[seat]):
        raise InputError(
            f"{name} reads {automaton.tables.shape[2]:,} states, and seat {seat} of {game} tells "
            f"{game.n_rows[seat]:,} apart; give the game that it was made for"
        )
    return automaton


def from_table(game: Game, seat: int, table: Array) -> AutomatonArrays:
    """The automaton with one node, in which it plays `table`."""
    table = table[:, :1] if (table == table[:, :1]).all() else table
    moves = Branches.certain(game.n_joint)
    return AutomatonArrays(table[:, None], moves, np.ones(1), from_seat(game.n_actions, seat), [""])


def mixture(
    members: Sequence[AutomatonArrays], weights: Array, labels: Sequence[str] = ()
) -> AutomatonArrays:
    """The automaton that has the nodes of all `members` in turn, and begins as one of them."""
    sizes = [member.n_nodes for member in members]
    firsts = np.cumsum([0, *sizes])
    n_rows = max(member.tables.shape[2] for member in members)
    shape = 2, sum(sizes), n_rows, members[0].n_actions[0]
    checks.fits(f"a mixture of {len(members):,} strategies", 2 * math.prod(shape), "give fewer")
    tables = np.empty(shape)
    for member, first in zip(members, firsts, strict=False):
        tables[:, first : first + member.n_nodes] = member.tables
    moves = Branches.from_counts(
        np.concatenate([member.moves.counts for member in members]),
        np.concatenate(
            [m.moves.targets + first for m, first in zip(members, firsts, strict=False)]
        ),
        np.concatenate([member.moves.probabilities for member in members]),
    )
    start = np.concatenate([member.start for member in members]) * weights.repeat(sizes)
    names = [
        f"{label} {name}" if member.n_nodes > 1 else label
        for label, member in zip(labels, members, strict=False)
        for name in member.names
    ]
    return AutomatonArrays(tables, moves, start, members[0].n_actions, names)


def with_clock(automaton: AutomatonArrays, tables: Array) -> AutomatonArrays:
    """An `automaton` that is not hidden, and now plays `tables[:, round, node]`.

    It also counts the rounds, and stays in the last.
    """
    _, n_rounds, n_nodes, *table_shape = tables.shape
    next_rounds = np.minimum(np.arange(n_rounds) + 1, n_rounds - 1)
    moves = Branches.leading_to(next_rounds[:, None] * n_nodes + automaton.moves.targets)
    start = np.pad(automaton.start, (0, (n_rounds - 1) * n_nodes))
    names = [f"round {t + 1} {name}".strip() for t in range(n_rounds) for name in automaton.names]
    return AutomatonArrays(
        tables.reshape(2, -1, *table_shape), moves, start, automaton.n_actions, names
    )
