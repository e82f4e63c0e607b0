"""GTH elimination of a sparse absorbing chain, front by front (see `ordering.py`).

Removing a state turns each move into it into the moves out of it. The result is the LU factors of
I - P. Each pivot is the sum of the ways to leave its state, so nothing is subtracted, and the
rarest visits keep their digits. SuperLU subtracts, so it loses one digit for each tenfold of the
time until the end, and it is slower (`python -m benchmarks speedups`).

A front's *members* are the end, its neighbours and its own states, in that order. Those are removed
from the last. The moves that this leaves between the neighbours wait on a stack for its parent.
"""

from functools import cached_property

import numpy as np

from mmenv._jit import (
    Struct,
    add_combination,
    add_multiple,
    dot,
    kernel,
    load_strip,
    multiply_add,
    padded,
    store,
    strip_length,
    zeros,
)
from mmenv._solvers.sparse.first_passage import AbsorbingChain
from mmenv._solvers.sparse.ordering import Ordering
from mmenv._support.checks import Array
from mmenv._support.errors import Halted, UnsuitedError
from mmenv._support.limits import has_room

MOST_STEPS = 1e200
"""If play can take longer to end, a probability that underflows could matter."""


class Elimination:
    """A `Method` for a `chain` that has only moves which the `ordering` allows for."""

    def __init__(self, ordering: Ordering, chain: AbsorbingChain) -> None:
        self._places = places = ordering.places
        n, n_fronts = len(places), len(ordering.parents)
        own = np.diff(ordering.firsts)
        others = ordering.neighbours + 1
        widest = int((own + others).max())
        positions = (ordering.firsts[1:] - 1 + others).repeat(own) - np.arange(n)
        starts = np.append(0, np.cumsum(padded(positions)))
        of_children = np.bincount(ordering.parents, others**2, n_fronts + 1)[:-1].astype(int)
        stack_ends = np.cumsum(others**2 - of_children)
        if not has_room(2 * starts[-1] + stack_ends.max() + widest**2):
            raise UnsuitedError
        self._room = zeros((padded(widest),))
        self._factors = _Factors(
            firsts=ordering.firsts,
            member_starts=np.append(0, np.cumsum(own + others)),
            members=np.zeros(n + others.sum(), np.int32),
            n_others=np.zeros(n_fronts, int),
            starts=starts,
            leaving=np.zeros(starts[-1]),
            entering=np.zeros(starts[-1]),
            pivots=np.zeros(n),
        )
        removal = _Removal(
            factors=self._factors,
            parents=ordering.parents,
            interrupt=chain.interrupt,
            sources=places.repeat(np.diff(chain.moves.indptr)),
            targets=places.take(chain.moves.indices),
            probabilities=chain.moves.data,
            exits=self._by_place(chain.exits),
            next_move=np.zeros(chain.moves.nnz, int),
            first_move=np.full(n, -1),
            last_front=np.full(n, -1),
            positions=np.zeros(n, int),
            waiting=np.zeros(n_fronts, int),
            stack=np.zeros(stack_ends.max()),
            stack_starts=stack_ends - others**2,
            matrix=zeros((widest, padded(widest) | 8)),  # rows of a power of two would be slow
        )
        _eliminate(removal)

    @cached_property
    def steps(self) -> Array:
        """From each state, the expected steps until the end."""
        steps = self.solve(np.ones(len(self._places)), False)
        if not (steps < MOST_STEPS).all():
            raise UnsuitedError
        return steps

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""
        solution = self._by_place(target)
        _substitute(_Substitution(self._factors, transposed, solution, self._room))
        return solution[self._places]

    roughly = solve

    def _by_place(self, by_state: Array) -> Array:
        result = np.empty(len(by_state))
        result[self._places] = by_state
        return result


class _Factors(Struct):
    """For each place, the moves between it and the members before it, at its removal."""

    firsts: Array  # by front, as in `Ordering`
    member_starts: Array
    members: Array  # as places
    n_others: Array  # by front: its neighbours and the end
    starts: Array  # of each place's entries in the next two, which fill whole vectors
    leaving: Array
    entering: Array
    pivots: Array


class _Removal(Struct):
    factors: _Factors
    parents: Array
    interrupt: Array
    sources: Array  # of each move, as a place
    targets: Array
    probabilities: Array
    exits: Array  # by place
    next_move: Array  # with the next: for each place, a list of its moves from and to later ones
    first_move: Array
    last_front: Array  # by place: the last front that had it as a neighbour
    positions: Array  # by place: its position among the members of the front at hand
    waiting: Array  # the fronts on the stack
    stack: Array
    stack_starts: Array
    matrix: Array  # the moves between the members of the front at hand


def _size(factors: _Factors, front: int) -> int:
    return factors.n_others[front] + factors.firsts[front + 1] - factors.firsts[front]


def _member(factors: _Factors, front: int, position: int) -> int:
    return factors.members[factors.member_starts[front] + position]


@kernel
def _eliminate(task: _Removal) -> None:
    for move in range(len(task.sources)):
        earlier = min(task.sources[move], task.targets[move])
        task.next_move[move] = task.first_move[earlier]
        task.first_move[earlier] = move
    top = 0
    for front in range(len(task.waiting)):
        if task.interrupt[0]:
            raise Halted
        bottom = top
        while bottom > 0 and task.parents[task.waiting[bottom - 1]] == front:
            bottom -= 1
        _list_members(task, front, bottom, top)
        _assemble(task, front, bottom, top)
        for i in range(_size(task.factors, front) - 1, 0, -1):
            _reduce_row(task, front, i)
        n_others = task.factors.n_others[front]
        start = task.stack_starts[front]
        for i in range(1, n_others):
            for j in range(n_others):
                task.stack[start + i * n_others + j] = task.matrix[i, j]
        task.waiting[bottom] = front
        top = bottom + 1


def _list_members(task: _Removal, front: int, bottom: int, top: int) -> None:
    """The neighbours are those of the children on the stack, and of the front's own moves."""
    factors = task.factors
    first, end = factors.firsts[front], factors.firsts[front + 1]
    factors.n_others[front] = 1
    for i in range(bottom, top):
        for j in range(1, factors.n_others[task.waiting[i]]):
            _add_neighbour(task, front, _member(factors, task.waiting[i], j))
    for place in range(first, end):
        move = task.first_move[place]
        while move >= 0:
            _add_neighbour(task, front, max(task.sources[move], task.targets[move]))
            move = task.next_move[move]
    for place in range(first, end):
        task.positions[place] = factors.n_others[front] + end - 1 - place
        factors.members[factors.member_starts[front] + task.positions[place]] = place


def _add_neighbour(task: _Removal, front: int, place: int) -> None:
    factors = task.factors
    if place >= factors.firsts[front + 1] and task.last_front[place] != front:
        task.last_front[place] = front
        task.positions[place] = factors.n_others[front]
        factors.members[factors.member_starts[front] + factors.n_others[front]] = place
        factors.n_others[front] += 1


def _assemble(task: _Removal, front: int, bottom: int, top: int) -> None:
    """Add up the moves of the front's own states, and those that its children left."""
    factors = task.factors
    matrix = task.matrix
    positions = task.positions
    size = _size(factors, front)
    for i in range(size):
        for j in range(0, size, strip_length(matrix[i])):
            store(matrix[i], j, load_strip(matrix[0], j))  # the end has no moves, so this is 0
    for place in range(factors.firsts[front], factors.firsts[front + 1]):
        matrix[positions[place], 0] = task.exits[place]
        move = task.first_move[place]
        while move >= 0:
            row = matrix[positions[task.sources[move]]]
            row[positions[task.targets[move]]] += task.probabilities[move]
            move = task.next_move[move]
    for waiting in range(bottom, top):
        child = task.waiting[waiting]
        for i in range(1, factors.n_others[child]):
            row = matrix[positions[_member(factors, child, i)]]
            start = task.stack_starts[child] + i * factors.n_others[child]
            row[0] += task.stack[start]
            for j in range(1, factors.n_others[child]):
                row[positions[_member(factors, child, j)]] += task.stack[start + j]


def _reduce_row(task: _Removal, front: int, i: int) -> None:
    """Send member `i` past the front's states after it. If it is such a state, remove it too."""
    matrix = task.matrix
    factors = task.factors
    row = matrix[i]
    place = factors.firsts[front]
    last = max(i + 1, factors.n_others[front])
    q = _size(factors, front) - 1
    while q - 3 >= last:  # four at once need one pass over the row
        a = row[q]
        b = row[q - 1] + a * matrix[q, q - 1]
        c = row[q - 2] + a * matrix[q, q - 2] + b * matrix[q - 1, q - 2]
        d = row[q - 3] + a * matrix[q, q - 3] + b * matrix[q - 1, q - 3] + c * matrix[q - 2, q - 3]
        for probability in (a, b, c, d):
            factors.entering[factors.starts[place] + i] = probability
            place += 1
        add_combination(row, matrix, ((q, a), (q - 1, b), (q - 2, c), (q - 3, d)), q - 3)
        q -= 4
    while q >= last:
        factors.entering[factors.starts[place] + i] = row[q]
        add_multiple(matrix[i], row[q], matrix[q], q)
        place += 1
        q -= 1
    if i >= factors.n_others[front]:
        start = factors.starts[place]
        pivot = 0.0
        for j in range(i):
            factors.leaving[start + j] = row[j]
            pivot += row[j]
        factors.pivots[place] = pivot
        for j in range(0, i, strip_length(row)):
            store(row, j, load_strip(row, j) * (1 / pivot))


class _Substitution(Struct):
    factors: _Factors
    transposed: bool
    solution: Array  # by place. It starts as the target
    by_member: Array  # room for its entries in one front


@kernel
def _substitute(task: _Substitution) -> None:
    factors = task.factors
    x = task.by_member
    forward = factors.leaving if task.transposed else factors.entering
    backward = factors.entering if task.transposed else factors.leaving
    for front in range(len(factors.n_others)):
        size = _gather(task, front)
        for q in range(size - 1, factors.n_others[front] - 1, -1):
            place = _member(factors, front, q)
            share = x[q] / factors.pivots[place]
            for j in range(0, q, strip_length(x)):
                moves = load_strip(forward, factors.starts[place] + j)
                store(x, j, multiply_add(share, moves, load_strip(x, j)))
        for j in range(1, size):
            task.solution[_member(factors, front, j)] = x[j]
    for front in range(len(factors.n_others) - 1, -1, -1):
        size = _gather(task, front)
        for q in range(factors.n_others[front], size):
            place = _member(factors, front, q)
            total = x[q]
            for j in range(0, q, strip_length(x)):
                total += dot(load_strip(backward, factors.starts[place] + j), load_strip(x, j))
            task.solution[place] = x[q] = total / factors.pivots[place]


def _gather(task: _Substitution, front: int) -> int:
    size = _size(task.factors, front)
    task.by_member[0] = 0.0
    for j in range(1, size):
        task.by_member[j] = task.solution[_member(task.factors, front, j)]
    return size
