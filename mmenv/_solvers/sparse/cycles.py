"""Cycle detection for deterministic play, in which each state has one successor.

**Chosen** at any size if nothing is random after the start: the strategies are pure, the
transitions are certain, and there are no execution errors and no discount.

**Method.** Every path ends in a cycle, and each cycle is a recurrent class. The states that nothing
leads to are peeled off until only the cycles are left. The work is linear in the states.

**Never gives up.**
"""

import numpy as np

from mmenv._jit import BoundKernel, LaneFloat, Struct, anywhere, kernel, where
from mmenv._solvers.core.chain import CYCLES, RATES, VALUES, Chain, new_chain, sides_of, sizes
from mmenv._solvers.core.rates import add_transient_rates, fill_rates
from mmenv._solvers.core.transitions import moves_from, stage, successor
from mmenv._support.checks import Array


class Cycles(Struct):
    """The memory for following the paths of a chain."""

    chain: Chain
    joint: Array  # the joint action in each state
    after: Array  # the state that it leads to
    entering: Array  # how many states lead here that are not yet dealt with
    transient: Array  # the states on no cycle, each before its successor
    mass: Array  # the probability that play ever comes to a transient state, or enters a cycle here


def cycles(chain: Chain) -> BoundKernel:
    """The solver of `chain`, for when it `is_deterministic` and its `played` is filled in."""
    n = len(chain.stationary)
    joint, after, entering, transient = np.zeros((4, n), int)
    return BoundKernel(_solve, Cycles(chain, joint, after, entering, transient, mass=np.zeros(n)))


def likeliest_play(chain: Chain) -> Cycles:
    """The solved paths on which each side of `chain` always takes its likeliest actions."""
    n, m, k = sizes(chain)
    pure = new_chain(chain.game, chain.tables, VALUES)
    for side, length in enumerate((m, k)):
        pure.sides[side, np.arange(n), chain.sides[side, :, :length].argmax(axis=1)] = 1
    (solve := cycles(pure))()
    return solve.struct


def is_deterministic(chain: Chain) -> LaneFloat:
    """1 if nothing is random after the start, and otherwise 0."""
    game = chain.game
    result = 0.0 if game.discount < 1 or game.noisy or game.random else 1.0
    for table in chain.tables:
        entries = table.flat
        for i in range(table.size):  # exponents too, which must be 0
            result = where((entries[i] == 0) | (entries[i] == 1), result, 0.0)
            if not anywhere(result != 0):
                return result
    return result


@kernel
def _solve(solver: Cycles) -> None:
    chain = solver.chain
    n = len(solver.after)
    _fill_moves(solver)
    n_transient = _list_transient_states(solver)
    n_cycles = 0
    for seat in range(len(chain.tables)):
        chain.payoffs[seat] = 0.0
    for s in range(n):
        if solver.entering[s]:
            _solve_cycle(solver, s, n - n_transient)
            n_cycles += 1
    for i in range(n_transient - 1, -1, -1):
        s = solver.transient[i]
        chain.stationary[s] = 0.0
        for seat in range(len(chain.tables)):
            chain.gains[seat, s] = gain = chain.gains[seat, solver.after[s]]
            excess = _payoff(solver, seat, s) - gain
            chain.values[seat, s] = excess + chain.values[seat, solver.after[s]]
    if chain.level >= RATES:
        fill_rates(chain)
        if n_cycles > 1:
            add_transient_rates(chain, solver.mass)
    chain.n_classes[0] = n_cycles
    chain.solver[0] = CYCLES


def _fill_moves(solver: Cycles) -> None:
    chain = solver.chain
    n, m, k = sizes(solver.chain)
    for s in range(n):
        solver.entering[s] = 0
        solver.mass[s] = chain.game.initial[s]
    for s in range(n):
        joint = 0
        for a in range(m):
            joint += a * k if sides_of(chain)[0, s, a] else 0
        for b in range(k):
            joint += b if sides_of(chain)[1, s, b] else 0
        solver.joint[s] = joint
        solver.after[s] = successor(chain.game, moves_from(chain.game, s), joint, 0)[0]
        solver.entering[solver.after[s]] += 1


def _list_transient_states(solver: Cycles) -> int:
    """Peel off the states that nothing leads to, and pass their mass on. Returns their number."""
    count = done = 0
    for s in range(len(solver.after)):
        if not solver.entering[s]:
            solver.transient[count] = s
            count += 1
    while done < count:
        s = solver.transient[done]
        after = solver.after[s]
        solver.mass[after] += solver.mass[s]
        solver.entering[after] -= 1
        if not solver.entering[after]:
            solver.transient[count] = after
            count += 1
        done += 1
    return count


def _solve_cycle(solver: Cycles, start: int, n_recurrent: int) -> None:
    chain = solver.chain
    s = start
    length = 0
    weight = 0.0
    while solver.entering[s]:
        weight += solver.mass[s]
        solver.entering[s] = 0
        solver.mass[s] = 0.0
        s = solver.after[s]
        length = length + 1
    weight = 1.0 if length == n_recurrent else weight
    for seat in range(len(chain.tables)):
        # Payoffs are measured from the first, so that equal ones cancel exactly.
        first = _payoff(solver, seat, start)
        above = 0.0
        value = 0.0
        mean = 0.0
        for _ in range(length):
            above += _payoff(solver, seat, s) - first
            s = solver.after[s]
        above /= length
        for _ in range(length):
            chain.values[seat, s] = value
            mean = mean + value
            value -= _payoff(solver, seat, s) - first - above
            s = solver.after[s]
        for _ in range(length):
            chain.values[seat, s] -= mean / length
            chain.stationary[s] = weight / length
            chain.gains[seat, s] = first + above
            s = solver.after[s]
        chain.payoffs[seat] += weight * (first + above)


def _payoff(solver: Cycles, seat: int, s: int) -> float:
    game = solver.chain.game
    return game.payoffs[seat, stage(game, s)].flat[solver.joint[s]]
