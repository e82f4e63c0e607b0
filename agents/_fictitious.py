"""Fictitious play."""

from dataclasses import dataclass
from typing import Any

from mmenv._jit import Method, Struct, lanes_of, sized_kernel, zeros
from mmenv._model.game import Game
from mmenv._support.checks import Array
from mmenv.agents._learner import Learner
from mmenv.agents._seat import OPPONENT_ACTION, ROW, Seat
from mmenv.agents._values import act_greedily


class FictitiousPlay(Learner):
    """Fictitious play (Brown, 1951), in each state by itself.

    It plays the best one-round reply to the opponent's past actions in that state, and splits ties
    evenly. It knows its own payoff matrix, and does not plan ahead.
    """

    __module__ = "mmenv.agents"

    information = "counts"

    def __init__(self) -> None:
        super().__init__()

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Method:
        payoffs = (game.V.T if seat.index else game.U).copy()
        totals = zeros(seat.table.shape[1:3], lanes_of(seat.table))
        return Method(_reply, _Tally(seat, payoffs, totals))


@dataclass(frozen=True, eq=False)
class _Tally(Struct):
    seat: Seat
    payoffs: Array  # the player's own action first
    totals: Array  # what each action would have earned so far


@sized_kernel
def _reply(rule: _Tally) -> None:
    row, seen = rule.seat.round[ROW], rule.seat.round[OPPONENT_ACTION]
    for a in range(len(rule.payoffs)):
        rule.totals[row, a] += rule.payoffs[a, seen]
    act_greedily(rule.seat.table, rule.totals, row, 0.0)
