"""Round by round, for play that has a last round.

**Chosen** at any size if the game has a horizon T.

**Method.** The distribution of each round follows from that of the one before, and the values of
each round from those of the one after. A strategy does not see the clock, so a rate is the sum of
those of all rounds. That sum needs the distributions backwards. Only every √T-th is kept, and those
between are made again, so memory grows with √T and time with T.

**Refuses** a horizon that would take hours.
"""

import math
from dataclasses import dataclass

from mmenv._jit import (
    BoundKernel,
    Struct,
    for_each,
    lanes_of,
    multiply_add,
    sized_kernel,
    zeros,
)
from mmenv._solvers.chain import (
    ADVANTAGES,
    ALL_DIGITS,
    PAYOFFS,
    RATES,
    ROUNDS,
    Chain,
    check_interrupt,
    fill_played_as,
    mean_in_state,
)
from mmenv._solvers.game_arrays import GameArrays
from mmenv._solvers.rates import fill_rates
from mmenv._solvers.rounds import next_value, send_on
from mmenv._solvers.transitions import count_branches, moves_from, row_of, stage
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

LEAST_WEIGHT = 1e-250
"""Rounds that are discounted by more are left out. Each round also counts so much in every state,
which gives an advantage to those that play never visits."""
MOST_MOVES = 10**12
"""Following so many moves of play, summed over the rounds, takes hours."""


@dataclass(frozen=True, eq=False)
class RoundByRound(Struct):
    """The solver's memory. The distribution of round t is kept times δ^t."""

    scratch = True

    chain: Chain
    n_rounds: int
    kept: Array  # the distribution at the start of each block of rounds
    block: Array  # those of one block's rounds, and of the next round
    rewards: Array  # (players, states): by how much a round is expected to beat the payoff
    earlier: Array  # room for one player's values of the round before
    weights: Array  # (states,)
    sums: Array  # of the advantages, times those weights


def counted_rounds(horizon: int, discount: float) -> int:
    """How many rounds of the `horizon` have any weight."""
    if discount == 1:
        return horizon
    return min(horizon, math.ceil(math.log(LEAST_WEIGHT) / math.log(discount)))


def check_rounds(game: GameArrays) -> None:
    """Refuse a horizon that is too long to go through."""
    if counted_rounds(game.horizon, game.discount) * count_branches(game) > MOST_MOVES:
        raise InputError(
            f"horizon is {game.horizon:,}, and exact scores go round by round, which would take "
            "hours or days; use a shorter one, or horizon=None for play that never ends"
        )


def round_by_round(chain: Chain) -> BoundKernel:
    """The solver of `chain`."""
    check_rounds(chain.game)
    n_rounds = counted_rounds(chain.game.horizon, chain.game.discount)
    length = math.isqrt(n_rounds - 1) + 1
    players, n, most = chain.played.shape[:3]
    shapes = (length, n), (length + 1, n), (players, n), (n,), (n,), (players, n, most)
    arrays = [zeros(shape, lanes_of(chain.played)) for shape in shapes]
    return BoundKernel(_solve, RoundByRound(chain, n_rounds, *arrays))


@sized_kernel
def _solve(solver: RoundByRound) -> None:
    chain = solver.chain
    fill_played_as(chain, chain.level < ALL_DIGITS)
    _fill_stationary(solver)
    _fill_payoffs(solver)
    chain.n_classes[0] = 1.0
    chain.solver[0] = ROUNDS
    if chain.level > PAYOFFS:
        _go_back(solver, RATES <= chain.level <= ADVANTAGES)


def _play_block(solver: RoundByRound, index: int) -> int:
    """Fill `block` from the distribution that is kept for it. Returns its number of rounds."""
    chain = solver.chain
    block = solver.block
    n = block.shape[1]
    length = min(len(solver.kept), solver.n_rounds - index * len(solver.kept))
    for s in range(n):
        block[0, s] = solver.kept[index, s]
    for t in range(length):
        check_interrupt(chain)
        for s in range(n):
            block[t + 1, s] = 0.0
        for s in range(n):
            send_on(chain, s, block[t, s] * chain.game.discount, block[t + 1])
    return length


def _n_blocks(solver: RoundByRound) -> int:
    return (solver.n_rounds - 1) // len(solver.kept) + 1


def _fill_stationary(solver: RoundByRound) -> None:
    chain = solver.chain
    p = chain.stationary
    for s in range(len(p)):
        solver.kept[0, s] = chain.game.initial[s]
        p[s] = 0.0
    for index in range(_n_blocks(solver)):
        length = _play_block(solver, index)
        for s in range(len(p)):
            for t in range(length):
                p[s] += solver.block[t, s]
            if index + 1 < _n_blocks(solver):
                solver.kept[index + 1, s] = solver.block[length, s]
    total = 0.0
    for s in range(len(p)):
        total += p[s]
    for s in range(len(p)):
        p[s] /= total


def _fill_payoffs(solver: RoundByRound) -> None:
    chain = solver.chain
    game = chain.game
    for seat in range(len(chain.tables)):
        rewards = solver.rewards[seat]
        payoff = 0.0
        for s in range(len(rewards)):
            rewards[s] = mean_in_state(chain, s, game.payoffs[seat, stage(game, s)])
            payoff = multiply_add(chain.stationary[s], rewards[s], payoff)
        chain.payoffs[seat] = payoff
        for s in range(len(rewards)):
            rewards[s] -= payoff


def _go_back(solver: RoundByRound, with_rates: bool) -> None:
    """From the last round to the first, which leaves the values of all rounds."""
    chain = solver.chain
    for i in range(chain.values.size):
        chain.values.flat[i] = 0.0
    for i in range(solver.sums.size):
        solver.sums.flat[i] = 0.0
    for s in range(len(solver.weights)):
        solver.weights[s] = 0.0
    length = len(solver.kept)
    for t in range(solver.n_rounds - 1, -1, -1):
        check_interrupt(chain)
        if with_rates:
            if t == solver.n_rounds - 1 or t % length == length - 1:
                _play_block(solver, t // length)
            _add_advantages(solver, solver.block[t % length])
        for seat in range(len(chain.tables)):
            _add_round(solver, chain.values[seat], solver.rewards[seat])
    if with_rates:
        for_each(_fill_mean_advantages, solver, chain.rates)


def _add_advantages(solver: RoundByRound, distribution: Array) -> None:
    """Add those of the round with this `distribution`, which comes before the chain's values."""
    chain = solver.chain
    fill_rates(chain)
    for s in range(len(distribution)):
        weight = distribution[s] + LEAST_WEIGHT
        solver.weights[s] += weight
        for seat in range(len(chain.tables)):
            for a in range(solver.sums.shape[2]):
                solver.sums[seat, s, a] += weight * chain.advantages[seat, s, a]


def _add_round(solver: RoundByRound, values: Array, rewards: Array) -> None:
    """Turn a player's `values` into those of one round earlier."""
    game = solver.chain.game
    for s in range(len(values)):
        later = next_value(solver.chain, s, moves_from(game, s), values)
        solver.earlier[s] = multiply_add(later, game.discount, rewards[s])
    for s in range(len(values)):
        values[s] = solver.earlier[s]


def _fill_mean_advantages(solver: RoundByRound, seat: int, rates: Array) -> None:
    chain = solver.chain
    for i in range(rates.size):
        rates.flat[i] = 0.0
    for s in range(len(solver.weights)):
        row = row_of(chain.game, seat, len(rates), s)
        for a in range(rates.shape[1]):
            chain.advantages[seat, s, a] = mean = solver.sums[seat, s, a] / solver.weights[s]
            rates[row, a] += chain.stationary[s] * mean
