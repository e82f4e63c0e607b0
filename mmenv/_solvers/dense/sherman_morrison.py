"""Rank-one updates of an inverse (Sherman and Morrison, 1950), when few rows change at a time.

**Chosen** for chains of 17 to 256 states of which only the values are wanted. That is MMRD, whose
step changes one row of each player. It fills in no rates.

**Method.** It keeps Z, the inverse of I - δP + δ1μ for the initial distribution μ, and updates it
for each changed row. A last row holds μZ, the stationary distribution, and a last column for each
player holds Z times the rewards, the values. Z is the identity when every row of P is μ. So to
clear its rounding errors, it starts from there now and then, and takes in all the rows.

**Gives up** on a call in which more than one state in 16 has changed. It also gives up for a while
when an entry of Z exceeds `LARGEST_ENTRY`, since the updates are then not accurate.
"""

import numpy as np

from mmenv._jit import BoundKernel, Struct, add_multiple, invoke, padded, sized_kernel, zeros
from mmenv._solvers.core.chain import UPDATES, Chain, fill_played, sides_of, sizes
from mmenv._solvers.core.transitions import moves_from, n_branches, stage, successor
from mmenv._support.checks import Array

LARGEST_ENTRY = 300.0
LIFETIME = 8
"""Z lasts for so many updates per state. After a failure, it is as long until the next try."""


class ShermanMorrison(Struct):
    """Z, and the probabilities that it is for."""

    chain: Chain
    fallback: BoundKernel
    inverse: Array  # with one more row, for the change that is being taken in
    known: Array  # `chain.sides` at the last call
    changed: Array
    life: Array  # updates until Z is stale; if negative, calls until it is tried again


def sherman_morrison(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """The solver of `chain`, which invokes `fallback` when it gives up."""
    n = len(chain.stationary)
    solver = ShermanMorrison(
        chain=chain,
        fallback=fallback,
        inverse=zeros((n + 2, padded(n + len(chain.tables)))),
        known=zeros(chain.sides.shape),
        changed=np.zeros(n, np.int64),
        life=np.zeros(1, np.int64),
    )
    return BoundKernel(_solve, solver)


@sized_kernel
def _solve(solver: ShermanMorrison) -> None:
    """Bring the stationary distribution, payoffs and values up to date."""
    chain = solver.chain
    life = solver.life
    n = len(solver.changed)
    fill_played(chain)
    count = _list_changes(solver)
    if life[0] < 0:
        life[0] += 1
    elif count > n // 16:
        life[0] = 0
    else:
        fresh = life[0] <= count
        if fresh:
            _start_again(solver)
        life[0] = LIFETIME * n if fresh else life[0] - count
        for i in range(n if fresh else count):
            if not _take_in(solver, i if fresh else solver.changed[i], fresh):
                life[0] = -LIFETIME * n
                break
    for i in range(count):
        for side in range(2):
            for a in range(chain.sides.shape[2]):
                s = solver.changed[i]
                solver.known[side, s, a] = chain.sides[side, s, a]
    if life[0] > 0:
        _read_off(solver)
    else:
        invoke(solver.fallback)


def _list_changes(solver: ShermanMorrison) -> int:
    played = sides_of(solver.chain)
    known = solver.known
    count = 0
    for s in range(played.shape[1]):
        solver.changed[count] = s
        moved = False
        for a in range(played.shape[2]):
            moved |= (played[0, s, a] != known[0, s, a]) | (played[1, s, a] != known[1, s, a])
        count += moved
    return count


def _start_again(solver: ShermanMorrison) -> None:
    inverse = solver.inverse
    n = len(solver.changed)
    for i in range(n + 1):
        for j in range(inverse.shape[1]):
            inverse[i, j] = 0.0
    for s in range(n):
        inverse[s, s] = 1.0
        inverse[n, s] = solver.chain.game.initial[s]


def _take_in(solver: ShermanMorrison, s: int, fresh: bool) -> bool:
    """Update Z for the new row of state `s`, which was μ if `fresh`. False if that is unsafe."""
    chain = solver.chain
    inverse = solver.inverse
    known = solver.known
    change = inverse[len(inverse) - 1]
    n, m, k = sizes(chain)
    game = chain.game
    moves = moves_from(game, s)
    for j in range(len(change)):
        change[j] = -game.discount * inverse[n, j] if fresh else 0.0
    played = sides_of(chain)
    width = n + len(chain.tables)
    for a in range(m):
        for b in range(k):
            more = played[0, s, a] * played[1, s, b]
            more -= 0.0 if fresh else known[0, s, a] * known[1, s, b]
            for branch in range(n_branches(game, moves, a * k + b)):
                after, probability = successor(game, moves, a * k + b, branch)
                weight = game.discount * more * probability
                add_multiple(change, weight, inverse[after], width)
            chain.joint_values[a, b] = more
    for seat in range(len(chain.tables)):
        paid = 0.0
        for joint in range(m * k):
            paid += chain.joint_values.flat[joint] * game.payoffs[seat, stage(game, s)].flat[joint]
        change[n + seat] += paid
    scale = 1 / (1 - change[s])
    safe = True
    for i in range(n + 1):
        entry = inverse[i, s] * scale  # what this entry of Z becomes
        safe &= abs(entry) <= LARGEST_ENTRY
        add_multiple(inverse[i], entry, change, width)
    return safe


def _read_off(solver: ShermanMorrison) -> None:
    chain = solver.chain
    inverse = solver.inverse
    n = len(solver.changed)
    for s in range(n):
        chain.stationary[s] = inverse[n, s]
    for seat in range(len(chain.tables)):
        mean = 0.0
        for s in range(n):
            mean += inverse[n, s] * inverse[s, n + seat]
        for s in range(n):
            chain.values[seat, s] = inverse[s, n + seat] - mean
        chain.payoffs[seat] = inverse[n, n + seat]
    chain.n_classes[0] = 1.0
    chain.solver[0] = UPDATES
