"""Which environment state is to Y what another is to X.

Where firms take turns, the *counterpart* of "X answers the price p" is "Y answers the price p".
Finding these is a matching of two graphs: the game as X has it, and as Y has it. Colour refinement
does that. A state's colour is a hash of its payoffs, and then, again and again, of the colours
around it. Only states of one colour can be counterparts. Where that leaves a choice, one pair gets
a colour of its own, and refining goes on.
"""

from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.payoffs import scales
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array


def counterparts(game: Game) -> Array | None:
    """Each environment state's counterpart, or None if the game is not symmetric.

    The game has two players with equally many actions. If every state can be its own counterpart,
    it is.
    """
    graphs = _Graphs(game)
    own = np.arange(game.n_environment_states)
    if graphs.match(own):
        return own
    pending = [iter([graphs.first_colours()])]
    while pending:
        colours = next(pending[-1], None)
        if colours is None:
            pending.pop()
            continue
        colours = graphs.refined(colours)
        order = colours.argsort(axis=1, kind="stable")
        if not np.array_equal(*np.take_along_axis(colours, order, axis=1)):
            continue
        found = order[1, order[0].argsort()]
        if graphs.match(found):
            return found
        pending.append(_choices(colours))
    return None


def _choices(colours: Array) -> Any:
    """The colourings in which the first state that has a choice is paired with each candidate."""
    _, firsts, counts = np.unique(colours[0], return_index=True, return_counts=True)
    if (counts > 1).any():
        state = firsts[counts > 1].min()
        for other in np.flatnonzero(colours[1] == colours[0, state]):
            marks = np.zeros(colours.shape, np.int64)
            marks[0, state] = marks[1, other] = 1
            marks[0, other] = marks[1, state] = 2
            yield _hashed(colours, marks)


class _Graphs:
    """The game from both seats, which are the first axis. Each has its own action first."""

    def __init__(self, game: Game) -> None:
        transitions = transitions_of(game)
        n = game.n_actions[0]
        states = np.arange(game.n_environment_states) * transitions.n_histories
        scale = scales(game)[0]
        room = 4 * scale.rounding + 1e-13 * scale.spread
        payoffs = _ranks(np.array([game.payoffs[0], game.payoffs[1].swapaxes(1, 2)]), room)
        self._payoffs = payoffs.reshape(2, len(states), -1)
        pairs, after, probabilities = transitions.branches(states[:, None], np.arange(n * n))
        self._sources, joints = divmod(pairs, n * n)
        self._targets = transitions.stage(after)
        chances = _ranks(probabilities, 1e-13 * probabilities)
        self._moves = chances * n * n + np.array([joints, joints % n * n + joints // n])
        self._labels = np.array([transitions.label(seat, states) for seat in (0, 1)])

    def match(self, counterparts: Array) -> bool:
        """Whether these are `counterparts`."""
        moves = np.array([self._sources, self._targets, self._moves[1]])
        moved = np.array([counterparts[self._sources], counterparts[self._targets], self._moves[0]])
        labels = np.array([self._labels[0], self._labels[1, counterparts]])
        return (
            np.array_equal(counterparts[counterparts], np.arange(len(counterparts)))
            and np.array_equal(self._payoffs[0], self._payoffs[1, counterparts])
            and np.array_equal(moves[:, np.lexsort(moves)], moved[:, np.lexsort(moved)])
            and all(own.max() + 1 == np.unique(labels, axis=1).shape[1] for own in labels)
        )

    def first_colours(self) -> Array:
        """By seat and state, a hash of both players' payoffs."""
        joints = np.arange(self._payoffs.shape[2])
        own = _hashed(self._payoffs, joints).sum(axis=2)
        return _hashed(own, own[::-1])

    def refined(self, colours: Array) -> Array:
        """`colours`, split until their neighbours tell no more states apart."""
        while True:
            onward = self._summed(self._sources, _hashed(colours[:, self._targets], self._moves))
            back = self._summed(self._targets, _hashed(colours[:, self._sources], self._moves))
            alike = [
                np.take_along_axis(self._summed(labels, colours), labels, axis=1)
                for labels in (self._labels, self._labels[::-1])
            ]
            finer = _hashed(colours, onward, back, *alike)
            if len(np.unique(finer)) <= len(np.unique(colours)):
                return colours
            colours = finer

    def _summed(self, places: Array, hashes: Array) -> Array:
        sums = np.zeros(self._labels.shape, np.uint64)
        np.add.at(sums, (np.arange(2)[:, None], places), hashes)
        return sums


def _ranks(values: Array, room: Array) -> Array:
    """Whole numbers for the `values`, the same for those that differ by no more than `room`."""
    order = values.argsort(axis=None)
    steps = np.diff(values.ravel()[order]) > np.broadcast_to(room, values.shape).ravel()[order[1:]]
    ranks = np.zeros(values.size, np.int64)
    ranks[order[1:]] = steps.cumsum()
    return ranks.reshape(values.shape)


def _hashed(first: Array, *more: Array) -> Array:
    """A hash of the entries at each place, by SplitMix64's mixing."""
    result = np.zeros(first.shape, np.uint64)
    for part in (first, *more):
        result = result + part.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            result = (result ^ (result >> np.uint64(shift))) * np.uint64(factor)
    return result
