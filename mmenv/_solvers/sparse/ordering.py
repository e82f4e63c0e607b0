"""The order in which `elimination.py` removes the states of a sparse chain.

Removing a state links all its neighbours with each other. A good order keeps that *fill* small on
lines, rings, trees, strips and flat grids. In a cube, or if moves lead anywhere, none does.

A state's *parent* is the first to be removed of the neighbours that it has at its own removal.
States that follow each other in that tree, and have nearly the same neighbours, form a *front*, and
are removed together as a small dense matrix (Duff and Reid, 1983).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.matrices import sparse_matrix
from mmenv._solvers.core.transitions import count_branches
from mmenv._support.checks import Array

WORK_FOR_A_BRANCH, QUICKER = 5000, 5
"""With so many operations for each branch of a game, elimination is as slow as a Krylov method.
Sweeps that converge are so many times quicker."""
MOST_WORK = 1e11
WIDE_SPREAD = 5000
"""So many states can be reached in eight moves only if moves lead anywhere, or in a bushy tree."""
QUICK_WORK = 200
"""With so few operations for each link, a better order would save less time than it takes."""
HUB = 4
"""Of n states, one with over `HUB` √n neighbours is a *hub*, as a restart is. Hubs go last."""


class Ordering(Struct):
    """Each state's place in the order of removal, and the fronts. Children precede their parent."""

    places: Array
    firsts: Array  # the first place of each front, and then the number of states
    parents: Array  # the front of each front's parent, or the number of fronts
    neighbours: Array  # how many states are linked to each front at its removal
    work: float  # about how many operations the removal takes


class Orderings:
    """Those that suit every chain of a game. Each is found once, when it is first needed."""

    def __init__(self, game: GameArrays) -> None:
        n = len(game.initial)
        self._moves = sparse_matrix(game, *(np.ones((n, size)) for size in game.payoffs.shape[2:]))
        self._most_work = WORK_FOR_A_BRANCH * count_branches(game)

    @cached_property
    def spread_widely(self) -> bool:
        """Whether a few moves reach so many states that the chain most likely fills."""
        if is_thin(self._moves):
            return False
        reached = self._moves[[self._moves.shape[0] // 2]]
        for _ in range(8):
            reached = reached @ self._moves
            if reached.nnz > WIDE_SPREAD:
                return True
        return False

    @property
    def are_quick(self) -> bool:
        """Whether elimination is known to be quicker than sweeps."""
        ordering = None if self.spread_widely else self._usual
        return ordering is not None and ordering.work * QUICKER <= self._most_work

    def for_chain(self, moves: Any) -> Ordering | None:
        """One that fills little. Pure strategies' `moves` may have one where the game has none."""
        if not self._usual and is_thin(moves):
            return ordering_of(moves, self._most_work)
        return self._usual

    @cached_property
    def _usual(self) -> Ordering | None:
        return ordering_of(self._moves, self._most_work)

    @cached_property
    def at_any_cost(self) -> Ordering | None:
        """One with which a solve may take many seconds."""
        return ordering_of(self._moves, MOST_WORK)


def is_thin(moves: Any) -> bool:
    """Whether there are no more than in a tree or a ring, in which a state may also stay."""
    return moves.nnz <= 3 * moves.shape[0]


def ordering_of(moves: Any, most_work: float) -> Ordering | None:
    """An order for all chains with some of the sparse `moves`, if one needs at most `most_work`."""
    links = (moves + moves.T).tocsr()
    n = links.shape[0]
    is_hub = np.diff(links.indptr) > HUB * n**0.5
    others = np.flatnonzero(~is_hub)
    without_hubs = links[others][:, others] if is_hub.any() else links
    for order, is_last in _orders(without_hubs, most_work ** (1 / 3)):
        states = np.append(others[order], np.flatnonzero(is_hub))
        limit = most_work if is_last else min(most_work, QUICK_WORK * links.nnz)
        tree = _Tree(links.indptr, links.indices, states, float(limit), *np.zeros((5, n + 1), int))
        _grow(tree)
        if (work := float(np.square(tree.neighbours, dtype=float).sum())) <= limit:
            return _with_fronts(tree, work)
    return None


def _orders(links: Any, widest: float) -> Iterator[tuple[Array, bool]]:
    """Ever costlier orders, each with whether it is the last.

    That of minimum degree is slow to find where the chain fills, so it is left out if more than the
    `widest` number of states are equally far from one.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import spilu

    n = links.shape[0]
    if not n or not is_thin(links):
        yield np.arange(n), not n
    if not n:
        return
    by_distance = reverse_cuthill_mckee(links, symmetric_mode=True)
    yield by_distance, False
    places = by_distance.argsort()
    width = np.abs(places.repeat(np.diff(links.indptr)) - places[links.indices]).max()
    if width <= widest:
        # SuperLU gives its order only with factors, so these drop all that they may.
        dominant = (links + sparse.diags_array(2 * links.sum(axis=1) + 1)).T
        options = {"SymmetricMode": True, "Relax": 1, "PanelSize": 1}
        factors = spilu(dominant, 1e9, 1, permc_spec="MMD_AT_PLUS_A", options=options)
        yield factors.perm_c.argsort(), True


class _Tree(Struct):
    starts: Array
    linked: Array  # the neighbours of state s are from `starts[s]` up to `starts[s + 1]`
    states: Array  # by place, as are all the arrays but the next
    most_work: float
    places: Array
    parents: Array
    neighbours: Array
    marks: Array
    sizes: Array


@kernel
def _grow(tree: _Tree) -> None:
    """Find the parents and count the neighbours, until the work is too much (Liu, 1986)."""
    n = len(tree.states)
    work = 0.0
    for place in range(n):
        tree.places[tree.states[place]] = place
    for place in range(n):
        tree.parents[place] = n
        s = tree.states[place]
        for link in range(tree.starts[s], tree.starts[s + 1]):
            earlier = tree.places[tree.linked[link]]
            while earlier < place and tree.marks[earlier] != place:  # it hands the link on
                tree.marks[earlier] = place
                work += 2 * tree.neighbours[earlier] + 1
                tree.neighbours[earlier] += 1
                tree.parents[earlier] = min(tree.parents[earlier], place)
                earlier = tree.parents[earlier]
        if work > tree.most_work:
            return


def _with_fronts(tree: _Tree, work: float) -> Ordering:
    n = len(tree.states)
    _gather_subtrees(tree)
    new_place = np.append(tree.marks[:n], n)
    old_place = np.empty(n, int)
    old_place[new_place[:n]] = np.arange(n)
    parents = new_place[tree.parents[old_place]]
    neighbours = tree.neighbours[old_place]
    # A parent joins its last child's front, whose states then get zeros for what it adds.
    added = np.append(0, np.diff(neighbours) + 1)
    begins = np.append(True, parents[:-1] != np.arange(1, n)) | (added > 2 + neighbours // 8)
    begins |= np.diff(added.cumsum() // 16, prepend=0) != 0
    firsts = np.append(np.flatnonzero(begins), n)
    lasts = firsts[1:] - 1
    front = np.append(begins, True).cumsum() - 1
    places = new_place[tree.places[:n]]
    return Ordering(places, firsts, front[parents[lasts]], neighbours[lasts], work)


@kernel
def _gather_subtrees(tree: _Tree) -> None:
    """Put new places in `marks`, by which a state comes right after all that descend from it."""
    n = len(tree.states)
    for place in range(n):
        tree.sizes[place] += 1
        tree.sizes[tree.parents[place]] += tree.sizes[place]
    free = tree.sizes  # from here on: the end of the places that are left for a state's children
    for place in range(n - 1, -1, -1):
        size = tree.sizes[place]
        free[place] = tree.marks[place] = free[tree.parents[place]] - 1
        free[tree.parents[place]] -= size
