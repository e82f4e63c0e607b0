"""Each player's greedy actions, laid out on a grid of what it remembers. Figures and pages draw it.

The grid has the player's own last actions up its side, and its rivals' along the bottom. With two
players at memory 1 a cell is one state. Where a cell for each state would be too small to see, a
cell pools the states that differ only in older rounds, or in which of several rivals did what.

What a player sees of the environment state goes up the side too. If it remembers nothing, that goes
along the bottom instead, and the side has its actions: the grid is then the graph of its reaction
function. The rows in which the player is idle are left out.
"""

import math
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np

from mmenv import analysis
from mmenv._model.arguments.names import action_numbers, listed, player_names
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.states import remembered_by, transitions_of
from mmenv._runs.run import Run
from mmenv._support.checks import Array
from mmenv.plots._rows import acting_rows, seen_names

LONGEST_SIDE = 32
"""A side of the grid tells more rounds or more rivals apart only while it has so few cells."""
MOST_SEEN = 128
"""With more environment states than this to tell apart, a cell pools consecutive ones."""
_START = "start"


class Side(NamedTuple):
    """One side of the grid, and the place along it of each row in which the player is not idle."""

    title: str
    labels: list[str]
    places: Array


class GreedyMap:
    """The grid of the player in `seat`.

    Attributes:
        own, rivals: The two sides.
        title: What a cell shows.
        is_graph: Whether `own` has the action that is taken, and `rivals` the state.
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
        self._rows = acting_rows(game, seat)
        states = transitions.state_with_row(seat, self._rows)
        joints = transitions.remembered(states, rounds)
        history = [
            tuple(np.where(j < 0, -1, own) for own in actions_in(np.maximum(j, 0), game.n_actions))
            for j in joints
        ]
        self.is_graph = game.has_environment_states and not memory
        self.own = self._side(own, history)
        self.rivals = self._side(rivals, history)
        if self.is_graph:
            self.rivals = self._seen_side(states)
        elif game.has_environment_states and transitions.n_labels(seat) > 1:
            self.own = _joined(self._seen_side(states), self.own)
        self._shape = len(self.own.labels), len(self.rivals.labels)
        self._cells = np.ravel_multi_index((self.own.places, self.rivals.places), self._shape)
        if self.is_graph:
            taken = f"{player_names(game.n_players)[seat]}'s {action_word(game)}"
            self.own = self.own._replace(title=taken, labels=list(game.actions[seat]))
        self.shape = len(self.own.labels), len(self.rivals.labels)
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
        table = table[self._rows]
        clear = (table == table.max(axis=1, keepdims=True)).sum(axis=1) == 1
        counts = np.zeros((math.prod(self._shape), self.tied), int)
        np.add.at(counts, (self._cells[clear], table.argmax(axis=1)[clear]), 1)
        total = counts.sum(axis=1)
        if self._rising is None:
            typical = counts.argmax(axis=1)
        else:
            reached = 2 * counts[:, self._rising].cumsum(axis=1) >= total[:, None]
            typical = self._rising[reached.argmax(axis=1)]
        cells = np.where(total, typical, self.tied).reshape(self._shape)
        if self.is_graph:
            return np.where(cells == np.arange(self.tied)[:, None], cells, self.tied)
        return cells

    def rings(self, run: Run) -> Array | None:
        """The player's turns on the limit cycle of a single `run`, or None if there are none.

        Three rows have their places along the bottom, those up the side, and the actions taken.
        """
        # Without a cycle, greedy play would solve a chain for payoffs that are not drawn.
        can_cycle = not (transitions_of(self._game).random or self._game.horizon)
        if not (can_cycle and (greedy := limit_cycle(run))):
            return None
        rows = transitions_of(self._game).row(self._seat, greedy.cycle)
        acting = np.isin(rows, self._rows)
        among = np.searchsorted(self._rows, rows[acting])
        taken = greedy.actions[acting, self._seat]
        up = taken if self.is_graph else self.own.places[among]
        return np.array([self.rivals.places[among], up, taken]) if acting.any() else None

    def _seen_side(self, states: Array) -> Side:
        """The side for what the player sees of the environment state in these `states`."""
        labels = np.broadcast_to(transitions_of(self._game).label(self._seat, states), states.shape)
        seen, places = np.unique(labels, return_inverse=True)
        pooled = -(-len(seen) // MOST_SEEN)
        every = seen_names(self._game, self._seat)
        names = [every[label] for label in seen[::pooled]]
        title = "state" if pooled == 1 else f"state, {pooled:,} to a cell"
        # The words that all names begin with go in the title, which leaves the ticks short.
        words = zip(*(name.split(" ")[:-1] for name in names), strict=False)
        common = " ".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, words))
        if common and len(names) > 1:
            title += f" ({common} …)"
            names = [name[len(common) + 1 :] for name in names]
        return Side(title, names, places // pooled)

    def _side(self, players: list[int], history: list[tuple[Array, ...]]) -> Side:
        """The side for what `players` did in the rounds of `history`, which is newest first."""
        game = self._game
        if not (players and history):
            return Side("", ["any"], np.zeros(len(self._rows), int))
        sizes = [game.n_actions[i] for i in players]
        if len(players) > 1 and math.prod(sizes) > LONGEST_SIDE:
            title, labels, places = self._pooled_side(players, history[0])
            places = np.where(history[0][0] < 0, len(labels), places)
            return Side(title, [*labels, _START] if game.opening else labels, places)
        names = [game.actions[i] for i in players]
        between = "" if all(len(name) == 1 for own in names for name in own) else "/"
        one_round = [between.join(actions) for actions in product(*names)]
        labels = []
        places = np.zeros(len(self._rows), int)
        played = np.sum([actions[0] >= 0 for actions in history], axis=0)
        for length in range(len(history), -1, -1) if game.opening else [len(history)]:
            digits = [np.maximum(actions[i], 0) for actions in history[:length] for i in players]
            index = joint_of(digits, sizes * length) if length else 0
            places = np.where(played == length, len(labels) + index, places)
            start = [_START] if length < len(history) else []
            labels += [" ".join([*rounds, *start]) for rounds in product(one_round, repeat=length)]
        whose = listed(f"{player_names(game.n_players)[i]}'s" for i in players)
        word = action_word(game)
        what = word if len(history) == 1 else f"{len(history)} {word}s, newest first"
        return Side(f"{whose} last {what}", labels, places)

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


def _joined(seen: Side, own: Side) -> Side:
    """A side for the environment state and the player's own past, which is pooled if it is long."""
    if len(own.labels) == 1 or len(seen.labels) * len(own.labels) > MOST_SEEN:
        return seen
    labels = [f"{state}: {past}" for state, past in product(seen.labels, own.labels)]
    return Side(f"{seen.title}: {own.title}", labels, seen.places * len(own.labels) + own.places)


def limit_cycle(run: Run) -> analysis.GreedyPlay | None:
    """Greedy play from where a single `run` ended, if it has learners of action values."""
    # The cycle does not depend on the discount, which users' agents need not have.
    if run.last_state is None or run.without_table:
        return None
    return analysis.GreedyPlay(run, discount=0.5)


def greedy_word(greedy: analysis.GreedyPlay) -> str:
    """What to call the play that `greedy` has the payoffs of."""
    return "limit cycle" if greedy.has_cycle else "greedy play"


def action_word(game: Game) -> str:
    """What the actions of `game` are called."""
    return "action" if game.market is None else "price"
