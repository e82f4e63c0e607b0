"""From a chain's values to its advantages and rates, which `chain.py` defines."""

from typing import Any

from mmenv._jit import for_each, multiply_add, unvectorised
from mmenv._solvers.chain import (
    Chain,
    check_interrupt,
    following,
    others_probability,
    sides_of,
    sizes,
    teammates,
)
from mmenv._solvers.game_arrays import member
from mmenv._support.checks import Array


def fill_rates(chain: Chain) -> None:
    """Fill the advantages and rates from the values, on a chain that mixes well."""
    for_each(_fill_action_values, chain, chain.rates)
    for_each(_centre_and_weigh, chain, chain.rates)


def _fill_action_values(chain: Chain, seat: int, rates: Array) -> None:
    """Put the values Q of played actions in `advantages`, by averaging over the others' actions."""
    (n, m, k), sides, outcomes = sizes(chain), sides_of(chain), chain.joint_values
    first_seat, end = teammates(chain, seat)
    alike = min(m * k, n)  # so many states in a row have the same successors
    for group in range(n // alike):
        first, stride = following(chain, group * alike)
        if n * m * k > 2**20:
            check_interrupt(chain)
        for a in range(m):
            for b in range(k):
                later = chain.values[seat, first + (a * k + b) * stride]
                now = chain.game.payoffs[seat, a, b]
                outcomes[a, b] = multiply_add(chain.game.discount, later, now)
        for s in range(group * alike, (group + 1) * alike):
            if n > alike:
                unvectorised()
            q = chain.advantages[seat, s] if end - first_seat == 1 else chain.side_values
            for b in range(k if first_seat else 0):
                total = 0.0
                for a in range(m):
                    total = multiply_add(sides[0, s, a], outcomes[a, b], total)
                q[b] = total
            for a in range(0 if first_seat else m):
                total = 0.0
                for b in range(k):
                    total = multiply_add(sides[1, s, b], outcomes[a, b], total)
                q[a] = total
            if end - first_seat > 1:
                _average_over_teammates(chain, seat, s, k if first_seat else m)
                for a in range(rates.shape[1]):
                    chain.advantages[seat, s, a] = q[a]


def _average_over_teammates(chain: Chain, seat: int, s: int, length: int) -> None:
    """Shrink `chain.side_values` from a side's joint actions to one player's actions."""
    (first_seat, end), q = teammates(chain, seat), chain.side_values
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
    q, played, noisy = chain.advantages[seat], chain.played[seat], chain.game.noisy
    slope, floor = chain.game.execution[seat, 0], chain.game.execution[seat, 1]
    (n_rows, n_actions), shared = rates.shape, len(q) // len(rates)
    for row in range(n_rows):
        for i in range(shared):
            s, mean = member(chain.game, seat, row, i, shared), 0.0
            for a in range(n_actions):
                mean = multiply_add(played[s, a] - floor if noisy else played[s, a], q[s, a], mean)
            p = chain.stationary[s]
            for a in range(n_actions):
                q[s, a] = advantage = (slope * q[s, a] if noisy else q[s, a]) - mean
                rates[row, a] = rates[row, a] + p * advantage if i else p * advantage


def row_advantage(chain: Chain, seat: int, table: Array, row: int, a: int) -> Any:
    """An advantage. In a row that states share it is their mean by visits, or evenly if none."""
    shared = len(chain.stationary) // table.shape[1]
    if shared == 1:
        return chain.advantages[seat, row, a]
    total = weights = 0.0
    for i in range(shared):
        s = member(chain.game, seat, row, i, shared)
        weight = chain.stationary[s] + 1e-250
        total += weight * chain.advantages[seat, s, a]
        weights += weight
    return total / weights


def add_transient_rates(chain: Chain, visits: Array) -> None:
    """Add the rates of transient states, where actions choose the class: visits times gains won."""
    (n, m, k), game = sizes(chain), chain.game
    for seat in range(len(chain.rates)):
        rates, gains = chain.rates[seat], chain.gains[seat]
        slope, floor = game.execution[seat, 0], game.execution[seat, 1]
        n_own, n_other, shared = rates.shape[1], m * k // rates.shape[1], n // len(rates)
        for place in range(n):
            row = place // shared
            s = member(game, seat, row, place % shared, shared)
            if not visits[s]:
                continue
            (first, stride), mean = following(chain, s), 0.0
            for a in range(n_own):
                won = 0.0
                for b in range(n_other):
                    joint = game.joints[seat, a * n_other + b]
                    change = gains[first + joint * stride] - gains[s]
                    won += others_probability(chain, seat, s, joint) * change
                rates[row, a] += visits[s] * slope * won
                mean += (chain.played[seat, s, a] - floor) * won
            for a in range(n_own):
                rates[row, a] -= visits[s] * mean
