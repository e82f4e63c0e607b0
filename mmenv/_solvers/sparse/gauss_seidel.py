"""Gauss-Seidel iteration from the last solution, without a matrix.

**Chosen** first for chains of more than 256 states, unless `sparse_chain.py` is quicker.

**Method.** A sweep costs states × joint actions. Iteration ends when the residuals are below
`TOLERANCE`. A small residual proves nothing on a chain that hardly mixes, so the values of random
rewards, the *probe*, must converge too. They cannot while two parts of the chain keep apart.

**Gives up** if the sweeps stall, or have not converged at `MOST_CHECKS` checks. It leaves
deterministic play to `cycles.py`.
"""

import math

import numpy as np

from mmenv._jit import BoundKernel, Struct, copy, invoke, multiply_add, sized_kernel, zeros
from mmenv._solvers.core.chain import (
    PAYOFFS,
    RATES,
    SWEEPS,
    Chain,
    check_interrupt,
    fill_played,
    mean_in_state,
    sides_of,
    sizes,
)
from mmenv._solvers.core.rates import fill_rates
from mmenv._solvers.core.transitions import expected, group_size, moves_from, stage, successor
from mmenv._solvers.sparse.cycles import is_deterministic
from mmenv._solvers.sparse.rounds import next_value, send_on
from mmenv._support.checks import Array

TOLERANCE = 1e-12
PROBE_TOLERANCE = 1e-8
SWEEPS_PER_CHECK = 4
MOST_CHECKS = 100
STALLED, STALLED_IF_LISTED, SLOW = 0.95, 0.6, 0.05
"""Sweeps give up if three checks leave this share of the change, since all would be too few. They
do so sooner where outcomes are listed, and soonest before a fallback that is quicker than they."""
LONG_SIDE = 8
"""From so many joint actions of side 1 on, sums go along them with vectors. With fewer, it is
quicker to finish each sum in a register."""


class GaussSeidel(Struct):
    """The solver's memory."""

    chain: Chain
    stationary: Array  # the chain's, named here because the next solve starts from them
    values: Array
    rewards: Array  # (players, states): what each state's next round is expected to pay
    before: Array
    inflow: Array  # what each state has received since the sweep last passed it
    probe_rewards: Array
    probe: Array
    opposed: bool  # whether two players' payoffs sum to exactly 0, so one value function will do
    stalled: float
    fallback: BoundKernel


def gauss_seidel(chain: Chain, fallback: BoundKernel, hasty: bool = False) -> BoundKernel:
    """The solver of `chain`, which invokes `fallback` when it gives up, soon if `hasty`."""
    n = len(chain.stationary)
    payoffs = chain.game.payoffs
    chain.stationary[:] = 1 / n
    solver = GaussSeidel(
        chain=chain,
        stationary=chain.stationary,
        values=chain.values,
        rewards=zeros((len(payoffs), n)),
        before=zeros((n,)),
        inflow=zeros((0 if chain.game.history_only else n,)),
        probe_rewards=np.random.default_rng(0).random(n),
        probe=zeros((n,)),
        opposed=len(payoffs) == 2 and np.array_equal(payoffs[0], -payoffs[1]),
        stalled=SLOW if hasty else STALLED if chain.game.history_only else STALLED_IF_LISTED,
        fallback=fallback,
    )
    return BoundKernel(_solve, solver)


@sized_kernel
def _solve(solver: GaussSeidel) -> None:
    """Solve the chain, or hand it to the fallback."""
    chain = solver.chain
    p = solver.chain.stationary
    fill_played(chain)
    if is_deterministic(chain) or not _iterate(solver):
        invoke(solver.fallback)
        return
    if solver.opposed:
        chain.payoffs[1] = -chain.payoffs[0]
        for s in range(len(p)):
            chain.values[1, s] = -chain.values[0, s]
    if chain.level >= RATES:
        fill_rates(chain)
    chain.n_classes[0] = 1.0
    chain.solver[0] = SWEEPS


def _iterate(solver: GaussSeidel) -> bool:
    """Whether the stationary distribution, the probe and the values all converge."""
    chain = solver.chain
    for seat in range(_n_solved(solver)):
        _fill_rewards(solver, seat)
    if not _settle_stationary(solver):
        return False
    for seat in range(-1, _n_solved(solver)):
        if seat < 0:
            values = solver.probe
            rewards = solver.probe_rewards
            tolerance = PROBE_TOLERANCE
            small = 1.0
        else:
            values = solver.values[seat]
            rewards = solver.rewards[seat]
            tolerance = TOLERANCE
            small = chain.game.small_payoffs[seat]
            chain.payoffs[seat] = _dot(chain.stationary, rewards)
            _subtract(rewards, chain.payoffs[seat])
            if chain.level == PAYOFFS:
                continue
        if not _settle_values(solver, values, rewards, tolerance, small):
            return False
    return True


def _n_solved(solver: GaussSeidel) -> int:
    """How many players' payoffs and values are found by sweeps."""
    return 1 if solver.opposed else len(solver.chain.tables)


def _settle_stationary(solver: GaussSeidel) -> bool:
    p = solver.stationary
    before = solver.before
    _subtract(p, -1e-16 / len(p))  # the last solution may lie on states that are now transient
    if not solver.chain.game.history_only:
        _fill_inflow(solver)
    earlier = math.inf
    for check in range(MOST_CHECKS):
        for _ in range(SWEEPS_PER_CHECK):
            _forward(solver)
        total = moved = 0.0
        copy(p, before)
        _forward(solver)
        for s in range(len(p)):
            total += p[s]
            moved += abs(p[s] - before[s])
        has_settled = moved <= TOLERANCE * total and _payoffs_have_settled(solver)
        for s in range(len(p)):
            p[s] *= 1 / total
        for s in range(len(solver.inflow)):
            solver.inflow[s] *= 1 / total
        if has_settled:
            return True
        if check % 3 == 0:
            if moved > solver.stalled * earlier:
                break
            earlier = moved
    return False


def _payoffs_have_settled(solver: GaussSeidel) -> bool:
    """Whether the last sweep left them as they were.

    A trace of the first guess in a state that play never reaches can outweigh all that is really
    paid, if that state has a huge penalty.
    """
    p = solver.stationary
    for seat in range(_n_solved(solver)):
        moved = stakes = 0.0
        for s in range(len(p)):
            size = abs(solver.rewards[seat, s])
            moved += size * abs(p[s] - solver.before[s])
            stakes += (size + solver.chain.game.small_payoffs[seat]) * p[s]
        if moved > TOLERANCE * stakes:
            return False
    return True


def _settle_values(
    solver: GaussSeidel, values: Array, rewards: Array, tolerance: float, small: float
) -> bool:
    """Values matter only up to a constant. They are left with a mean of 0."""
    before = solver.before
    p = solver.stationary
    stakes = small
    for s in range(len(values)):
        stakes += p[s] * abs(rewards[s])
    if not abs(values[len(values) - 1]) < 1e6 * stakes:  # left by a chain that did not mix
        for s in range(len(values)):
            values[s] = 0.0
    earlier = math.inf
    for check in range(MOST_CHECKS):
        for _ in range(SWEEPS_PER_CHECK):
            _backward(solver.chain, rewards, values)
        copy(values, before)
        _backward(solver.chain, rewards, values)
        mean = _dot(p, values)
        strays = 0
        drift = mean - _dot(p, before)
        for s in range(len(values)):
            # A state that leads to a huge payoff has a huge value, with its own rounding error.
            room = tolerance * stakes + 1e-14 * (abs(values[s] - mean) + abs(rewards[s]))
            strays += not abs(values[s] - before[s] - drift) <= room
            values[s] -= mean
        if not strays:
            return True
        if check % 3 == 0 and solver.stalled == SLOW:
            moved = 0.0
            for s in range(len(values)):
                moved += abs(values[s] + mean - before[s] - drift)
            if moved > SLOW * earlier:
                break
            earlier = moved
    return False


def _forward(solver: GaussSeidel) -> None:
    """One sweep of `p = p P`."""
    chain = solver.chain
    game = chain.game
    p = solver.stationary
    restarts = 0.0
    if game.discount < 1:
        for s in range(len(p)):
            restarts += (1 - game.discount) * p[s]
    if game.history_only:
        _forward_by_groups(chain, p, restarts)
        return
    # Between two visits to a state, each of its sources sends on once, with its latest probability.
    for s in range(len(p)):
        check_interrupt(chain)
        p[s] = game.discount * solver.inflow[s] + restarts * game.initial[s]
        solver.inflow[s] = 0.0
        send_on(chain, s, p[s], solver.inflow)


def _fill_inflow(solver: GaussSeidel) -> None:
    """Make it what a sweep would have left that found the present stationary distribution."""
    for s in range(len(solver.inflow)):
        solver.inflow[s] = 0.0
        send_on(solver.chain, s, solver.stationary[s], solver.inflow)


def _forward_by_groups(chain: Chain, p: Array, restarts: float) -> None:
    """The sweep of a `history_only` game, in which each state is entered from one group."""
    game = chain.game
    n, m, k = sizes(chain)
    for start in range(0, n, group_size(game)):
        moves = moves_from(game, start)
        if k >= LONG_SIDE:
            _fill_flows(chain, p, start)
        for a in range(m):
            check_interrupt(chain)
            for b in range(k):
                flow = chain.joint_values[a, b] if k >= LONG_SIDE else _flow(chain, p, start, a, b)
                after = successor(game, moves, a * k + b, 0)[0]
                if game.discount < 1:
                    flow = game.discount * flow + restarts * game.initial[after]
                p[after] = flow


def _flow(chain: Chain, p: Array, start: int, a: int, b: int) -> float:
    """What flows by the sides' actions `a` and `b` from the group of states at `start`."""
    sides = sides_of(chain)
    flow = 0.0
    for s in range(start, start + group_size(chain.game)):
        flow = multiply_add(p[s] * sides[0, s, a], sides[1, s, b], flow)
    return flow


def _fill_flows(chain: Chain, p: Array, start: int) -> None:
    """Put every `_flow` of a group in `joint_values`, along vectors."""
    _, m, k = sizes(chain)
    sides = sides_of(chain)
    flows = chain.joint_values
    for joint in range(m * k):
        flows.flat[joint] = 0.0
    for s in range(start, start + group_size(chain.game)):
        check_interrupt(chain)
        for a in range(m):
            flow_of_a = p[s] * sides[0, s, a]
            for b in range(k):
                flows[a, b] = multiply_add(flow_of_a, sides[1, s, b], flows[a, b])


def _backward(chain: Chain, rewards: Array, values: Array) -> None:
    """One sweep of `values = rewards + δ P values`, plus the value of a restart.

    That only adds a constant to the solution. But without it, values that are right up to a
    constant would go on changing, and never pass for converged.
    """
    game = chain.game
    n, m, k = sizes(chain)
    restart = (1 - game.discount) * _dot(game.initial, values) if game.discount < 1 else 0.0
    for start in range(0, n, group_size(game)):
        moves = moves_from(game, start)
        if k >= LONG_SIDE:
            for joint in range(m * k):
                chain.joint_values.flat[joint] = expected(game, moves, joint, values)
        for s in range(start, start + group_size(game)):
            check_interrupt(chain)
            if k >= LONG_SIDE:
                later = _mean_along_vectors(chain, s, chain.joint_values)
            else:
                later = next_value(chain, s, moves, values)
            values[s] = multiply_add(game.discount, later, rewards[s] + restart)


def _mean_along_vectors(chain: Chain, s: int, by_joint: Array) -> float:
    """`mean_in_state`, with its sums in the order that suits a long side."""
    _, m, k = sizes(chain)
    sides = sides_of(chain)
    given_b = chain.side_values
    for b in range(k):
        given_b[b] = 0.0
    for a in range(m):
        own = sides[0, s, a]
        for b in range(k):
            given_b[b] = multiply_add(own, by_joint[a, b], given_b[b])
    mean = 0.0
    for b in range(k):
        mean = multiply_add(given_b[b], sides[1, s, b], mean)
    return mean


def _fill_rewards(solver: GaussSeidel, seat: int) -> None:
    chain = solver.chain
    for s in range(len(solver.stationary)):
        check_interrupt(chain)
        payoffs = chain.game.payoffs[seat, stage(chain.game, s)]
        if payoffs.shape[1] >= LONG_SIDE:
            solver.rewards[seat, s] = _mean_along_vectors(chain, s, payoffs)
        else:
            solver.rewards[seat, s] = mean_in_state(chain, s, payoffs)


def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _subtract(values: Array, amount: float) -> None:
    for i in range(len(values)):
        values[i] -= amount
