"""From a chain's values to its advantages and rates, which `chain.py` defines."""

from mmenv._jit import LaneFloat, for_each, multiply_add
from mmenv._solvers.core.chain import (
    ADVANTAGES,
    Chain,
    check_interrupt,
    others_probability,
    sides_of,
    sizes,
    teammates,
)
from mmenv._solvers.core.directions import fill_directions
from mmenv._solvers.core.transitions import (
    expected,
    group_size,
    moves_from,
    n_branches,
    row_of,
    row_span,
    row_state,
    stage,
    successor,
)
from mmenv._support.checks import Array


def fill_rates(chain: Chain) -> None:
    """Fill the advantages and rates from the values, on a chain that mixes well."""
    for_each(_fill_action_values, chain, chain.rates)
    for_each(_centre_and_weigh, chain, chain.rates)


def _fill_action_values(chain: Chain, seat: int, rates: Array) -> None:
    """Put the values Q of played actions in `advantages`, by averaging over the others' actions."""
    n, m, k = sizes(chain)
    sides = sides_of(chain)
    first_seat, end_seat = teammates(chain, seat)
    alone = end_seat - first_seat == 1
    size = group_size(chain.game)
    if chain.game.dense:
        _fill_next_values(chain, chain.values[seat])
    for group in range(n // size):
        if n * m * k > 2**20:
            check_interrupt(chain)
        _fill_joint_values(chain, seat, group * size)
        for s in range(group * size, (group + 1) * size):
            q = chain.advantages[seat, s] if alone else chain.side_values
            if first_seat == 0:
                for a in range(m):
                    total = 0.0
                    for b in range(k):
                        total = multiply_add(sides[1, s, b], chain.joint_values[a, b], total)
                    q[a] = total
            else:
                for b in range(k):
                    total = 0.0
                    for a in range(m):
                        total = multiply_add(sides[0, s, a], chain.joint_values[a, b], total)
                    q[b] = total
            if not alone:
                _average_over_teammates(chain, seat, s, k if first_seat else m)
                for a in range(rates.shape[1]):
                    chain.advantages[seat, s, a] = q[a]


def _fill_next_values(chain: Chain, values: Array) -> None:
    """The `expected` value after every state and joint action at once."""
    by_target = chain.game.by_target
    for pair in range(by_target.shape[1]):
        total = 0.0
        for after in range(len(by_target)):
            total = multiply_add(values[after], by_target[after, pair], total)
        chain.next_values[pair] = total


def _fill_joint_values(chain: Chain, seat: int, s: int) -> None:
    """For each joint action in state `s`, a player's reward plus the discounted next value."""
    game = chain.game
    _, m, k = sizes(chain)
    moves = moves_from(game, s)
    rewards = game.payoffs[seat, stage(game, s)]
    for a in range(m):
        for b in range(k):
            if game.dense:
                later = chain.next_values[(s * m + a) * k + b]
            else:
                later = expected(game, moves, a * k + b, chain.values[seat])
            chain.joint_values[a, b] = multiply_add(game.discount, later, rewards[a, b])


def _average_over_teammates(chain: Chain, seat: int, s: int, length: int) -> None:
    """Shrink `chain.side_values` from a side's joint actions to one player's actions."""
    first_seat, end = teammates(chain, seat)
    q = chain.side_values
    for other in range(end - 1, seat, -1):  # the last digits
        n_other = chain.tables[other].shape[2]
        length //= n_other
        for i in range(length):
            total = 0.0
            for a in range(n_other):
                total = multiply_add(chain.played[other, s, a], q[i * n_other + a], total)
            q[i] = total
    for other in range(first_seat, seat):  # and the first
        n_other = chain.tables[other].shape[2]
        length //= n_other
        for i in range(length):
            total = 0.0
            for a in range(n_other):
                total = multiply_add(chain.played[other, s, a], q[a * length + i], total)
            q[i] = total


def _centre_and_weigh(chain: Chain, seat: int, rates: Array) -> None:
    """Turn the values Q of played actions into advantages of intended ones, and into rates."""
    q = chain.advantages[seat]
    played = chain.played[seat]
    noisy = chain.game.noisy
    slope = chain.game.execution[seat, 0]
    floor = chain.game.execution[seat, 1]
    n_rows, n_actions = rates.shape
    for row in range(n_rows):
        first, end = row_span(chain.game, seat, n_rows, row)
        for i in range(first, end):
            s = row_state(chain.game, seat, n_rows, i)
            mean = 0.0
            for a in range(n_actions):
                mean = multiply_add(played[s, a] - floor if noisy else played[s, a], q[s, a], mean)
            p = chain.stationary[s]
            for a in range(n_actions):
                q[s, a] = advantage = (slope * q[s, a] if noisy else q[s, a]) - mean
                rates[row, a] = rates[row, a] + p * advantage if i > first else p * advantage


def add_transient_rates(chain: Chain, visits: Array) -> None:
    """Add the rates of transient states, where an action changes in which class play ends.

    Such a rate is the expected `visits` to the state, times the gain that the action wins.
    """
    game = chain.game
    if chain.level == ADVANTAGES:
        fill_directions(chain)
    for seat in range(len(chain.rates)):
        rates = chain.rates[seat]
        slope = game.execution[seat, 0]
        floor = game.execution[seat, 1]
        for s in range(len(visits)):
            if not visits[s]:
                continue
            row = row_of(game, seat, len(rates), s)
            mean = 0.0
            for a in range(rates.shape[1]):
                won = gain_won(chain, seat, s, a)
                rates[row, a] += visits[s] * slope * won
                mean += (chain.played[seat, s, a] - floor) * won
            for a in range(rates.shape[1]):
                rates[row, a] -= visits[s] * mean


def gain_won(chain: Chain, seat: int, s: int, action: int) -> LaneFloat:
    """By how much playing `action` in state `s` is expected to raise the player's gain."""
    game = chain.game
    gains = chain.gains[seat]
    moves = moves_from(game, s)
    n_others = game.joints.shape[1] // chain.rates[seat].shape[1]
    won = 0.0
    for others in range(n_others):
        joint = game.joints[seat, action * n_others + others]
        for branch in range(n_branches(game, moves, joint)):
            after, probability = successor(game, moves, joint, branch)
            won += (
                others_probability(chain, seat, s, joint) * probability * (gains[after] - gains[s])
            )
    return won
