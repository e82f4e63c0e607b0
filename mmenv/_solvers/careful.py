"""The careful solver: any probabilities, however small, and any number of closed classes.

It runs compiled on `wide` numbers and bounds its own rounding error. Two long-lived cycles whose
payoffs tie can cancel more digits than a float has. The same code then runs again in Python, with
as many bits as the bound asks for.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmenv._jit.kernels import allocating_kernel, subroutine
from mmenv._jit.structs import Method, Struct, invoke
from mmenv._jit.wide import filled, magnitude, number, wide
from mmenv._solvers.chain import Chain, sizes, successor
from mmenv._solvers.reduction import Reduced, differences, endings, reduce, shares, visits
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

SPARE_BITS = 23
"""Of a float's 53 bits, so many may cancel: the rest give an error below 1e-9."""
MOST_BITS = 2**18


@dataclass(frozen=True, eq=False)
class Careful(Struct):
    """The careful solver's settings."""

    chain: Chain
    strict: int  # whether advantages must be accurate in states that are hardly ever visited
    precise: Any


def careful(chain: Chain, strict: bool) -> Method:
    """The careful solver of `chain`."""
    return Method(_solve_wide, Careful(chain, strict, _solve_precisely))


@allocating_kernel
def _solve_wide(solver: Careful) -> None:
    chain = solver.chain
    lost, classes = _solve(chain, solver.strict, wide(1.0, 0.0))
    if lost <= SPARE_BITS:
        chain.classes[0] = classes
    else:
        invoke(solver.precise)


def _solve_precisely(solver: Careful) -> None:
    import mpmath

    context = mpmath.MPContext()
    context.prec = 192
    while context.prec <= MOST_BITS:
        lost, classes = _solve(solver.chain, solver.strict, context.one)
        if lost <= context.prec - 53:
            solver.chain.classes[0] = classes
            return
        # Noise can hide how much was lost, so the next try is at least twice as precise.
        context.prec = max(int(lost) + 64, 2 * context.prec)
    raise NumericalError(
        "the payoffs of two long-lived cycles of play tie, and telling them apart would take "
        f"more than {MOST_BITS:,} bits"
    )


@subroutine
def _solve(chain: Chain, strict: int, one: Any) -> tuple[float, int]:
    """Fill in the solution. Returns the bits lost to cancellation, and the number of classes."""
    intended, played = _policies(chain, one)
    start = filled(len(chain.stationary), one)
    for s in range(len(start)):
        start[s] = number(one, chain.rules.initial[s])
    reduced = reduce(_transitions(chain, played, start, one), one)
    ends = endings(reduced, one)
    share, home = shares(reduced, one)

    weights = filled(reduced.n_roots, one - one)
    for s in range(len(start)):
        for c in range(reduced.n_roots):
            weights[c] += start[s] * ends[s, c]
    stationary = filled(len(start), one - one)
    for s in range(len(start)):
        if home[s] >= 0:
            stationary[s] = share[s] * (weights[home[s]] if reduced.n_roots > 1 else one)
        chain.stationary[s] = float(stationary[s])

    lost = -math.inf
    chain.steepest[0] = 0.0
    for seat in range(2):
        excess, terms, gains = _excess(chain, seat, played, ends, share, home, one)
        gap = _centred(chain, seat, reduced, excess, share, home, one)
        error = differences(reduced, terms, filled(reduced.n_roots, one - one), one)
        payoffs = chain.rules.payoffs[seat].ravel()
        nothing = np.zeros(payoffs.size)
        advantages = _advantages(chain, seat, payoffs, intended, played, gap, one)
        bounds = _advantages(chain, seat, nothing, intended, played, error, one)
        chain.payoffs[seat] = 0.0
        for s in range(len(start)):
            chain.payoffs[seat] += chain.stationary[s] * float(gains[s])
        steering = filled(advantages.shape, one - one)
        if reduced.n_roots > 1:
            steering = _steering(chain, seat, reduced, start, home, gains, intended, played, one)
        lost = max(lost, _fill_rates(chain, seat, stationary, advantages, steering, bounds, one))
        for s in range(len(start)):
            for a in range(advantages.shape[1]):
                chain.advantages[seat, s, a] = float(advantages[s, a])
                if strict:
                    lost = max(lost, _lost(chain, advantages[s, a], bounds[s, a], one))
    return lost, reduced.n_roots


@subroutine
def _policies(chain: Chain, one: Any) -> tuple[Array, Array]:
    """The intended and the played chances, by seat, state and action."""
    intended = filled(chain.played.shape, one - one)
    played = intended.copy()
    for seat in range(2):
        table = (chain.x, chain.y)[seat]
        floor = number(one, chain.rules.execution[seat, 1])
        slope = one - floor * number(one, float(table.shape[2]))
        for s in range(played.shape[1]):
            row, total = s * table.shape[1] // played.shape[1], one - one
            for a in range(table.shape[2]):
                intended[seat, s, a] = number(one, table[0, row, a], table[1, row, a])
                total += intended[seat, s, a]
            for a in range(table.shape[2]):
                intended[seat, s, a] = intended[seat, s, a] / total
                played[seat, s, a] = slope * intended[seat, s, a] + floor
    return intended, played


@subroutine
def _transitions(chain: Chain, played: Array, start: Array, one: Any) -> Array:
    n_states, m, k = sizes(chain)
    discount = number(one, chain.rules.discount)
    matrix = filled((n_states, n_states), one - one)
    for s in range(n_states):
        for a in range(m):
            for b in range(k):
                joint = played[0, s, a] * played[1, s, b]
                matrix[s, successor(s, a * k + b, m * k, n_states)] += discount * joint
        if chain.rules.discount < 1:
            for j in range(n_states):
                matrix[s, j] += (one - discount) * start[j]
    return matrix


@subroutine
def _excess(
    chain: Chain, seat: int, played: Array, ends: Array, share: Array, home: Array, one: Any
) -> tuple[Array, Array, Array]:
    """By state: the next round's payoff less the gain, the size of its terms, and the gain.

    The gain is an average of payoffs, so payoffs are subtracted first: ties then cancel exactly.
    """
    payoffs = chain.rules.payoffs[seat].ravel()
    n_states, n_classes = ends.shape
    k = chain.rules.payoffs.shape[2]
    excess, terms, gains = filled((3, n_states), one - one)
    for c in range(n_classes):
        frequency, above, size = filled((3, len(payoffs)), one - one)
        for s in range(n_states):
            if home[s] == c:
                for j in range(len(payoffs)):
                    frequency[j] += share[s] * played[0, s, j // k] * played[1, s, j % k]
        gain = one - one
        for j in range(len(payoffs)):
            gain += frequency[j] * number(one, payoffs[j])
            for other in range(len(payoffs)):
                term = frequency[other] * (number(one, payoffs[j]) - number(one, payoffs[other]))
                above[j] += term
                size[j] += abs(term)
        for s in range(n_states):
            gains[s] += ends[s, c] * gain
            for j in range(len(payoffs)):
                weight = ends[s, c] * played[0, s, j // k] * played[1, s, j % k]
                excess[s] += weight * above[j]
                terms[s] += weight * size[j]
    for s in range(n_states):
        chain.gains[seat, s] = float(gains[s])
    return excess, terms, gains


@subroutine
def _centred(
    chain: Chain, seat: int, reduced: Reduced, excess: Array, share: Array, home: Array, one: Any
) -> Array:
    """The differences of the values that average 0 in every class. Fills `chain.values`."""
    roots = filled(reduced.n_roots, one - one)
    gap = differences(reduced, excess, roots, -one)
    if reduced.n_roots > 1:
        for s in range(len(share)):
            if home[s] >= 0:
                roots[home[s]] += share[s] * gap[reduced.order[home[s]], s]
        gap = differences(reduced, excess, roots, -one)
    for s in range(len(share)):
        value = one - one
        for other in range(len(share)):
            if home[other] == max(home[s], 0):
                value += share[other] * gap[s, other]
        chain.values[seat, s] = float(value)
    return gap


@subroutine
def _advantages(
    chain: Chain, seat: int, payoffs: Array, intended: Array, played: Array, gap: Array, one: Any
) -> Array:
    """Each action against each alternative, so that no 1 - x is ever formed."""
    n, m, k = sizes(chain)
    n_own, n_other = (k, m) if seat else (m, k)
    slope = number(one, chain.rules.execution[seat, 0])
    discount = number(one, chain.rules.discount)
    result = filled((n, n_own), one - one)
    for s in range(n):
        for a in range(n_own):
            for instead in range(n_own):
                if instead == a:
                    continue
                total = one - one
                for b in range(n_other):
                    i, j = (b * k + a, b * k + instead) if seat else (a * k + b, instead * k + b)
                    now = number(one, payoffs[i]) - number(one, payoffs[j])
                    later = gap[successor(s, i, m * k, n), successor(s, j, m * k, n)]
                    total += played[1 - seat, s, b] * (now + discount * later)
                result[s, a] += slope * intended[seat, s, instead] * total
    return result


@subroutine
def _steering(
    chain: Chain,
    seat: int,
    reduced: Reduced,
    start: Array,
    home: Array,
    gains: Array,
    intended: Array,
    played: Array,
    one: Any,
) -> Array:
    """The part of the gradient in transient states, where actions choose the class."""
    gap = filled(reduced.matrix.shape, one)
    for i in range(len(gains)):
        for j in range(len(gains)):
            gap[i, j] = gains[i] - gains[j]
    result = _advantages(
        chain, seat, np.zeros(chain.rules.payoffs[seat].size), intended, played, gap, one
    )
    count = visits(reduced, start, one)
    for s in range(len(gains)):
        for a in range(result.shape[1]):
            result[s, a] = result[s, a] * count[s] if home[s] < 0 else one - one
    return result


@subroutine
def _fill_rates(
    chain: Chain, seat: int, p: Array, advantages: Array, steering: Array, bounds: Array, one: Any
) -> float:
    table = (chain.x, chain.y)[seat]
    shared, lost = len(p) // table.shape[1], -math.inf
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            rate = bound = one - one
            for s in range(row * shared, (row + 1) * shared):
                rate += p[s] * advantages[s, a] + steering[s, a]
                bound += p[s] * bounds[s, a]
            (chain.rates_x, chain.rates_y)[seat][row, a] = float(rate)
            lost = max(lost, _lost(chain, rate, bound, one))
            if table[0, row, a] > 0:
                chain.steepest[0] = max(chain.steepest[0], abs(float(rate)))
    return lost


@subroutine
def _lost(chain: Chain, result: Any, size: Any, one: Any) -> float:
    """The bits by which terms of total `size` outweigh their `result`, or the payoffs' range."""
    return magnitude(size) - magnitude(abs(result) + number(one, chain.rules.scale))
