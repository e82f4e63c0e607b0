"""The test that a best response must pass before anyone sees it.

Against the others' tables, a player faces a Markov decision process. Let r(s, a) and P(s, a) be the
reward and the next state if it means to play a in s, with everyone's execution errors. Let g(s) be
a policy's average payoff from s, and v its values. The policy is best if, for every s and a,

    E[g(P(s, a))] - g(s) ≤ 0, and where that is 0,   r(s, a) - g(s) + δ E[v(P(s, a)) - v(s)] ≤ 0,

with equality for its own action (Puterman, 1994, chapter 9). With a discount only the second
counts. Both sides are formed here from the game's own transitions, and not from the advantages that
chose the policy. So a fault in a solver or in the search fails the test.

Each comparison has its own tolerance, from the rewards that it involves. One that is never paid is
in no comparison but its own.
"""

import math

from mmenv._jit import LaneFloat, Struct, anywhere, lanes_of, where, zeros
from mmenv._solvers.choice import MOST_ADAPTIVE_STATES
from mmenv._solvers.core.chain import (
    Chain,
    check_interrupt,
    fill_played_as,
    gain_from,
    others_probability,
)
from mmenv._solvers.core.transitions import moves_from, n_branches, stage, successor
from mmenv._support.checks import Array

ROUNDING = 1e-15
"""The share of a value that floats cannot tell from 0."""
SOLVER_ERROR = 1e-11
"""The share by which a solver's value may be off."""
LARGEST_BLUR = 1e-9
"""Rounding must not hide an advantage of this share of the payoffs at stake."""
LARGEST_ADVANTAGE = 1e-8
"""And an action that is seen to gain this share fails the test."""

# The rows of `Process.changes`. A *size* is the same sum with all terms counted as positive.
VALUE, VALUE_SIZE, GAIN, GAIN_SIZE = range(4)


class Process(Struct):
    """The decision process of one seat, and a policy for it, which `chain` solves."""

    chain: Chain
    seat: int
    own: Array  # the policy's table
    rewards: Array  # r(s, a)
    reward_sizes: Array
    changes: Array  # by action in one state: the expected change of the value and of the gain
    has_more_digits: Array  # nonzero for the runs whose chain was solved with more than floats
    can_have_more_digits: bool


def new_process(chain: Chain, seat: int) -> Process:
    """The process of the player in `seat`, whose table in `chain` has a row for each state."""
    own = chain.tables[seat]
    n, n_actions = own.shape[1:3]
    lanes = lanes_of(own)
    return Process(
        chain,
        seat,
        own,
        rewards=zeros((n, n_actions), lanes),
        reward_sizes=zeros((n, n_actions), lanes),
        changes=zeros((4, n_actions), lanes),
        has_more_digits=zeros((1,), lanes),
        can_have_more_digits=n <= MOST_ADAPTIVE_STATES,
    )


def fill_rewards(process: Process) -> None:
    """Fill the rewards from the others' tables."""
    chain = process.chain
    game = chain.game
    seat = process.seat
    n, n_actions = process.rewards.shape
    n_others = game.joints.shape[1] // n_actions
    fill_played_as(chain, False)
    for s in range(n):
        check_interrupt(chain)
        payoffs = game.payoffs[seat, stage(game, s)]
        for a in range(n_actions):
            reward = size = 0.0
            for others in range(n_others):
                joint = game.joints[seat, a * n_others + others]
                term = others_probability(chain, seat, s, joint) * payoffs.flat[joint]
                reward += term
                size += abs(term)
            process.rewards[s, a] = reward
            process.reward_sizes[s, a] = size
        _mix_in_errors(process, process.rewards[s])
        _mix_in_errors(process, process.reward_sizes[s])


def _mix_in_errors(process: Process, by_action: Array) -> None:
    """Turn numbers for the actions that are played into their means for those that are meant."""
    game = process.chain.game
    by_error = 0.0
    for a in range(len(by_action)):
        by_error += game.execution[process.seat, 1] * by_action[a]
    for a in range(len(by_action)):
        by_action[a] = game.execution[process.seat, 0] * by_action[a] + by_error


def paid_sizes(process: Process) -> tuple[LaneFloat, LaneFloat]:
    """The mean size of the policy's rewards in play, and the largest in any state."""
    mean = largest = 0.0
    for s in range(len(process.rewards)):
        size = 0.0
        for a in range(process.rewards.shape[1]):
            size += process.own[0, s, a] * process.reward_sizes[s, a]
        mean += process.chain.stationary[s] * size
        largest = max(largest, size)
    return mean, largest


def value_of_start(process: Process) -> LaneFloat:
    """The mean value of the first state, if there is a discount."""
    chain = process.chain
    value = 0.0
    if chain.game.discount < 1:
        for s in range(len(chain.stationary)):
            value += chain.game.initial[s] * chain.values[process.seat, s]
    return value


def average_from(process: Process, s: int, start: LaneFloat) -> LaneFloat:
    """g(s), given the `value_of_start`."""
    chain = process.chain
    lead = chain.values[process.seat, s] - start if chain.game.discount < 1 else 0.0
    return gain_from(chain, process.seat, s) + (1 - chain.game.discount) * lead


def doubt(process: Process) -> LaneFloat:
    """1 if the policy fails the test or rounding could hide that it does, and otherwise 0."""
    chain = process.chain
    seat = process.seat
    changes = process.changes
    in_floats = process.has_more_digits[0] == 0
    several = chain.n_classes[0] > 1
    mean_paid, most_paid = paid_sizes(process)
    start = value_of_start(process)
    # Values are measured from the mean payoff, so in floats its rounding is in all of them.
    least_stakes = chain.game.small_payoffs[seat]
    least_stakes += 0.0 if process.can_have_more_digits else mean_paid
    result = 0.0
    for s in range(len(process.rewards)):
        _fill_changes(process, s)
        average = average_from(process, s, start)
        for a in range(process.rewards.shape[1]):
            is_own = process.own[0, s, a] > 0
            stakes = least_stakes + abs(average) + process.reward_sizes[s, a]
            room = LARGEST_ADVANTAGE * stakes
            direction = direction_of(process, s, a)
            gain = where(is_own, abs(changes[GAIN, a]), changes[GAIN, a])
            is_fine = gain <= room + SOLVER_ERROR * changes[GAIN_SIZE, a]
            result = where(several, where(is_fine, result, 1.0), result)
            result = where((direction > 0) | (in_floats & (direction != direction)), 1.0, result)

            advantage = chain.advantages[seat, s, a]
            excess = process.rewards[s, a] - average + chain.game.discount * changes[VALUE, a]
            excess = where(is_own, abs(excess), excess)
            size = mean_paid + changes[VALUE_SIZE, a]
            # Where play lingers for 1e308 rounds the values overflow, and only advantages tell.
            excess = where(size < math.inf, excess - SOLVER_ERROR * size, 0.0)
            is_fine = (advantage <= room) & (excess <= room)
            # Values that are large because play is slow are the solvers' care. Those that are large
            # because of one huge reward are not, and a rival that is this close may be better.
            blur = ROUNDING * (mean_paid + min(changes[VALUE_SIZE, a], most_paid))
            is_close = where(is_own, 0.0, advantage + blur * SOLVER_ERROR / ROUNDING) > 0
            is_blurred = in_floats & is_close & (blur > LARGEST_BLUR * stakes)
            failed = where(is_fine, where(is_blurred, 1.0, result), 1.0)
            result = where(direction < 0, result, failed)
    return result


def direction_of(process: Process, s: int, a: int) -> LaneFloat:
    """The sign by which `a` changes the gain, against the policy's action. NaN is too slight."""
    chain = process.chain
    several = chain.n_classes[0] > 1
    if not anywhere(several):
        return 0.0
    directions = chain.directions[process.seat, s]
    result = directions[a]
    for other in range(process.rewards.shape[1]):
        # That of the policy's own action is 0 but for rounding, which its twins then share.
        result = where((process.own[0, s, other] > 0) & (directions[other] == result), 0.0, result)
    return where(several, result, 0.0)


def _fill_changes(process: Process, s: int) -> None:
    chain = process.chain
    game = chain.game
    seat = process.seat
    values = chain.values[seat]
    gains = chain.gains[seat]
    n_actions = process.rewards.shape[1]
    n_others = game.joints.shape[1] // n_actions
    moves = moves_from(game, s)
    check_interrupt(chain)
    for a in range(n_actions):
        value = value_size = gain = gain_size = 0.0
        for others in range(n_others):
            joint = game.joints[seat, a * n_others + others]
            replied = others_probability(chain, seat, s, joint)
            for branch in range(n_branches(game, moves, joint)):
                after, likelihood = successor(game, moves, joint, branch)
                weight = replied * likelihood
                value += weight * (values[after] - values[s])
                value_size += weight * (abs(values[after]) + abs(values[s]))
                gain += weight * (gains[after] - gains[s])
                gain_size += weight * (abs(gains[after]) + abs(gains[s]))
        process.changes[VALUE, a] = value
        process.changes[VALUE_SIZE, a] = value_size
        process.changes[GAIN, a] = gain
        process.changes[GAIN_SIZE, a] = gain_size
    for row in range(len(process.changes)):
        _mix_in_errors(process, process.changes[row])
