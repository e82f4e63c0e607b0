"""The order in which the fast solver removes states, and the entries that this fills in.

A state has few successors, and a good order keeps most of the matrix zero.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._model.histories import extended
from mmenv._support.checks import Array

SOURCES, TARGETS = 0, 1


@dataclass(frozen=True, eq=False)
class Plan(Struct):
    """States are removed from the last place to place 1. The one in place 0 is the root."""

    scratch = True

    successors: Array  # (states, moves): the states that can follow each
    order: Array  # the usual place of each state
    root: Array
    place: Array  # the place of each state, with `root` swapped into place 0
    pattern: Array
    counts: Array  # (2, places): how many earlier places are SOURCES of each, and how many TARGETS
    lists: Array  # (2, places, places): those places


def new_plan(n_joint: int, n_states: int, restarts: bool) -> Plan:
    """A plan with state 0 as its root. With `restarts`, any state can follow any other."""
    successors, order = _successors_and_order(n_joint, n_states, restarts)
    n, short = n_states, np.uint16
    plan = Plan(
        successors=successors,
        order=order,
        root=np.zeros(1, short),
        place=order.copy(),
        pattern=np.zeros((n, n + 1), np.uint8),
        counts=np.zeros((2, n), short),
        lists=np.zeros((2, n, n), short),
    )
    if successors.shape[1] < n:
        make_lists(plan)
    else:  # every state is linked to every other, whatever the root
        plan.counts[:] = plan.lists[:] = np.arange(n)
    return plan


usual_plan = cache(new_plan)
"""A plan that all solvers of one size share, and never change."""


@kernel
def make_lists(plan: Plan) -> None:
    """Fill in the plan for its `root`."""
    n, place, pattern, root = len(plan.order), plan.place, plan.pattern, plan.root[0]
    for s in range(n):
        place[s] = plan.order[s]
    place[0], place[root] = place[root], place[0]
    if plan.successors.shape[1] == n:
        return
    for i in range(pattern.size):
        pattern.flat[i] = 0
    for s in range(n):
        for move in range(plan.successors.shape[1]):
            pattern[place[s], place[plan.successors[s, move]]] = 1
    for q in range(n - 1, -1, -1):
        sources, targets = plan.lists[SOURCES, q], plan.lists[TARGETS, q]
        n_sources = n_targets = 0
        for i in range(q):
            sources[n_sources] = targets[n_targets] = i
            n_sources += pattern[i, q]
            n_targets += pattern[q, i]
        plan.counts[SOURCES, q], plan.counts[TARGETS, q] = n_sources, n_targets
        for i in range(n_sources):
            row = pattern[sources[i]]
            for j in range(n_targets):
                row[targets[j]] = 1


@cache
def _successors_and_order(n_joint: int, n_states: int, restarts: bool) -> tuple[Array, Array]:
    """Markowitz's rule: remove the state whose sources times its targets are fewest."""
    states = np.arange(n_states)
    successors, order = np.tile(states, (n_states, 1)), states.copy()
    if n_joint < n_states and not restarts:
        successors = extended(states[:, None], np.arange(n_joint), n_joint, n_states)
        left, order[:] = np.zeros((n_states, n_states), bool), 0
        left[states[:, None], successors] = True
        for place in range(n_states - 1, 0, -1):
            np.fill_diagonal(left, False)
            cost = np.where(order == 0, left.sum(axis=0) * left.sum(axis=1), n_states**2)
            q = n_states - 1 - cost[:0:-1].argmin()
            order[q] = place
            left[left[:, q]] |= left[q]
            left[q] = left[:, q] = False
    return successors.astype(np.uint16), order.astype(np.uint16)
