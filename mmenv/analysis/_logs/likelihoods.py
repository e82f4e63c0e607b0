"""How likely each subject's choices are, if it follows a given strategy and errs now and then."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from mmenv._model.automata import AutomatonArrays, own_first_joints
from mmenv._model.game import Game
from mmenv._model.tables import to_probabilities
from mmenv._support.checks import Array
from mmenv.analysis._logs.log import Log

LogLikelihoods = Callable[[float], Array]
"""From an error rate, the log-likelihood of each subject's choices."""


def log_likelihoods(
    game: Game, seat: int, automaton: AutomatonArrays, played: Log, counted: Array
) -> LogLikelihoods:
    """Those of the `counted` choices, for subjects who play as `automaton` in that `seat`."""
    rows = played.rows(game, seat) if automaton.reads_rows else 0
    by_node = to_probabilities(automaton.tables).reshape(automaton.n_nodes, -1)
    cells = rows * game.n_actions[seat] + played.actions
    joints = own_first_joints(game, seat)[played.joints]
    if automaton.is_hidden:
        return _with_hidden_nodes(automaton, by_node, cells, joints, played, counted)

    # A strategy has few different probabilities, so each subject's choices are counted by those.
    values, places = np.unique(by_node.ravel(), return_inverse=True)
    places = places.reshape(by_node.shape)[_nodes(automaton, joints, played.ages), cells]
    shape = len(played.names), len(values)
    counts = csr_array((np.ones(counted.sum()), (played.subjects[counted], places[counted])), shape)

    def at(error_rate: float) -> Array:
        with np.errstate(divide="ignore"):
            return counts @ np.log(_with_errors(values, error_rate, automaton.n_actions[0]))

    return at


def _with_errors(meant: Array, error_rate: float, n_actions: int) -> Array:
    """The probability that an action is played, from the probability that it is `meant`."""
    return meant * (1 - error_rate) + (1 - meant) * error_rate / (n_actions - 1)


def _nodes(automaton: AutomatonArrays, joints: Array, ages: Array) -> Array | int:
    """The node at each choice, of an automaton whose node the history tells."""
    first = node = int(automaton.start.argmax())
    if automaton.n_nodes == 1:
        return first
    moves = automaton.moves.targets.reshape(automaton.n_nodes, -1).tolist()
    nodes = []
    for joint, age in zip(joints.tolist(), ages.tolist(), strict=True):
        nodes.append(node := node if age else first)
        node = moves[node][joint]
    return np.array(nodes)


def _with_hidden_nodes(
    automaton: AutomatonArrays,
    by_node: Array,
    cells: Array,
    joints: Array,
    played: Log,
    counted: Array,
) -> LogLikelihoods:
    """The forward algorithm of hidden Markov models, for all episodes at once."""
    branches = automaton.moves
    shape = len(branches.counts), automaton.n_nodes
    moves = csr_array((branches.probabilities, branches.targets, branches.starts), shape)
    by_age = np.split(played.ages.argsort(kind="stable"), np.bincount(played.ages).cumsum()[:-1])

    def at(error_rate: float) -> Array:
        by_cell = _with_errors(by_node.T, error_rate, automaton.n_actions[0])
        beliefs = np.tile(automaton.start, (played.episodes[-1] + 1, 1))
        chances = np.ones(len(cells))
        for now in by_age:
            episodes = played.episodes[now]
            weights = beliefs[episodes] * np.where(counted[now, None], by_cell[cells[now]], 1)
            chances[now] = totals = weights.sum(axis=1)
            moving = np.zeros((len(now), automaton.n_nodes, shape[0] // automaton.n_nodes))
            moving[range(len(now)), :, joints[now]] = weights / np.where(totals, totals, 1)[:, None]
            beliefs[episodes] = moving.reshape(len(now), -1) @ moves
        with np.errstate(divide="ignore"):
            return np.bincount(played.subjects, np.log(chances))

    return at
