"""Best responses, by Howard's policy iteration for chains with any number of recurrent classes.

Each iteration solves the chain of the current policy. An action that leads to a class with a higher
gain comes first, and among equal gains, the one with the highest advantage. It stops when a policy
comes again. That policy must pass the test in `optimality.py`. If it does not, the iteration goes
on with more digits, and if that fails too, it raises `NumericalError`.
"""

import math
from collections.abc import Sequence

import numpy as np

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    LazyKernel,
    Struct,
    anywhere,
    in_turn,
    invoke,
    kernel,
    lanes_of,
    where,
    zeros,
)
from mmenv._model.game import Game
from mmenv._solvers.choice import new_solver, with_more_digits
from mmenv._solvers.core.chain import ADAPTIVE, ADVANTAGES, ELIMINATION, REFINEMENT, Chain
from mmenv._solvers.queries.optimality import (
    ROUNDING,
    Process,
    average_from,
    direction_of,
    doubt,
    fill_rewards,
    new_process,
    paid_sizes,
    value_of_start,
)
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

MOST_ITERATIONS = 1000
PATIENCE = 8
"""After so many, the sparse solvers' rounding of large values counts as a tie too. Otherwise it can
switch hundreds of equal actions to and fro, so that no policy ever comes again."""
TIE = 1e-12
"""Gains below this share of the payoffs at stake count as none."""


class Responder(Struct):
    """Policy iteration for one seat. It starts from `policy`, and leaves its answer there."""

    chain: Chain
    solve: BoundKernel
    solve_with_more_digits: BoundKernel
    leap: BoundKernel  # may improve `policy` otherwise. It is called once, if solves become slow
    process: Process
    policy: Array  # an action for each state
    better: Array
    weights: Array  # random numbers, which make a policy's weighted sum a hash of it
    seen: Array  # the hashes of the policies so far


def new_responder(game: Game, seat: int, others: Sequence[Array]) -> Responder:
    """A responder to the tables of the `others`, with a row for every state of the chain."""
    n = game.n_states
    lanes = lanes_of(others[0])
    own = zeros((2, n, game.n_actions[seat]), lanes)
    chain, solve = new_solver(
        game, [*others[:seat], own, *others[seat:]], ADVANTAGES, informed=seat
    )
    return Responder(
        chain=chain,
        solve=solve,
        solve_with_more_digits=LazyKernel(with_more_digits, chain),
        leap=in_turn(),
        process=new_process(chain, seat),
        policy=zeros((n,), lanes),
        better=zeros((n,), lanes),
        weights=2 + np.sin(np.arange(n) ** 1.5),
        seen=zeros((MOST_ITERATIONS,), lanes),
    )


@kernel
def respond(responder: Responder) -> None:
    """Improve the policy until it is best, and leave its chain solved."""
    process = responder.process
    fill_rewards(process)
    process.has_more_digits[0] = 0.0
    for _ in range(2 if process.can_have_more_digits else 1):
        _iterate(responder)
        process.has_more_digits[0] = doubtful = doubt(process)
        if not anywhere(doubtful != 0):
            return
    raise NumericalError(
        "no response passed the test of being best, since rounding hides which action is"
    )


def _iterate(responder: Responder) -> None:
    own = responder.process.own
    has_more_digits = responder.process.has_more_digits[0]
    policy = responder.policy
    better = responder.better
    seen = responder.seen
    slow_solves = 0
    for iteration in range(len(seen)):
        for s in range(len(policy)):
            for a in range(own.shape[2]):
                own[0, s, a] = where(policy[s] == a, 1.0, 0.0)
        if anywhere(has_more_digits == 0):
            invoke(responder.solve)
        if anywhere(has_more_digits != 0):
            responder.chain.unsolved[0] = has_more_digits
            invoke(responder.solve_with_more_digits)
        _improve(responder, iteration >= PATIENCE)
        seen[iteration] = _hash(responder, policy)
        proposal = _hash(responder, better)
        new = 1.0
        for earlier in range(iteration + 1):  # unchanged, or changed among equals by rounding
            new = where(seen[earlier] == proposal, 0.0, new)
        if not anywhere(new != 0):
            return
        for s in range(len(policy)):
            policy[s] = where(new != 0, better[s], policy[s])
        if anywhere(responder.chain.solver[0] == ADAPTIVE):
            slow_solves += 1
            if slow_solves == 2:
                invoke(responder.leap)
    raise NumericalError("policy iteration found no best response")


def _hash(responder: Responder, policy: Array) -> LaneFloat:
    total = 0.0
    for s in range(len(policy)):
        total += responder.weights[s] * policy[s]
    return total


def _improve(responder: Responder, is_late: bool) -> None:
    """Move towards a better class if there is one. Otherwise improve among equal classes."""
    chain = responder.chain
    process = responder.process
    seat = process.seat
    n, n_actions = process.rewards.shape
    escapes = 0.0
    if anywhere(chain.n_classes[0] > 1):
        for s in range(n):
            for a in range(n_actions):
                escapes = where(direction_of(process, s, a) > 0, 1.0, escapes)
    mean_paid, most_paid = paid_sizes(process)
    if is_late:
        is_sparse = (chain.solver[0] == ELIMINATION) | (chain.solver[0] == REFINEMENT)
        most_paid = where(is_sparse, math.inf, most_paid)
    start = value_of_start(process)
    for s in range(n):
        stakes = chain.game.small_payoffs[seat] + abs(average_from(process, s, start))
        blur = ROUNDING * (mean_paid + min(abs(chain.values[seat, s]), most_paid))
        tie = TIE * stakes + where(process.has_more_digits[0] == 0, blur, 0.0)
        best = where(escapes > 0, 0.0, tie)
        action = responder.policy[s]
        for a in range(n_actions):
            direction = direction_of(process, s, a)
            score = where(direction < 0, 0.0, chain.advantages[seat, s, a])
            score = where(escapes > 0, direction, score)
            action = where(score > best, a, action)
            best = where(score > best, score, best)
        responder.better[s] = action
