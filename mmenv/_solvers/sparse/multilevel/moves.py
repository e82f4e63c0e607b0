"""A chain as a sparse graph of its moves.

With four firms and 15 prices, each state can lead to all 50,625. But an ε-greedy row is a uniform
draw with probability ε, and otherwise one action. So the uniform draw counts as one more *choice*
of the player, and the state has 2⁴ moves. A move in which some players chose to draw leads to a
*pool*: a node in which no round passes, and whose own moves make the first of those draws. States
with the same successors share their pools.

The nodes are the states, then the pools, and last the *restart*, which leads to the initial states.
Every node's last move goes there, as play does with probability 1 - δ.
"""

import math
from typing import Any

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.chain import Chain
from mmenv._solvers.core.numbers import ExtendedRange, extended, extended_zeros
from mmenv._solvers.core.transitions import group_size, moves_from, n_branches, row_of, successor
from mmenv._support.checks import Array

FEWEST_TO_POOL = 4
"""With fewer actions, a pool would add more moves than it saves."""
EVERYONE = -1


class Choices(Struct):
    """What each player may do in each row. A *joint choice* is numbered as a joint action is."""

    scratch = True

    chain: Chain
    radices: Array  # each player's number of choices: its actions, and perhaps the uniform draw
    counts: Array  # (players, rows): how many choices are possible
    choices: Array  # (players, rows, choices): those
    chances: Array  # and their probabilities, after execution errors
    meanings: Array  # each joint choice's joint action, or if a player draws, -1 less its pool
    pools: Array  # each pool's joint choice
    payoffs: Array  # (players, stage games, joint choices): the mean over the draws
    listed: Array  # room for the joint choices in one state
    listed_chances: Array


class Graph(Struct):
    """Nodes and their moves. Those of a node are from `starts[node]` up to `starts[node + 1]`."""

    starts: Array
    targets: Array
    rates: Array  # the probability of each move, for each round or other visit to its node


def new_choices(chain: Chain) -> Choices:
    """Room for the choices of `chain`, which `read_tables` fills."""
    game = chain.game
    n_actions = [table.shape[2] for table in chain.tables]
    pooling = group_size(game) > 1
    radices = [n + (pooling and n >= FEWEST_TO_POOL) for n in n_actions]
    payoffs = game.payoffs.reshape(*game.payoffs.shape[:2], *n_actions)
    for axis, (n, radix) in enumerate(zip(n_actions, radices, strict=True), 2):
        if radix > n:
            payoffs = np.concatenate([payoffs, payoffs.mean(axis, keepdims=True)], axis)
    meanings = np.full(radices, -1)
    meanings[*map(slice, n_actions)] = np.arange(math.prod(n_actions)).reshape(n_actions)
    pools = np.flatnonzero(meanings < 0)
    meanings.flat[pools] -= np.arange(len(pools))
    shape = len(radices), max(table.shape[1] for table in chain.tables), max(radices)
    return Choices(
        chain=chain,
        radices=np.array(radices),
        counts=np.zeros(shape[:2], np.int64),
        choices=np.zeros(shape, np.int32),
        chances=extended_zeros(shape),
        meanings=meanings.ravel(),
        pools=pools,
        payoffs=np.ascontiguousarray(payoffs.reshape(*payoffs.shape[:2], -1)),
        listed=np.zeros(meanings.size, np.int64),
        listed_chances=extended_zeros(meanings.size),
    )


@kernel
def read_tables(choices: Choices) -> None:
    """List each row's choices. What all its actions have in common goes to the uniform draw."""
    chain = choices.chain
    for seat in range(len(chain.tables)):
        table = chain.tables[seat]
        n_actions = table.shape[2]
        slope = extended(chain.game.execution[seat, 0], 0.0)
        floor = extended(chain.game.execution[seat, 1], 0.0)
        for row in range(table.shape[1]):
            chances = choices.chances[seat, row]
            for a in range(n_actions):
                chances[a] = slope * extended(table[0, row, a], table[1, row, a]) + floor
            if choices.radices[seat] > n_actions:
                least = chances[0]
                for a in range(n_actions):
                    least = chances[a] if least > chances[a] else least
                for a in range(n_actions):
                    chances[a] = chances[a] - least
                chances[n_actions] = least * extended(float(n_actions), 0.0)
            count = 0
            for a in range(choices.radices[seat]):
                if bool(chances[a]):
                    choices.choices[seat, row, count] = a
                    chances[count] = chances[a]
                    count += 1
            choices.counts[seat, row] = count


def moves_by_node(choices: Choices) -> Array:
    """How many moves each node of the graph has."""
    chain = choices.chain
    game = chain.game
    n = len(game.initial)
    n_actions = np.array([table.shape[2] for table in chain.tables])
    of_states = np.ones(n, np.int64)
    if game.random:
        _count_branches(_Counting(choices, of_states))
    else:  # one move for each joint choice, which need not be listed to be counted
        states: Any = np.arange(n)
        for seat, table in enumerate(chain.tables):
            of_states *= choices.counts[seat][row_of(game, seat, table.shape[1], states)]
    drawing = np.transpose(np.unravel_index(choices.pools, tuple(choices.radices))) == n_actions
    of_pools = np.tile(n_actions[drawing.argmax(axis=1)], n // group_size(game))
    return np.concatenate([of_states + 1, of_pools + 1, [n + len(of_pools) + 1]])


class _Counting(Struct):
    choices: Choices
    counts: Array


@kernel
def _count_branches(task: _Counting) -> None:
    choices = task.choices
    for s in range(len(task.counts)):
        task.counts[s] = 0
        for i in range(list_choices(choices, s, EVERYONE)):
            task.counts[s] += branches_of(choices, s, choices.listed[i])


def graph_of(choices: Choices, counts: Array) -> Graph:
    """The graph whose nodes have these `counts` of moves."""
    starts = np.append(0, counts.cumsum())
    graph = Graph(starts, np.zeros(starts[-1], np.int32), extended_zeros(starts[-1]))
    _fill_graph(_Filling(choices, graph))
    return graph


def list_choices(choices: Choices, s: int, fixed_seat: int) -> int:
    """Fill `listed` with the joint choices in state `s`, and return their number.

    The player in `fixed_seat` takes its first action. With `EVERYONE`, all choose.
    """
    chain = choices.chain
    listed = choices.listed
    listed_chances = choices.listed_chances
    listed[0] = 0
    listed_chances[0] = ExtendedRange(1.0, 0.0)
    n_listed = 1
    for seat in range(len(chain.tables)):
        row = row_of(chain.game, seat, chain.tables[seat].shape[1], s)
        count = 1 if seat == fixed_seat else choices.counts[seat, row]
        for i in range(n_listed - 1, -1, -1):
            earlier = listed[i] * choices.radices[seat]
            chance = listed_chances[i]
            listed[i] = earlier
            for j in range(0 if seat == fixed_seat else count):
                listed[i * count + j] = earlier + choices.choices[seat, row, j]
                listed_chances[i * count + j] = chance * choices.chances[seat, row, j]
        n_listed *= count
    return n_listed


def branches_of(choices: Choices, s: int, choice: int) -> int:
    """How many nodes can follow a joint `choice` in state `s`."""
    game = choices.chain.game
    return n_branches(game, moves_from(game, s), max(choices.meanings[choice], 0))


def node_after(choices: Choices, s: int, choice: int, branch: int) -> tuple[int, float]:
    """One node that can follow a joint `choice` in state `s`, and its probability."""
    game = choices.chain.game
    meaning = choices.meanings[choice]
    if meaning < 0:
        return len(game.initial) + s // group_size(game) * len(choices.pools) - 1 - meaning, 1.0
    after, probability = successor(game, moves_from(game, s), meaning, branch)
    return after, probability


def place_value(choices: Choices, seat: int) -> int:
    """What a player's next choice adds to the number of the joint choice."""
    value = 1
    for later in range(seat + 1, len(choices.radices)):
        value *= choices.radices[later]
    return value


class _Filling(Struct):
    choices: Choices
    graph: Graph


@kernel
def _fill_graph(filling: _Filling) -> None:
    choices = filling.choices
    graph = filling.graph
    game = choices.chain.game
    n = len(game.initial)
    restart = len(graph.starts) - 2
    for s in range(n):
        move = graph.starts[s]
        for i in range(list_choices(choices, s, EVERYONE)):
            for branch in range(branches_of(choices, s, choices.listed[i])):
                graph.targets[move], probability = node_after(choices, s, choices.listed[i], branch)
                going_on = extended(game.discount * probability, 0.0)
                graph.rates[move] = choices.listed_chances[i] * going_on
                move += 1
        graph.rates[move] = extended(1 - game.discount, 0.0)
        graph.rates[graph.starts[restart] + s] = extended(game.initial[s], 0.0)
    for pool in range(restart - n):
        s = pool // len(choices.pools) * group_size(game)
        _fill_pool(choices, graph, n + pool, s, choices.pools[pool % len(choices.pools)])
    for node in range(restart + 1):
        graph.targets[graph.starts[node + 1] - 1] = restart
        graph.targets[graph.starts[restart] + node] = node


def _fill_pool(choices: Choices, graph: Graph, node: int, s: int, choice: int) -> None:
    """The first player who chose to draw takes each of its actions."""
    for seat in range(len(choices.radices)):
        n_actions = choices.chain.tables[seat].shape[2]
        step = place_value(choices, seat)
        if choice // step % choices.radices[seat] == n_actions:
            for a in range(n_actions):
                move = graph.starts[node] + a
                graph.targets[move] = node_after(choices, s, choice - (n_actions - a) * step, 0)[0]
                graph.rates[move] = extended(1 / n_actions, 0.0)
            return
