"""Each player's greedy actions, laid out on a grid of what it remembers. Figures and pages draw it.

The grid has the player's own last actions up its side, and its rivals' along the bottom. With two
players at memory 1 a cell is one state. Where a cell for each state would be too small to see, a
cell pools the states that differ only in older rounds, or in which of several rivals did what.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from mmenv import analysis
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.names import action_numbers, listed, player_names
from mmenv._model.states import remembered_by, transitions_of
from mmenv._runs.run import Run
from mmenv._support.checks import Array

LONGEST_SIDE = 32
"""A side of the grid tells more rounds or more rivals apart only while it has so few cells."""


class Side(NamedTuple):
    """One side of the grid, and the place along it of each row of the strategy."""

    title: str
    labels: list[str]
    places: Array


class GreedyMap:
    """The grid of the player in `seat`.

    Attributes:
        own, rivals: The two sides.
        title: What a cell shows.
        tied: What stands for the action in a cell where none is better than all others.
    """

    def __init__(self, game: Game, seat: int) -> None:
        self._game = game
        self._seat = seat
        self.tied = game.n_actions[seat]
        players, memory = remembered_by(game, seat)
        own = [player for player in players if player == seat]
        rivals = [player for player in players if player != seat]
        longest = max(math.prod(game.n_actions[i] for i in side) for side in (own, rivals))
        rounds = min(memory, 1)
        while rounds < memory and longest ** (rounds + 1) <= LONGEST_SIDE:
            rounds += 1
        transitions = transitions_of(game)
        states = transitions.state_with_row(seat, np.arange(game.n_rows[seat]))
        history = [actions_in(j, game.n_actions) for j in transitions.remembered(states, rounds)]
        self.own = self._side(own, history)
        self.rivals = self._side(rivals, history)
        self.shape = len(self.own.labels), len(self.rivals.labels)
        self._cells = np.ravel_multi_index((self.own.places, self.rivals.places), self.shape)
        numbers = action_numbers(game)
        self._rising = None if numbers is None else np.argsort(numbers[seat])
        self.title = f"{player_names(game.n_players)[seat]}'s greedy {action_word(game)}"
        if np.bincount(self._cells).max() > 1:
            typical = "commonest" if numbers is None else "median"
            self.title += f" ({typical} of a cell's states)"

    def actions(self, run: Run, record: int) -> Array:
        """The index of the action in each cell, at one `record` of a single run.

        Action values are kept only for the last record. Elsewhere the likeliest action stands in,
        which is the same one for a learner that explores at random or by a softmax.
        """
        values = run.q_values[self._seat] if run.q_values and record == len(run.t) - 1 else None
        table = run.log_strategies[self._seat][record] if values is None else values
        clear = (table == table.max(axis=1, keepdims=True)).sum(axis=1) == 1
        counts = np.zeros((math.prod(self.shape), self.tied), int)
        np.add.at(counts, (self._cells[clear], table.argmax(axis=1)[clear]), 1)
        total = counts.sum(axis=1)
        if self._rising is None:
            typical = counts.argmax(axis=1)
        else:
            reached = 2 * counts[:, self._rising].cumsum(axis=1) >= total[:, None]
            typical = self._rising[reached.argmax(axis=1)]
        return np.where(total, typical, self.tied).reshape(self.shape)

    def places(self, states: Array) -> tuple[Array, Array]:
        """The places of `states` along the bottom, and up the side."""
        rows = transitions_of(self._game).row(self._seat, states)
        return self.rivals.places[rows], self.own.places[rows]

    def _side(self, players: list[int], history: list[tuple[Array, ...]]) -> Side:
        """The side for what `players` did in the rounds of `history`, which is newest first."""
        game = self._game
        if not (players and history):
            return Side("", ["any"], np.zeros(game.n_rows[self._seat], int))
        sizes = [game.n_actions[i] for i in players]
        if len(players) > 1 and math.prod(sizes) > LONGEST_SIDE:
            return self._pooled_side(players, history[0])
        names = [game.actions[i] for i in players]
        between = "" if all(len(name) == 1 for own in names for name in own) else "/"
        one_round = [between.join(actions) for actions in product(*names)]
        labels = [" ".join(rounds) for rounds in product(one_round, repeat=len(history))]
        digits = [actions[i] for actions in history for i in players]
        whose = listed(f"{player_names(game.n_players)[i]}'s" for i in players)
        word = action_word(game)
        what = word if len(history) == 1 else f"{len(history)} {word}s, newest first"
        return Side(f"{whose} last {what}", labels, joint_of(digits, sizes * len(history)))

    def _pooled_side(self, rivals: list[int], last: tuple[Array, ...]) -> Side:
        """The side for many rivals: their lowest number, or how many took their first action."""
        game = self._game
        if (numbers := action_numbers(game)) is None:
            firsts = {game.actions[i][0] for i in rivals}
            first = firsts.pop() if len(firsts) == 1 else "their first action"
            labels = [str(count) for count in range(len(rivals) + 1)]
            counts = np.sum([last[i] == 0 for i in rivals], axis=0)
            return Side(f"rivals who last played {first}", labels, counts)
        names = {
            n: name for i in rivals for n, name in zip(numbers[i], game.actions[i], strict=True)
        }
        lowest = np.min([numbers[i][last[i]] for i in rivals], axis=0)
        seen, places = np.unique(lowest, return_inverse=True)
        return Side(
            f"the rivals' lowest last {action_word(game)}", [names[n] for n in seen], places
        )


def limit_cycle(run: Run) -> analysis.GreedyPlay | None:
    """Greedy play from where a single `run` ended, if it has learners of action values."""
    # The cycle does not depend on the discount, which users' agents need not have.
    return None if run.last_state is None else analysis.GreedyPlay(run, discount=0.5)


def action_word(game: Game) -> str:
    """What the actions of `game` are called."""
    return "action" if game.market is None else "price"
