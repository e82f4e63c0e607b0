"""The matrix-free solver: Gauss-Seidel sweeps, from the last solution.

A sweep costs states × joint actions. Iteration ends when the residuals are below `TOLERANCE`. A
small residual proves nothing on a chain that hardly mixes, so a third value function, for random
payoffs, must converge too. That one cannot settle while two parts of the chain keep apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmenv._jit import BoundKernel, Struct, copy, invoke, multiply_add, sized_kernel, zeros
from mmenv._solvers.chain import (
    PAYOFFS,
    RATES,
    Chain,
    check_interrupt,
    fill_played,
    following,
    sides_of,
    sizes,
)
from mmenv._solvers.cycles import is_deterministic
from mmenv._solvers.rates import fill_rates
from mmenv._support.checks import Array

TOLERANCE, PROBE_TOLERANCE, SWEEPS_PER_CHECK, MOST_CHECKS = 1e-12, 1e-8, 4, 100
STALLED = 0.95
"""Sweeps give up if three checks leave this share of the change, since all would be too few."""
LONG_SIDE = 8
"""From so many joint actions of side 1 on, sweeps go along them with vectors."""


@dataclass(frozen=True, eq=False)
class GaussSeidel(Struct):
    """The matrix-free solver's memory."""

    chain: Chain
    stationary: Array  # the chain's, named here because the next solve starts from them
    values: Array
    rewards: Array
    before: Array
    probe_rewards: Array
    probe: Array
    opposed: (
        bool  # whether two players' payoffs sum to exactly 0, so that one value function will do
    )
    fallback: BoundKernel


def gauss_seidel(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """The matrix-free solver of `chain`."""
    n, (U, V, *others) = len(chain.stationary), chain.game.payoffs
    chain.stationary[:] = 1 / n
    probe = np.random.default_rng(0).random(n), zeros((n,))
    arrays = chain.stationary, chain.values, zeros((n,)), zeros((n,)), *probe
    return BoundKernel(
        _sweep, GaussSeidel(chain, *arrays, not others and np.array_equal(U, -V), fallback)
    )


@sized_kernel
def _sweep(solver: GaussSeidel) -> None:
    """Solve the chain, or hand it to the fallback."""
    chain, p = solver.chain, solver.chain.stationary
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


def _iterate(solver: GaussSeidel) -> bool:
    """Whether the stationary distribution, the probe and the values all converge."""
    chain = solver.chain
    if not _settle_stationary(solver):
        return False
    for seat in range(-1, 1 if solver.opposed else len(chain.tables)):
        if seat < 0:
            values, rewards, tolerance = solver.probe, solver.probe_rewards, PROBE_TOLERANCE
            spread = 1.0
        else:
            values, rewards, tolerance = solver.values[seat], solver.rewards, TOLERANCE
            spread = chain.game.spreads[seat]
            _fill_rewards(solver, seat)
            if chain.level == PAYOFFS:
                continue
        if not _settle_values(solver, values, rewards, tolerance, spread):
            return False
    return True


def _settle_stationary(solver: GaussSeidel) -> bool:
    p, before = solver.stationary, solver.before
    _subtract(p, -1e-16 / len(p))  # the last solution may lie on states that are now transient
    earlier = math.inf
    for check in range(MOST_CHECKS):
        for _ in range(SWEEPS_PER_CHECK):
            _forward(solver.chain, p)
        total = moved = 0.0
        copy(p, before)
        _forward(solver.chain, p)
        for s in range(len(p)):
            total += p[s]
            moved += abs(p[s] - before[s])
        for s in range(len(p)):
            p[s] *= 1 / total
        if moved <= TOLERANCE * total:
            return True
        if check % 3 == 0:
            if moved > STALLED * earlier:
                break
            earlier = moved
    return False


def _settle_values(
    solver: GaussSeidel, values: Array, rewards: Array, tolerance: float, spread: float
) -> bool:
    """Values matter only up to a constant. They are left with a mean of 0."""
    before, p, stakes = solver.before, solver.stationary, spread
    for s in range(len(values)):
        stakes += p[s] * abs(rewards[s])
    if not abs(values[len(values) - 1]) < 1e6 * stakes:  # left by a chain that did not mix
        for s in range(len(values)):
            values[s] = 0.0
    for _ in range(MOST_CHECKS):
        for _ in range(SWEEPS_PER_CHECK):
            _backward(solver.chain, rewards, values)
        copy(values, before)
        _backward(solver.chain, rewards, values)
        mean, strays = _dot(p, values), 0
        drift = mean - _dot(p, before)
        for s in range(len(values)):
            # A state that leads to a huge payoff has a huge value, with its own rounding error.
            room = tolerance * stakes + 1e-14 * (abs(values[s] - mean) + abs(rewards[s]))
            strays += not abs(values[s] - before[s] - drift) <= room
            values[s] -= mean
        if not strays:
            return True
    return False


def _forward(chain: Chain, p: Array) -> None:
    """`p = p P`. The states of a group differ only in the round that drops out."""
    (n, m, k), played, game = sizes(chain), sides_of(chain), chain.game
    for group in range(n // (m * k)):
        first, stride = following(chain, group * m * k)
        if k >= LONG_SIDE:
            _sum_flows(chain, p, group * m * k)
        for a in range(m):
            check_interrupt(chain)
            for b in range(k):
                after = first + (a * k + b) * stride
                total = chain.joint_values[a, b] if k >= LONG_SIDE else 0.0
                for oldest in range(0 if k >= LONG_SIDE else m * k):
                    s = group * m * k + oldest
                    total = multiply_add(p[s] * played[0, s, a], played[1, s, b], total)
                if game.discount < 1:
                    total = game.discount * total + (1 - game.discount) * game.initial[after]
                p[after] = total


def _sum_flows(chain: Chain, p: Array, start: int) -> None:
    """Put in `outcomes` what flows by each joint action from the group of states at `start`."""
    (_, m, k), played, flows = sizes(chain), sides_of(chain), chain.joint_values
    for joint in range(m * k):
        flows.flat[joint] = 0.0
    for s in range(start, start + m * k):
        check_interrupt(chain)
        for a in range(m):
            share = p[s] * played[0, s, a]
            for b in range(k):
                flows[a, b] = multiply_add(share, played[1, s, b], flows[a, b])


def _expected(chain: Chain, s: int, outcomes: Array) -> float:
    """The mean of `outcomes` over the joint actions in state `s`."""
    (_, m, k), played, room = sizes(chain), sides_of(chain), chain.side_values
    for b in range(k):
        room[b] = 0.0
    for a in range(m):
        share = played[0, s, a]
        for b in range(k):
            room[b] = multiply_add(share, outcomes[a, b], room[b])
    total = 0.0
    for b in range(k):
        total = multiply_add(room[b], played[1, s, b], total)
    return total


def _backward(chain: Chain, rewards: Array, values: Array) -> None:
    """`values = rewards + δ P values`."""
    (n, m, k), played, discount = sizes(chain), sides_of(chain), chain.game.discount
    for group in range(n // (m * k)):
        first, stride = following(chain, group * m * k)
        for joint in range(m * k if k >= LONG_SIDE else 0):
            chain.joint_values.flat[joint] = values[first + joint * stride]
        for oldest in range(m * k):
            s = group * m * k + oldest
            check_interrupt(chain)
            total = _expected(chain, s, chain.joint_values) if k >= LONG_SIDE else 0.0
            for a in range(0 if k >= LONG_SIDE else m):
                given = 0.0
                for b in range(k):
                    after = first + (a * k + b) * stride
                    given = multiply_add(played[1, s, b], values[after], given)
                total = multiply_add(played[0, s, a], given, total)
            values[s] = multiply_add(discount, total, rewards[s])


def _fill_rewards(solver: GaussSeidel, seat: int) -> None:
    """Fill the player's payoff, and by how much each state's next round is expected to beat it."""
    chain, rewards, payoffs = solver.chain, solver.rewards, solver.chain.game.payoffs[seat]
    (n, m, k), played = sizes(chain), sides_of(chain)
    for s in range(n):
        check_interrupt(chain)
        total = _expected(chain, s, payoffs) if k >= LONG_SIDE else 0.0
        for a in range(0 if k >= LONG_SIDE else m):
            for b in range(k):
                total += played[0, s, a] * played[1, s, b] * payoffs[a, b]
        rewards[s] = total
    mean = _dot(chain.stationary, rewards)
    chain.payoffs[seat] = mean
    _subtract(rewards, mean)


def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _subtract(values: Array, amount: float) -> None:
    for i in range(len(values)):
        values[i] -= amount
