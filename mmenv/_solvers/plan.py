"""The order in which the fast solver removes states, and the entries that this fills in.

A state has few successors, and a good order keeps most of the matrix zero.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mmenv._jit.kernels import kernel
from mmenv._jit.structs import Struct
from mmenv._model.states import successor
from mmenv._support.checks import Array

SOURCES, TARGETS = 0, 1


@dataclass(frozen=True, eq=False)
class Plan(Struct):
    """States are removed from the last place to place 1. The one in place 0 is the root."""

    links: Array  # whether one state can follow another
    order: Array  # the usual place of each state
    root: Array
    place: Array  # the place of each state, with `root` swapped into place 0
    pattern: Array
    counts: Array  # (2, places): how many earlier places are SOURCES of each, and how many TARGETS
    lists: Array  # (2, places, places): those places


def new_plan(n_joint: int, n_states: int, restarts: bool) -> Plan:
    """A plan with state 0 as its root. With `restarts`, any state can follow any other."""
    links, order = _links_and_order(n_joint, n_states, restarts)
    shapes = (1,), (n_states,), links.shape, (2, n_states), (2, n_states, n_states)
    plan = Plan(links, order, *(np.zeros(shape, np.uint16) for shape in shapes))
    make_lists(plan)
    return plan


@kernel
def make_lists(plan: Plan) -> None:
    """Fill in the plan for its `root`."""
    n, place, pattern, counts = len(plan.order), plan.place, plan.pattern, plan.counts
    for s in range(n):
        place[s] = plan.order[s]
    place[0], place[plan.root[0]] = place[plan.root[0]], place[0]
    for s in range(n):
        for t in range(n):
            pattern[place[s], place[t]] = plan.links[s, t]
    for q in range(n - 1, -1, -1):
        counts[SOURCES, q] = counts[TARGETS, q] = 0
        for i in range(q):
            for side, linked in enumerate((pattern[i, q], pattern[q, i])):
                if linked:
                    plan.lists[side, q, counts[side, q]] = i
                    counts[side, q] += 1
            if pattern[i, q]:
                for j in range(q):
                    pattern[i, j] |= pattern[q, j]


@cache
def _links_and_order(n_joint: int, n_states: int, restarts: bool) -> tuple[Array, Array]:
    """Markowitz's rule: remove the state whose sources times its targets are fewest."""
    links, states = np.full((n_states, n_states), restarts), np.arange(n_states)[:, None]
    links[states, successor(states, np.arange(n_joint), n_joint, n_states)] = True
    left, order = links.copy(), np.zeros(n_states, np.uint16)
    for place in range(n_states - 1, 0, -1):
        np.fill_diagonal(left, False)
        cost = np.where(order == 0, left.sum(axis=0) * left.sum(axis=1), n_states**2)
        q = n_states - 1 - cost[:0:-1].argmin()
        order[q] = place
        left[left[:, q]] |= left[q]
        left[q] = left[:, q] = False
    return links.astype(np.uint8), order
