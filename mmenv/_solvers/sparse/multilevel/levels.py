"""Joining the nodes of a graph into blocks, and the stationary distribution by such levels.

A node's *parent* is the other node that it most likely moves to. Following parents ends in a cycle,
or in a node that cannot be left. Some nodes are *roots*, and each other node is in the block of the
first root among its ancestors. A block stands for its nodes only as far as they do reach its root.
So a node from which that is unlikely is a root itself, and waits for a later level.
"""

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.numbers import extended, extended_zeros
from mmenv._solvers.sparse.multilevel.moves import Graph
from mmenv._support.checks import Array

SLOWER = 1e3
"""A node that is left so much later than one of its children is a root. Were it not, its large
value would pass to the children, and swamp the differences between them."""
SURE = 0.999
LEAST_CHANCES = (0.5, 0.2, 0.05, 0.01, 1e-3, 1e-6)
SHRINKING = 0.5
"""To join, a node must reach the root with the first of these chances that leaves this share of
the nodes. A root that holds play always asks for `SURE`. Otherwise what only passes through its
block would seem to leave it, and outweigh what really does."""


class Level(Struct):
    """A graph whose nodes are joined into blocks."""

    graph: Graph
    mass: Array  # each node's stationary probability, up to a factor
    leaving: Array  # the sum of its rates to other nodes
    order: Array  # the nodes, each before its parent, but for one on each cycle
    block: Array  # each node's block
    roots: Array  # each block's root. There is room for more
    n_blocks: Array
    holds_play: Array  # for each node, whether play stays far longer in its block than around it


class _Joining(Struct):
    level: Level
    least_chances: Array
    parent: Array
    waiting: Array  # for each node, the children that are not yet in the order
    root: Array  # each node's root
    chance: Array  # that of leaving for the parent, or 0 if the node must be a root
    reach: Array  # that of following parents all the way to the root


def new_level(graph: Graph, mass: Array) -> Level:
    """`graph` with its nodes joined. If none can be left, each is a block."""
    n = len(mass)
    order, block, roots, parent, waiting, root = np.zeros((6, n), np.int32)
    n_blocks = np.zeros(1, np.int64)
    level = Level(
        graph, mass, extended_zeros(n), order, block, roots, n_blocks, np.zeros(n, np.uint8)
    )
    chance, reach = np.zeros((2, n))
    _join(_Joining(level, np.array(LEAST_CHANCES), parent, waiting, root, chance, reach))
    return level


def is_last(level: Level) -> bool:
    """Whether each node is a whole recurrent class."""
    return bool(level.n_blocks[0] == len(level.mass))


@kernel
def _join(joining: _Joining) -> None:
    level = joining.level
    n = len(level.mass)
    n_closed = _find_parents(joining)
    _order_by_parents(joining)
    n_roots = n
    for i in range(len(joining.least_chances)):
        n_roots = _find_roots(joining, joining.least_chances[i], SURE)
        if n_roots - n_closed <= SHRINKING * (n - n_closed):
            break
    if n_roots == n:
        _find_roots(joining, 0.0, 0.0)
    n_blocks = 0
    for node in range(n):
        if joining.root[node] == node:
            level.block[node] = n_blocks
            level.roots[n_blocks] = node
            n_blocks += 1
    for node in range(n):
        level.block[node] = level.block[joining.root[node]]
    level.n_blocks[0] = n_blocks


def _find_parents(joining: _Joining) -> int:
    """Returns the number of nodes that cannot be left. Those are their own parents."""
    graph = joining.level.graph
    leaving = joining.level.leaving
    n_closed = 0
    for node in range(len(leaving)):
        total = best = extended(0.0, 0.0)
        parent = node
        for move in range(graph.starts[node], graph.starts[node + 1]):
            if graph.targets[move] != node:
                total = total + graph.rates[move]
                if graph.rates[move] > best:
                    best = graph.rates[move]
                    parent = graph.targets[move]
        leaving[node] = total
        joining.parent[node] = parent
        joining.waiting[parent] += 1
        joining.chance[node] = float(best / total) if parent != node else 0.0
        joining.level.holds_play[node] = parent == node
        n_closed += parent == node
    for node in range(len(leaving)):
        if leaving[node] > leaving[joining.parent[node]] * extended(SLOWER, 0.0):
            joining.chance[joining.parent[node]] = 0.0
            joining.level.holds_play[joining.parent[node]] = 1
    return n_closed


def _order_by_parents(joining: _Joining) -> None:
    """The trees come first, from their leaves. Each cycle ends with its slowest node, a root."""
    order = joining.level.order
    leaving = joining.level.leaving
    parent = joining.parent
    waiting = joining.waiting
    count = done = 0
    for node in range(len(order)):
        if not waiting[node]:
            order[count] = node
            count += 1
    while done < count:
        node = parent[order[done]]
        waiting[node] -= 1
        if not waiting[node]:
            order[count] = node
            count += 1
        done += 1
    for start in range(len(order)):
        if waiting[start]:
            slowest = start
            node = parent[start]
            returning = joining.chance[start]
            while node != start:
                returning *= joining.chance[node]
                slowest = node if leaving[slowest] > leaving[node] else slowest
                node = parent[node]
            joining.chance[slowest] = 0.0
            if returning > 0.5:
                joining.level.holds_play[slowest] = 1
            node = parent[slowest]
            while waiting[slowest]:
                waiting[node] = 0
                order[count] = node
                count += 1
                node = parent[node]


def _find_roots(joining: _Joining, least_chance: float, least_if_held: float) -> int:
    """Returns their number."""
    order = joining.level.order
    n_roots = 0
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        parent = joining.parent[node]
        reach = joining.chance[node] * joining.reach[parent]
        is_held = joining.level.holds_play[joining.root[parent]]
        joins = reach > (least_if_held if is_held else least_chance)
        joining.reach[node] = reach if joins else 1.0
        joining.root[node] = joining.root[parent] if joins else node
        n_roots += not joins
    return n_roots


class _Merging(Struct):
    level: Level
    members: Array  # the nodes, in the order of their blocks
    graph: Graph  # that of the blocks
    mass: Array
    latest: Array  # for each block, the last move that was made to lead there


def blocks_of(level: Level) -> tuple[Graph, Array]:
    """The graph of the blocks, in which each has its nodes' moves by their shares; and its mass."""
    n = level.n_blocks[0]
    room = min(len(level.graph.targets), n * n)
    graph = Graph(
        np.zeros(n + 1, np.int64), np.empty(room, np.int32), np.empty(room, level.mass.dtype)
    )
    members = level.block.argsort(kind="stable")
    _merge(merging := _Merging(level, members, graph, extended_zeros(n), np.full(n, -1)))
    used = graph.starts[-1]
    return Graph(graph.starts, graph.targets[:used], graph.rates[:used]), merging.mass


@kernel
def _merge(merging: _Merging) -> None:
    level = merging.level
    fine = level.graph
    coarse = merging.graph
    for node in range(len(level.mass)):
        merging.mass[level.block[node]] += level.mass[node]
    count = 0
    for i in range(len(level.mass)):
        node = merging.members[i]
        block = level.block[node]
        share = level.mass[node] / merging.mass[block]
        if bool(share):
            for move in range(fine.starts[node], fine.starts[node + 1]):
                target = level.block[fine.targets[move]]
                if target != block and bool(fine.rates[move]):
                    if merging.latest[target] < coarse.starts[block]:
                        merging.latest[target] = count
                        coarse.targets[count] = target
                        coarse.rates[count] = share * fine.rates[move]
                        count += 1
                    else:
                        coarse.rates[merging.latest[target]] += share * fine.rates[move]
        coarse.starts[block + 1] = count
