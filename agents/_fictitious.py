"""Fictitious play."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel, LaneInt, Struct, lanes_of, sized_kernel, where, zeros
from mmenv._model.game import Game
from mmenv._model.joint_actions import others_part
from mmenv._model.payoffs import centred_payoffs, scales
from mmenv._solvers.tables import set_probability
from mmenv._support.checks import Array
from mmenv.agents._learner import Learner
from mmenv.agents._seat import JOINT, ROW, Seat


class FictitiousPlay(Learner):
    """Fictitious play (Brown, 1951), in each state by itself.

    It plays the best one-round reply to the opponent's past actions in that state, and splits ties
    evenly. It knows its own payoff matrix, and does not plan ahead. Of several opponents, it counts
    the joint actions.
    """

    __module__ = "mmenv.agents"

    information = "counts"

    def __init__(self) -> None:
        super().__init__()

    def _rule(self, game: Game, seat: Seat, solver: Any) -> BoundKernel:
        payoffs = centred_payoffs(game)[seat.index]
        # Two actions tie if they differ by less than the rounding of the payoffs and of their sums.
        rounding = scales(game)[seat.index].rounding + 2**-52 * np.abs(payoffs)
        payoffs, rounding = (
            np.moveaxis(a, seat.index, 0).reshape(game.n_actions[seat.index], -1).copy()
            for a in (payoffs, rounding)
        )
        replies = others_part(np.arange(game.n_joint), game.n_actions, seat.index)
        n_own, n_other = payoffs.shape
        lanes = lanes_of(seat.table)
        counts = zeros((seat.table.shape[1], n_other), lanes)
        highest = zeros((n_own,), lanes)
        return BoundKernel(_step, _Tally(seat, payoffs, rounding, replies, counts, highest))


@dataclass(frozen=True, eq=False)
class _Tally(Struct):
    seat: Seat
    payoffs: Array  # the player's own action first
    rounding: Array
    replies: Array  # the opponents' part of each joint action
    counts: Array  # of the opponent's actions in each state
    highest: Array  # the most that each action may have earned


@sized_kernel
def _step(rule: _Tally) -> None:
    row = rule.seat.round[ROW]
    rule.counts[row, rule.replies[rule.seat.round[JOINT]]] += 1
    _play_best_replies(rule, row)


def _play_best_replies(rule: _Tally, row: LaneInt) -> None:
    """Split a row evenly among the actions that, but for rounding, would have earned most."""
    surely_earned = -math.inf
    for a in range(len(rule.payoffs)):
        total = doubt = 0.0
        for b in range(rule.counts.shape[1]):
            total += rule.counts[row, b] * rule.payoffs[a, b]
            doubt += rule.counts[row, b] * rule.rounding[a, b]
        surely_earned = max(surely_earned, total - doubt)
        rule.highest[a] = total + doubt
    ties = 0.0
    for a in range(len(rule.payoffs)):
        ties += where(rule.highest[a] >= surely_earned, 1.0, 0.0)
    for a in range(len(rule.payoffs)):
        set_probability(
            rule.seat.table, row, a, where(rule.highest[a] >= surely_earned, 1 / ties, 0.0)
        )
