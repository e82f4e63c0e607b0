"""Round by round, for play that has a last round.

**Chosen** at any size if the game has a horizon T.

**Method.** The distribution of each round follows from that of the one before, and the values of
each round from those of the one after. A strategy does not see the clock, so a rate is the sum of
those of all rounds. That sum needs the distributions backwards. Only every √T-th is kept, and those
between are made again, so memory grows with √T and time with T.

A game whose outcomes are listed takes several look-ups to follow one. So unless it is small, the
moves of its chain are written down once for each solve, and the rounds only read them.

**Refuses** a horizon that would take hours.
"""

import math

import numpy as np

from mmenv._jit import (
    BoundKernel,
    Struct,
    anywhere,
    for_each,
    lanes_of,
    multiply_add,
    sized_kernel,
    zeros,
)
from mmenv._solvers.core.chain import (
    ADVANTAGES,
    ALL_DIGITS,
    PAYOFFS,
    RATES,
    ROUNDS,
    Chain,
    check_interrupt,
    fill_played_as,
    mean_in_state,
    sides_of,
    sizes,
)
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.rates import fill_rates
from mmenv._solvers.core.transitions import (
    count_branches,
    moves_from,
    n_branches,
    row_of,
    stage,
    successor,
)
from mmenv._solvers.sparse.rounds import next_value, send_on
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.limits import has_room

LEAST_WEIGHT = 1e-250
"""Rounds that are discounted by more are left out. Each round also counts so much in every state,
which gives an advantage to those that play never visits."""
FEWEST_STATES_TO_LIST = 65
MOST_MOVES = 10**12
"""Following so many moves of play, summed over the rounds, takes hours."""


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
    flows: Array  # if the moves are listed, each one's probability, times δ
    targets: Array  # the state that it leads to
    first_moves: Array  # where each state's moves begin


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
    length = math.isqrt(n_rounds - 1) + 1 if chain.level > PAYOFFS else 1
    players, n, most = chain.played.shape[:3]
    shapes = (length, n), (length + 1, n), (players, n), (n,), (n,), (players, n, most)
    lanes = lanes_of(chain.played)
    n_moves = count_branches(chain.game)
    if chain.game.history_only or n < FEWEST_STATES_TO_LIST or not has_room(4 * lanes * n_moves):
        n_moves = 0
    arrays = [zeros(shape, lanes) for shape in (*shapes, (n_moves,))]
    arrays += np.zeros(n_moves, np.int64), np.zeros(n + 1, np.int64)
    return BoundKernel(_solve, RoundByRound(chain, n_rounds, *arrays))


@sized_kernel
def _solve(solver: RoundByRound) -> None:
    chain = solver.chain
    fill_played_as(chain, chain.level < ALL_DIGITS)
    if len(solver.flows):
        _list_moves(solver)
    _fill_stationary(solver)
    _fill_payoffs(solver)
    chain.n_classes[0] = 1.0
    chain.solver[0] = ROUNDS
    if chain.level > PAYOFFS:
        _go_back(solver, RATES <= chain.level <= ADVANTAGES)


def _list_moves(solver: RoundByRound) -> None:
    chain = solver.chain
    game = chain.game
    n, m, k = sizes(chain)
    sides = sides_of(chain)
    count = 0
    for s in range(n):
        moves = moves_from(game, s)
        for joint in range(m * k):
            flow = game.discount * sides[0, s, joint // k] * sides[1, s, joint % k]
            if anywhere(flow > 0):
                for branch in range(n_branches(game, moves, joint)):
                    after, probability = successor(game, moves, joint, branch)
                    solver.targets[count] = after
                    solver.flows[count] = flow * probability
                    count += 1
        solver.first_moves[s + 1] = count


def _play_round(solver: RoundByRound, now: Array, after: Array) -> None:
    """Fill in the distribution `after` the round that has the distribution `now`."""
    chain = solver.chain
    check_interrupt(chain)
    for s in range(len(now)):
        after[s] = 0.0
    if len(solver.flows):
        firsts, targets, flows = solver.first_moves, solver.targets, solver.flows
        for s in range(len(now)):
            mass = now[s]
            for move in range(firsts[s], firsts[s + 1]):
                target = targets[move]
                after[target] = multiply_add(mass, flows[move], after[target])
    else:
        for s in range(len(now)):
            send_on(chain, s, now[s] * chain.game.discount, after)


def _play_block(solver: RoundByRound, index: int) -> None:
    """Fill `block` from the distribution that is kept for it."""
    block = solver.block
    for s in range(block.shape[1]):
        block[0, s] = solver.kept[index, s]
    for t in range(min(len(solver.kept), solver.n_rounds - index * len(solver.kept))):
        _play_round(solver, block[t], block[t + 1])


def _fill_stationary(solver: RoundByRound) -> None:
    """Going forward needs only this round and the next, so two rows of `block` take turns."""
    chain = solver.chain
    p = chain.stationary
    length = len(solver.kept)
    for s in range(len(p)):
        solver.block[0, s] = chain.game.initial[s]
        p[s] = 0.0
    for t in range(solver.n_rounds):
        now = solver.block[t % 2]
        if chain.level > PAYOFFS and t % length == 0:
            for s in range(len(p)):
                solver.kept[t // length, s] = now[s]
        for s in range(len(p)):
            p[s] += now[s]
        _play_round(solver, now, solver.block[1 - t % 2])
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
