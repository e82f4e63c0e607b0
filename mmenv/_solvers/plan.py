"""The order in which GTH removes states, and the entries that this fills in.

A state has few successors, and a good order keeps most of the matrix zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.game_arrays import GameArrays
from mmenv._solvers.transitions import all_successors
from mmenv._support.checks import Array

SOURCES = 0
TARGETS = 1


@dataclass(frozen=True, eq=False)
class Plan(Struct):
    """States are removed from the last place to place 1. The one in place 0 is the root."""

    scratch = True

    complete: bool  # whether any state can follow any other, so that the order does not matter
    successors: Array  # (states, moves): otherwise, the states that can follow each
    order: Array  # the usual place of each state
    root: Array
    place: Array  # the place of each state, with `root` swapped into place 0
    pattern: Array
    counts: Array  # (2, places): how many earlier places are SOURCES of each, and how many TARGETS
    lists: Array  # (2, places, places): those places


_plans_of_repeated_games: dict[tuple[int, int, bool], Plan] = {}


def usual_plan(game: GameArrays) -> Plan:
    """A plan with state 0 as its root. Solvers share it, so they do not change it."""
    if not game.repeated:
        return _new_plan(game)
    key = game.actions.shape[1], len(game.initial), game.discount < 1
    if key not in _plans_of_repeated_games:
        _plans_of_repeated_games[key] = _new_plan(game)
    return _plans_of_repeated_games[key]


def copy_of(plan: Plan) -> Plan:
    """A plan whose root can be changed."""
    changing = "root", "place", "pattern", "counts", "lists"
    return replace(plan, **{name: getattr(plan, name).copy() for name in changing})


def _new_plan(game: GameArrays) -> Plan:
    n = len(game.initial)
    complete = game.discount < 1 or (game.repeated and n <= game.actions.shape[1])
    successors = np.zeros((n, 0)) if complete else all_successors(game)[0].reshape(n, -1)
    order = np.arange(n) if complete else _markowitz_order(successors)
    plan = Plan(
        complete=complete,
        successors=successors.astype(np.uint16),
        order=order.astype(np.uint16),
        root=np.zeros(1, np.uint16),
        place=order.astype(np.uint16),
        pattern=np.zeros((n, n + 1), np.uint8),
        counts=np.zeros((2, n), np.uint16),
        lists=np.zeros((2, n, n), np.uint16),
    )
    if complete:
        plan.counts[:] = plan.lists[:] = np.arange(n)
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
    place[0], place[root] = place[root], place[0]
    if plan.complete:
        return
    for i in range(pattern.size):
        pattern.flat[i] = 0
    for s in range(n):
        for move in range(plan.successors.shape[1]):
            pattern[place[s], place[plan.successors[s, move]]] = 1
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


def _markowitz_order(successors: Array) -> Array:
    """Each state's place, if the one whose sources times its targets are fewest goes first."""
    n = len(successors)
    order = np.zeros(n, int)
    linked = np.zeros((n, n), bool)
    linked[np.arange(n)[:, None], successors] = True
    for place in range(n - 1, 0, -1):
        np.fill_diagonal(linked, False)
        cost = np.where(order == 0, linked.sum(axis=0) * linked.sum(axis=1), n**2)
        q = n - 1 - cost[:0:-1].argmin()
        order[q] = place
        linked[linked[:, q]] |= linked[q]
        linked[q] = linked[:, q] = False
    return order
