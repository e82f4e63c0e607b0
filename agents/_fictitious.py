"""Fictitious play."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mmenv._envs.infos import shows_actions
from mmenv._jit import BoundKernel, LaneInt, Struct, lanes_of, sized_kernel, where, zeros
from mmenv._model.game import Game
from mmenv._model.joint_actions import others_part
from mmenv._model.needs import Needs
from mmenv._model.payoffs import centred_payoffs, scales
from mmenv._model.states import row_states, transitions_of
from mmenv._solvers.core.tables import set_probability
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.inference import Inference, infer, new_inference
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import JOINT, ROW, Seat


class FictitiousPlay(Learner):
    """Fictitious play (Brown, 1951), in each state by itself.

    It plays the best one-round reply to the opponent's past actions in that state, and splits ties
    evenly. It knows its own payoff matrix, and does not plan ahead. Of several opponents, it counts
    the joint actions.

    With environment states, it must see enough of them to know its payoff matrix. If it has no
    memory there, it is not told the opponent's action, and infers that by Bayes' rule from its
    reward and the next environment state.
    """

    information = "counts"

    def __init__(self) -> None:
        super().__init__()

    def _declare_needs(self) -> Needs:
        return Needs(replies=True)

    def _rule(self, game: Game, seat: Seat, solver: Any) -> BoundKernel:
        payoffs = centred_payoffs(game)[seat.index]
        # Two actions tie if they differ by less than the rounding of the payoffs and of their sums.
        rounding = scales(game)[seat.index].rounding + 2**-52 * np.abs(payoffs)
        payoffs, rounding = (_as_matrices(game, seat.index, a) for a in (payoffs, rounding))
        if game.sees is not None:
            _require_known_matrix(game, seat.index, payoffs, rounding)
        replies = others_part(np.arange(game.n_joint), game.n_actions, seat.index)
        n_own, n_other = payoffs.shape[1:]
        lanes = lanes_of(seat.table)
        counts = zeros((seat.table.shape[1], n_other), lanes)
        highest = zeros((n_own,), lanes)
        stages = np.zeros(0, np.int64)
        if game.has_environment_states:
            stages = transitions_of(game).stage(row_states(game, seat.index))
        tally = _Tally(seat, payoffs, rounding, stages, replies, counts, highest)
        if shows_actions(game, seat.index):
            return BoundKernel(_step, tally)
        inference = new_inference(game, seat, "FictitiousPlay")
        return BoundKernel(_step_by_inference, _InferredTally(tally, inference))


def _as_matrices(game: Game, seat: int, payoffs: Array) -> Array:
    """A player's `payoffs` by environment state, its own action and the others' joint action."""
    payoffs = np.moveaxis(payoffs.reshape(-1, *game.n_actions), 1 + seat, 1)
    return payoffs.reshape(len(payoffs), game.n_actions[seat], -1).copy()


def _require_known_matrix(game: Game, seat: int, payoffs: Array, rounding: Array) -> None:
    """Refuse a game in which environment states with one label pay the player differently."""
    assert game.sees is not None
    alike = np.unique(game.sees[seat], return_index=True)[1][game.sees[seat]]
    if (np.abs(payoffs - payoffs[alike]) > rounding + rounding[alike]).any():
        raise InputError(
            f"FictitiousPlay must know its payoff matrix, but seat {seat} of {game} cannot tell "
            "apart environment states that pay it differently; use QLearning or MMRD"
        )


class _Tally(Struct):
    seat: Seat
    payoffs: Array  # as `_as_matrices` has them
    rounding: Array
    stages: Array  # an environment state for each row, if there are several
    replies: Array  # the opponents' part of each joint action
    counts: Array  # of the opponent's actions in each state
    highest: Array  # the most that each action may have earned


@sized_kernel
def _step(rule: _Tally) -> None:
    row = rule.seat.round[ROW]
    rule.counts[row, rule.replies[rule.seat.round[JOINT]]] += 1
    if len(rule.stages):
        _play_best_replies(rule, row, rule.stages[row])
    else:  # in lanes, all runs then read the same payoffs, which is quicker
        _play_best_replies(rule, row, 0)


class _InferredTally(Struct):
    tally: _Tally
    inference: Inference


@sized_kernel
def _step_by_inference(rule: _InferredTally) -> None:
    """The beliefs before the round are the counts, with one imagined visit spread evenly."""
    counts = rule.tally.counts
    beliefs = rule.inference.beliefs
    row = rule.tally.seat.round[ROW]
    for b in range(len(beliefs)):
        beliefs[b] = counts[row, b] + 1 / len(beliefs)
    infer(rule.inference)
    for b in range(len(beliefs)):
        counts[row, b] += beliefs[b]
    _play_best_replies(rule.tally, row, rule.tally.stages[row])


def _play_best_replies(rule: _Tally, row: LaneInt, stage: LaneInt) -> None:
    """Split a row evenly among the actions that, but for rounding, would have earned most."""
    surely_earned = -math.inf
    for a in range(len(rule.highest)):
        total = doubt = 0.0
        for b in range(rule.counts.shape[1]):
            total += rule.counts[row, b] * rule.payoffs[stage, a, b]
            doubt += rule.counts[row, b] * rule.rounding[stage, a, b]
        surely_earned = max(surely_earned, total - doubt)
        rule.highest[a] = total + doubt
    ties = 0.0
    for a in range(len(rule.highest)):
        ties += where(rule.highest[a] >= surely_earned, 1.0, 0.0)
    for a in range(len(rule.highest)):
        set_probability(
            rule.seat.table, row, a, where(rule.highest[a] >= surely_earned, 1 / ties, 0.0)
        )
