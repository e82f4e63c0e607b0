"""The order in which GTH removes states, and the entries that this fills in.

A state has few successors, and a good order keeps most of the matrix zero.
"""

from dataclasses import replace

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.transitions import all_branches
from mmenv._support.checks import Array

SOURCES = 0
TARGETS = 1
ROUNDS_TO_FIND_A_ROOT = 30


class Plan(Struct):
    """States are removed from the last place to place 1. The one in place 0 is the root."""

    scratch = True

    complete: bool  # whether any state can follow any other, so that the order does not matter
    moves: Array  # (moves, 2): otherwise, each pair of a state and one that can follow it
    usual_root: int
    order: Array  # the usual place of each state
    root: Array
    place: Array  # the place of each state, with `root` swapped into place 0
    pattern: Array
    counts: Array  # (2, places): how many earlier places are SOURCES of each, and how many TARGETS
    lists: Array  # (2, places, places): those places


_plans_by_size: dict[tuple[int, int, bool], Plan] = {}


def usual_plan(game: GameArrays) -> Plan:
    """A plan with the usual root. Solvers share it, so they do not change it."""
    if not game.history_only:
        return _new_plan(game)
    key = game.actions.shape[1], len(game.initial), game.discount < 1
    if key not in _plans_by_size:
        _plans_by_size[key] = _new_plan(game)
    return _plans_by_size[key]


def copy_of(plan: Plan) -> Plan:
    """A plan whose root can be changed."""
    changing = "root", "place", "pattern", "counts", "lists"
    return replace(plan, **{name: getattr(plan, name).copy() for name in changing})


def _new_plan(game: GameArrays) -> Plan:
    n = len(game.initial)
    complete = game.discount < 1 or game.dense or (game.history_only and n <= game.actions.shape[1])
    linked = np.zeros((0, 0) if complete else (n, n), bool)
    if not complete:
        pairs, after, _ = all_branches(game)
        linked[pairs // game.actions.shape[1], after] = True
    moves = np.argwhere(linked)
    root = 0 if game.history_only else _often_visited(game)
    order = np.arange(n) if complete else _markowitz_order(linked, root)
    plan = Plan(
        complete=complete,
        moves=np.ascontiguousarray(moves, np.uint16),
        usual_root=root,
        order=order.astype(np.uint16),
        root=np.full(1, root, np.uint16),
        place=order.astype(np.uint16),
        pattern=np.zeros((n, n + 1), np.uint8),
        counts=np.zeros((2, n), np.uint16),
        lists=np.zeros((2, n, n), np.uint16),
    )
    if complete:
        plan.counts[:] = plan.lists[:] = np.arange(n)
        plan.place[[0, root]] = root, 0
    else:
        make_lists(plan)
    return plan


@kernel
def make_lists(plan: Plan) -> None:
    """Fill in the plan for its `root`."""
    n = len(plan.order)
    place = plan.place
    pattern = plan.pattern
    root = plan.root[0]
    for s in range(n):
        place[s] = plan.order[s]
    first = 0 if plan.complete else plan.usual_root  # the state to which `order` gives place 0
    place[first], place[root] = place[root], place[first]
    if plan.complete:
        return
    for i in range(pattern.size):
        pattern.flat[i] = 0
    for move in range(len(plan.moves)):
        pattern[place[plan.moves[move, 0]], place[plan.moves[move, 1]]] = 1
    for q in range(n - 1, -1, -1):
        sources = plan.lists[SOURCES, q]
        targets = plan.lists[TARGETS, q]
        n_sources = n_targets = 0
        for i in range(q):
            sources[n_sources] = targets[n_targets] = i
            n_sources += pattern[i, q]
            n_targets += pattern[q, i]
        plan.counts[SOURCES, q] = n_sources
        plan.counts[TARGETS, q] = n_targets
        for i in range(n_sources):
            row = pattern[sources[i]]
            for j in range(n_targets):
                row[targets[j]] = 1


def _often_visited(game: GameArrays) -> int:
    """The state that uniform play visits most. State 0 may be one that play leaves for good."""
    if game.discount < 1:
        return int(game.initial.argmax())
    n = len(game.initial)
    pairs, after, probabilities = all_branches(game)
    sources = pairs // game.actions.shape[1]
    shares = np.full(n, 1 / n)
    for _ in range(ROUNDS_TO_FIND_A_ROOT):  # half of each share stays, since play may be periodic
        moved = np.bincount(after, shares[sources] * probabilities, n) / game.actions.shape[1]
        shares = (shares + moved) / 2
    return int(shares.argmax())


def _markowitz_order(linked: Array, root: int) -> Array:
    """Each state's place, if the one whose sources times its targets are fewest goes first."""
    n = len(linked)
    order = np.zeros(n, int)
    np.fill_diagonal(linked, False)
    n_sources, n_targets = linked.sum(axis=0), linked.sum(axis=1)
    for place in range(n - 1, 0, -1):
        cost = np.where(order == 0, n_sources * n_targets, n**2)
        cost[root] = n**2
        q = n - 1 - cost[::-1].argmin()
        order[q] = place
        sources, targets = np.flatnonzero(linked[:, q]), np.flatnonzero(linked[q])
        linked[sources] |= linked[q]
        linked[q] = linked[:, q] = linked[sources, sources] = False
        n_sources[targets], n_targets[sources] = linked[:, targets].sum(0), linked[sources].sum(1)
    return order
