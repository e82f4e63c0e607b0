"""Adaptive-precision GTH: pivoted state reduction (`reduction.py`) in as many bits as it takes.

**Chosen** for chains of up to 1,024 states when GTH in floats has given up twice. It takes any
probabilities, however small, and any number of recurrent classes.

**Method.** The chain is reduced once, and values are then found for two players at a time. The
solver bounds its own error, and runs on the cheapest kind of number that will do:

1. Floats, unless a probability too small for them could matter.
2. `ExtendedRange` numbers, whose exponent is unbounded.
3. `DoubleDouble` numbers, if two long-lived cycles whose payoffs tie cancel too many digits.
4. mpmath's numbers, in Python, with as many bits as the bound asks for.

**Gives up** with a `NumericalError` if that would be more than `MOST_BITS`.
"""

import math
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, LazyKernel, Struct, dtype_of, invoke, kernel
from mmenv._solvers.core.chain import ADAPTIVE, ADVANTAGES, ALL_DIGITS, PAYOFFS, Chain, sizes
from mmenv._solvers.core.directions import SAME_GAIN
from mmenv._solvers.core.numbers import DoubleDouble, ExtendedRange, Real, magnitude, number
from mmenv._solvers.core.transitions import (
    Moves,
    moves_from,
    n_branches,
    row_of,
    row_span,
    row_state,
    stage,
    successor,
)
from mmenv._solvers.dense.reduction import (
    COLUMNS,
    Reduction,
    add_row,
    carry,
    count_visits,
    fill_absorption,
    fill_class_distributions,
    fill_fours,
    fill_gaps,
    new_reduction,
    reduce,
)
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

KEPT_BITS = 30
"""So many bits must survive cancellation, which gives an error below 1e-9."""
MOST_BITS = 2**18
DOUBTFUL_BITS = 10
"""So many of the last bits of a long sum may be wrong."""
SLOWEST_FOR_FLOATS, RAREST_FOR_FLOATS = 1e-130, 1e-160
"""Underflow changes a probability by less than 1e-307. With T the longest time to leave a set of
states, that changes a stationary probability by T times as much, and a value by T² times."""


class AdaptiveGTH(Struct):
    """The solver's memory, in one kind of number."""

    chain: Chain
    reduction: Reduction
    bits: int
    underflows: bool
    wider: BoundKernel  # takes over if a probability underflows that could matter
    finer: BoundKernel  # takes over if too many bits cancel
    recurrent_class: Array  # each state's class, or -1
    payoffs: Array  # (players, outcomes), where an outcome is a stage game and a joint action
    intended: Array  # (players, states, actions)
    played: Array
    joint: Array  # (states, joint actions)
    replies: Array  # the probability of each joint action of the others, in one state
    absorption: Array  # (classes, states): the probability of ending in each class
    within_class: Array  # the stationary distribution of each class
    stationary: Array
    visits: Array
    gains: Array  # (players, states)
    outcomes: Array  # (3, outcomes): a class's frequencies, payoffs less its gain, their size
    excess: Array  # (states, COLUMNS)
    advantages: Array  # (states, actions, 2): one player's, and the size of their terms


def adaptive_gth(chain: Chain, kind: type = float) -> BoundKernel:
    """The solver of `chain`, from this `kind` of number on."""
    finer = (
        BoundKernel(_solve_with_mpmath, chain)
        if kind is DoubleDouble
        else LazyKernel(adaptive_gth, chain, DoubleDouble)
    )
    one = np.zeros(1, float if kind is float else dtype_of(kind))
    one.view(float)[0] = 1
    bits = 100 if kind is DoubleDouble else 53
    wider = LazyKernel(adaptive_gth, chain, ExtendedRange)
    return BoundKernel(_solve_compiled, _new_solver(chain, one, bits, wider, finer))


def _new_solver(chain: Chain, one: Array, bits: int, wider: Any, finer: Any) -> AdaptiveGTH:
    n, m, k = sizes(chain)
    players, _, most = chain.played.shape
    size = n + (chain.game.discount < 1)  # with the restart
    n_outcomes = chain.game.payoffs[0].size
    shapes = {
        "payoffs": (players, n_outcomes),
        "intended": (players, n, most),
        "played": (players, n, most),
        "joint": (n, m * k),
        "replies": (m * k,),
        "absorption": (n, size),
        "within_class": (size,),
        "stationary": (n,),
        "visits": (n,),
        "gains": (players, n),
        "outcomes": (3, n_outcomes),
        "excess": (size, COLUMNS),
        "advantages": (n, most, 2),
    }
    arrays = {name: np.zeros(shape, one.dtype) for name, shape in shapes.items()}
    # Only mpmath takes so long that Ctrl-C cannot wait for the end of the step.
    interrupt = chain.game.interrupt if one.dtype == object else np.zeros(1, np.int64)
    reduction = new_reduction(size, one, interrupt)
    recurrent_class = np.zeros(size, int)
    return AdaptiveGTH(
        chain, reduction, bits, one.dtype == float, wider, finer, recurrent_class, **arrays
    )


@kernel
def _solve_compiled(solver: AdaptiveGTH) -> None:
    lost = _solve(solver)
    if lost == math.inf:
        invoke(solver.wider)
    elif lost > solver.bits - KEPT_BITS:
        invoke(solver.finer)


def _solve_with_mpmath(chain: Chain) -> None:
    import mpmath

    context = mpmath.MPContext()
    context.prec = 256
    solver = _new_solver(chain, np.array([context.one]), context.prec, None, None)
    while context.prec <= MOST_BITS:
        if (lost := _solve(solver)) <= context.prec - 53:
            return
        # Noise can hide how much was lost, so the next try is at least twice as precise.
        context.prec = max(int(lost) + 64, 2 * context.prec)
    raise NumericalError(
        "the payoffs of two long-lived cycles of play tie, and telling them apart would take "
        f"more than {MOST_BITS:,} bits"
    )


def _solve(solver: AdaptiveGTH) -> float:
    """Fill in the solution. Returns the bits lost to cancellation, or `inf` after underflow."""
    chain = solver.chain
    reduction = solver.reduction
    one = solver.reduction.one[0]
    rarest_move = _fill_probabilities(solver)
    _fill_matrix(solver)
    n_classes, slowest = reduce(reduction)
    fill_class_distributions(reduction, n_classes, solver.within_class, solver.recurrent_class)
    if solver.underflows and _underflow_matters(solver, rarest_move, n_classes, slowest):
        return math.inf
    fill_absorption(reduction, n_classes, solver.absorption)
    _fill_stationary(solver, n_classes)
    chain.n_classes[0] = n_classes
    chain.solver[0] = ADAPTIVE
    worst = one - one
    for first in range(0, len(chain.tables), 2):
        end = min(first + 2, len(chain.tables))
        _fill_payoffs(solver, n_classes, first, end)
        if chain.level == PAYOFFS:
            continue
        _fill_values(solver, n_classes, first, end)
        for seat in range(first, end):
            _fill_advantages(solver, seat, one)
            worst = _fill_rates(solver, seat, worst)
        if n_classes > 1:
            worst = _add_transient_rates(solver, n_classes, first, end, worst)
    return 0.0 if chain.level == PAYOFFS else magnitude(worst)


def _fill_probabilities(solver: AdaptiveGTH) -> float:
    """The intended and played probabilities. Returns log₂ of a bound on the rarest move."""
    chain = solver.chain
    one = solver.reduction.one[0]
    rarest_move = math.log2(chain.game.rarest_branch)
    for seat in range(len(chain.tables)):
        table = chain.tables[seat]
        intended = solver.intended[seat]
        floor = number(one, chain.game.execution[seat, 1], 0.0)
        rarest = one
        slope = one - floor * number(one, float(table.shape[2]), 0.0)
        for s in range(len(intended)):
            row = row_of(chain.game, seat, table.shape[1], s)
            total = one - one
            for a in range(table.shape[2]):
                intended[s, a] = number(one, table[0, row, a], table[1, row, a])
                total += intended[s, a]
            for a in range(table.shape[2]):
                intended[s, a] = intended[s, a] / total
                solver.played[seat, s, a] = played = slope * intended[s, a] + floor
                if rarest > played and (table[0, row, a] > 0 or floor):
                    rarest = played
        rarest_move += magnitude(rarest)
        for c in range(solver.payoffs.shape[1]):
            solver.payoffs[seat, c] = number(one, chain.game.raw_payoffs[seat].flat[c], 0.0)
    return rarest_move


def _fill_matrix(solver: AdaptiveGTH) -> None:
    chain = solver.chain
    matrix = solver.reduction.matrix
    one = solver.reduction.one[0]
    n, m, k = sizes(chain)
    discount = number(one, chain.game.discount, 0.0)
    for s in range(len(matrix)):
        solver.reduction.time[s] = one
        for t in range(len(matrix)):
            matrix[s, t] = one - one
    if len(matrix) > n:
        _add_restart(solver, one - discount)
    for s in range(n):
        moves = moves_from(chain.game, s)
        for c in range(m * k):
            own = solver.played[0, s, chain.game.actions[0, c]]
            solver.joint[s, c] = joint = own * _others_probability(solver, 0, s, c)
            going_on = discount * joint
            if chain.game.random:
                going_on = going_on / _all_branches(solver, moves, c)
            for branch in range(n_branches(chain.game, moves, c)):
                after, probability = successor(chain.game, moves, c, branch)
                matrix[s, after] += going_on * number(one, probability, 0.0)


def _add_restart(solver: AdaptiveGTH, chance: Real) -> None:
    """One more state, which each has this `chance` to enter, and from which play starts again.

    It counts as the slowest, so it is removed last. Removing it links every state with every other.
    """
    matrix = solver.reduction.matrix
    initial = solver.chain.game.initial
    n = len(initial)
    for s in range(n):
        matrix[s, n] = chance
        matrix[n, s] = number(chance, initial[s], 0.0)
    solver.reduction.time[n] = number(chance, 2.0, 0.0) / chance


def _all_branches(solver: AdaptiveGTH, moves: Moves, joint: int) -> Real:
    """The sum of their probabilities, which is 1 only to the digits of a float."""
    total = zero = _zero(solver)
    for branch in range(n_branches(solver.chain.game, moves, joint)):
        total += number(zero, successor(solver.chain.game, moves, joint, branch)[1], 0.0)
    return total


def _others_probability(solver: AdaptiveGTH, seat: int, s: int, joint: int) -> Real:
    """The probability that in state `s` all but the player in `seat` do their part of `joint`."""
    actions = solver.chain.game.actions
    first = 0 if seat else 1
    result = solver.played[first, s, actions[first, joint]]
    for place in range(1, len(solver.chain.tables) - 1):
        other = place if place < seat else place + 1
        result = result * solver.played[other, s, actions[other, joint]]
    return result


def _underflow_matters(
    solver: AdaptiveGTH, rarest_move: float, n_classes: int, slowest: Real
) -> bool:
    chain = solver.chain
    for seat in range(len(chain.tables)):
        if chain.game.small_payoffs[seat] < 1e-30:
            return True  # the payoffs take up the room that the probabilities need
    if chain.game.discount == 1 and rarest_move * len(solver.recurrent_class) > -800:
        return False  # no path that visits each state once is too rare
    trusted = n_classes == 1 and float(slowest) > SLOWEST_FOR_FLOATS
    if chain.level >= ALL_DIGITS:
        for s in range(len(solver.stationary)):
            trusted &= float(solver.within_class[s]) > RAREST_FOR_FLOATS
    return not trusted


def _fill_stationary(solver: AdaptiveGTH, n_classes: int) -> None:
    chain = solver.chain
    n = len(solver.stationary)
    in_rounds = _zero(solver)
    for s in range(n):
        in_rounds += solver.within_class[s]
    for s in range(n):
        if chain.game.discount < 1:  # no round passes in the restart
            solver.within_class[s] = solver.within_class[s] / in_rounds
        solver.stationary[s] = solver.within_class[s]
    if n_classes > 1:
        for c in range(n_classes):
            weight = _zero(solver)
            for s in range(n):
                weight += number(weight, chain.game.initial[s], 0.0) * solver.absorption[c, s]
            for s in range(n):
                if solver.recurrent_class[s] == c:
                    solver.stationary[s] = solver.within_class[s] * weight
    for s in range(n):
        chain.stationary[s] = float(solver.stationary[s])


def _fill_payoffs(solver: AdaptiveGTH, n_classes: int, first: int, end: int) -> None:
    """Each state's gain, and its `excess`: the next round's payoff less the gain.

    The gain is an average of payoffs, so the commonest is subtracted first: ties cancel exactly.
    """
    chain = solver.chain
    n, n_joint = solver.joint.shape
    zero = _zero(solver)
    frequency = solver.outcomes[0]
    above = solver.outcomes[1]
    size = solver.outcomes[2]
    for s in range(n):
        solver.gains[first, s] = solver.gains[end - 1, s] = zero
    for s in range(len(solver.excess)):
        fill_fours(solver.excess[s], zero, zero, zero, zero, 1)
    for c in range(n_classes):
        _fill_frequencies(solver, c, frequency)
        commonest = 0
        for j in range(len(frequency)):
            commonest = j if frequency[j] > frequency[commonest] else commonest
        for seat in range(first, end):
            payoffs = solver.payoffs[seat]
            gain = zero
            offset = number(zero, chain.game.offsets[seat], 0.0)
            lead = lead_size = zero
            for j in range(len(payoffs)):
                gain += frequency[j] * (payoffs[j] - offset)
                term = frequency[j] * (payoffs[j] - payoffs[commonest])
                lead += term
                lead_size += abs(term)
            for j in range(len(payoffs)):
                above[j] = payoffs[j] - payoffs[commonest] - lead
                size[j] = abs(payoffs[j] - payoffs[commonest]) + lead_size
            for s in range(n):
                excess = terms = zero
                start = stage(chain.game, s) * n_joint
                for j in range(n_joint):
                    excess += solver.joint[s, j] * above[start + j]
                    terms += solver.joint[s, j] * size[start + j]
                solver.gains[seat, s] += solver.absorption[c, s] * gain
                solver.excess[s, seat - first] += solver.absorption[c, s] * excess
                solver.excess[s, 2 + seat - first] += solver.absorption[c, s] * terms
    for seat in range(first, end):
        payoff = zero
        for s in range(n):
            chain.gains[seat, s] = float(solver.gains[seat, s])
            payoff += solver.stationary[s] * solver.gains[seat, s]
        chain.payoffs[seat] = float(payoff)


def _fill_frequencies(solver: AdaptiveGTH, c: int, frequency: Array) -> None:
    """How often each outcome occurs in the recurrent class `c`."""
    n, n_joint = solver.joint.shape
    for outcome in range(len(frequency)):
        frequency[outcome] = _zero(solver)
    for s in range(n):
        if solver.recurrent_class[s] == c:
            start = stage(solver.chain.game, s) * n_joint
            for j in range(n_joint):
                frequency[start + j] += solver.within_class[s] * solver.joint[s, j]


def _fill_values(solver: AdaptiveGTH, n_classes: int, first: int, end: int) -> None:
    """The values that average 0 in every class, and their differences."""
    reduction = solver.reduction
    n = len(solver.stationary)
    size = len(reduction.order)
    zero = _zero(solver)
    gaps = reduction.gaps
    means = gaps[size]
    place = reduction.place
    carry(reduction, n_classes, solver.excess)
    # The first pass finds each root's value, which only matters between different classes.
    for _ in range(min(n_classes, 2)):
        fill_gaps(reduction, n_classes, solver.excess)
        for c in range(n_classes):
            fill_fours(means, zero, zero, zero, zero, size)
            for s in range(n):
                if solver.recurrent_class[s] == c:
                    add_row(-solver.within_class[s], gaps, place[s], size, COLUMNS * size)
            for i in range(end - first):
                solver.excess[reduction.order[c], i] = means[COLUMNS * c + i]
                for s in range(n):
                    if max(solver.recurrent_class[s], 0) == c:
                        solver.chain.values[first + i, s] = float(means[COLUMNS * place[s] + i])


def _fill_advantages(solver: AdaptiveGTH, seat: int, present: Real) -> None:
    """Each action against each alternative, so that no 1 - x is ever formed.

    `present` is the weight of the round's own payoff.
    """
    chain = solver.chain
    zero = _zero(solver)
    n, m, k = sizes(chain)
    payoffs = solver.payoffs[seat]
    n_own = chain.tables[seat].shape[2]
    joints = chain.game.joints[seat]
    n_other = m * k // n_own
    own_column = seat % 2
    slope = number(zero, chain.game.execution[seat, 0], 0.0)
    discount = number(zero, chain.game.discount, 0.0)
    for s in range(n):
        result = solver.advantages[s]
        intended = solver.intended[seat, s]
        moves = moves_from(chain.game, s)
        start = stage(chain.game, s) * m * k
        for b in range(n_other):
            solver.replies[b] = _others_probability(solver, seat, s, joints[b])
        for a in range(n_own):
            result[a, 0] = result[a, 1] = zero
            for instead in range(a):
                total = size = zero
                for b in range(n_other):
                    i = joints[a * n_other + b]
                    j = joints[instead * n_other + b]
                    now = payoffs[start + i] - payoffs[start + j]
                    later, terms = _value_gap(solver, moves, i, j, own_column)
                    total += solver.replies[b] * (present * now + discount * later)
                    size += solver.replies[b] * terms
                total = slope * total
                size = abs(slope) * discount * size
                result[a, 0] += intended[instead] * total
                result[a, 1] += intended[instead] * size
                result[instead, 0] -= intended[a] * total
                result[instead, 1] += intended[a] * size


def _value_gap(
    solver: AdaptiveGTH, moves: Moves, joint: int, other_joint: int, column: int
) -> tuple[Real, Real]:
    """The next value after `joint` less that after `other_joint`, and the size of its terms."""
    game = solver.chain.game
    place = solver.reduction.place
    gaps = solver.reduction.gaps
    if not game.random:
        entry = COLUMNS * place[successor(game, moves, other_joint, 0)[0]] + column
        row = place[successor(game, moves, joint, 0)[0]]
        return gaps[row, entry], gaps[row, entry + 2]
    # Both are measured from the likeliest next state, so no pair of branches need be visited.
    likeliest, most = successor(game, moves, joint, 0)
    for branch in range(1, n_branches(game, moves, joint)):
        after, probability = successor(game, moves, joint, branch)
        likeliest = after if probability > most else likeliest
        most = max(most, probability)
    entry = COLUMNS * place[likeliest] + column
    gap, size = _mean_gap(solver, moves, joint, entry)
    other_gap, other_size = _mean_gap(solver, moves, other_joint, entry)
    return gap - other_gap, size + other_size


def _mean_gap(solver: AdaptiveGTH, moves: Moves, joint: int, entry: int) -> tuple[Real, Real]:
    """The mean of an `entry` of the gaps, and of its size, over the states that follow `joint`."""
    game = solver.chain.game
    gap = size = zero = _zero(solver)
    for branch in range(n_branches(game, moves, joint)):
        after, probability = successor(game, moves, joint, branch)
        gaps = solver.reduction.gaps[solver.reduction.place[after]]
        weight = number(zero, probability, 0.0)
        gap += weight * gaps[entry]
        size += weight * gaps[entry + 2]
    return gap / _all_branches(solver, moves, joint), size


def _fill_rates(solver: AdaptiveGTH, seat: int, worst: Real) -> Real:
    """Returns the largest ratio so far of a result's terms to it, or to a small payoff."""
    chain = solver.chain
    zero = _zero(solver)
    rates = chain.rates[seat]
    scale = number(zero, chain.game.small_payoffs[seat], 0.0)
    for row in range(len(rates)):
        first, end = row_span(chain.game, seat, len(rates), row)
        for a in range(rates.shape[1]):
            rate = size = zero
            for i in range(first, end):
                s = row_state(chain.game, seat, len(rates), i)
                advantage = solver.advantages[s, a, 0]
                terms = solver.advantages[s, a, 1]
                chain.advantages[seat, s, a] = float(advantage)
                rate += solver.stationary[s] * advantage
                size += solver.stationary[s] * terms
                if chain.level >= ADVANTAGES:
                    worst = _worse(worst, terms, abs(advantage) + scale)
            worst = _worse(worst, size, abs(rate) + scale)
            rates[row, a] = float(rate)
    return worst


def _add_transient_rates(
    solver: AdaptiveGTH, n_classes: int, first: int, end: int, worst: Real
) -> Real:
    """Add the part of the gradient in transient states, where actions choose the class.

    It returns `worst` as `_fill_rates` does.
    """
    chain = solver.chain
    zero = _zero(solver)
    for s in range(len(solver.visits)):
        solver.visits[s] = number(zero, chain.game.initial[s], 0.0)
    count_visits(solver.reduction, n_classes, solver.visits)
    _fill_gaps_of_gains(solver, n_classes, first, end)
    for seat in range(first, end):
        _fill_advantages(solver, seat, zero)
        rates = chain.rates[seat]
        scale = number(zero, chain.game.small_payoffs[seat], 0.0)
        for s in range(len(solver.visits)):
            row = row_of(chain.game, seat, len(rates), s)
            for a in range(rates.shape[1]):
                won = solver.advantages[s, a, 0]
                terms = solver.advantages[s, a, 1]
                if chain.level == ADVANTAGES:
                    chain.directions[seat, s, a] = _direction(solver, won, terms)
                if solver.recurrent_class[s] < 0:
                    rate = solver.visits[s] * won
                    rates[row, a] += float(rate)
                    worst = _worse(worst, solver.visits[s] * terms, abs(rate) + scale)
    return worst


def _fill_gaps_of_gains(solver: AdaptiveGTH, n_classes: int, first: int, end: int) -> None:
    """The differences of the states' gains, from those of the classes alone.

    Subtracting two gains would lose a leak of 1e-20 to another class, which decides where play
    ends if it lingers for long enough.
    """
    roots = solver.reduction.order
    gains = solver.excess
    zero = _zero(solver)
    tie = number(zero, SAME_GAIN, 0.0)
    for s in range(len(gains)):
        fill_fours(gains[s], zero, zero, zero, zero, 1)
    for seat in range(first, end):
        scale = number(zero, solver.chain.game.small_payoffs[seat], 0.0)
        for c in range(n_classes):
            gain = solver.gains[seat, roots[c]]
            for other in range(c):
                earlier = gains[roots[other], seat - first]
                gain = earlier if tie * (scale + abs(gain)) > abs(gain - earlier) else gain
            gains[roots[c], seat - first] = gain
    fill_gaps(solver.reduction, n_classes, gains)


def _direction(solver: AdaptiveGTH, won: Real, terms: Real) -> float:
    """The sign of `won`, or NaN if that could be the rounding error of its `terms`."""
    if not terms:
        return 0.0
    if not won or magnitude(terms) - magnitude(won) > solver.bits - DOUBTFUL_BITS:
        return math.nan
    return 1.0 if won > _zero(solver) else -1.0


def _worse(worst: Real, terms: Real, result: Real) -> Real:
    return terms / result if terms > worst * result else worst


def _zero(solver: AdaptiveGTH) -> Real:
    return number(solver.reduction.one[0], 0.0, 0.0)
