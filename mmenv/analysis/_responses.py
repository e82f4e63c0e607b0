"""Exact best responses, and what players would gain by them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mmenv._jit import Method
from mmenv._model.game import Game, offsets, scales, seat_index
from mmenv._model.strategies import Strategy
from mmenv._runs.run import Run, checked_run
from mmenv._solvers.batches import Task
from mmenv._solvers.chain import PAYOFFS
from mmenv._solvers.given import Inlet
from mmenv._solvers.kept import borrow, give_back, interruptible
from mmenv._solvers.pair import Pair
from mmenv._solvers.responses import new_responder, respond
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress, part, reporting
from mmenv.analysis._records import for_each_record


class BestResponse(NamedTuple):
    """A pure `strategy`, with a row for every state of the chain, and its `payoff`."""

    strategy: Array
    payoff: float


BestResponse.__module__ = "mmenv.analysis"


def best_response(game: Game, opponent: Strategy, seat: int = 0) -> BestResponse:
    """The best that the player in `seat` can do against `opponent`, from every start at once.

    The response may use the longer of the two memories. No strategy of any memory does better.
    So for the player with the shorter memory, the payoff is an upper bound on what its own
    memory allows, and the strategy belongs to `game.replace(memory=max(game.memory))`.

    >>> best_response(Game.named("prisoners-dilemma"), [1, 1, 0, 0]).payoff    # tit-for-tat
    3.0
    """
    strategy, payoff = _respond(game, opponent, seat_index(seat))
    return BestResponse(strategy, payoff + scales(game)[seat_index(seat)].offset)


def exploitability(game: Game, x: Strategy, y: Strategy) -> float:
    """What the two players would gain by their `best_response`s, summed. 0 at an equilibrium.

    Gains below about 1e-12 of a player's ordinary payoffs count as ties, so they may read as 0.
    """
    pair = borrow(Pair, game, PAYOFFS)
    pair.solve(x, y)
    payoff_x, payoff_y = pair.chain.payoffs.tolist()
    give_back(pair, game, PAYOFFS)
    best_x, best_y = _respond(game, y, 0)[1], _respond(game, x, 1)[1]
    return max(best_x - payoff_x, 0.0) + max(best_y - payoff_y, 0.0)


def regrets(run: Run, *, progress: Progress | bool | None = None) -> Array:
    """What each player would gain by a best response at each record, shape (samples, 2).

    Their sum is the exploitability.
    """
    game, best = checked_run(run).game, np.zeros(run.payoffs.shape)

    def new_task(seat: int, x: Array, y: Array) -> Task:
        responder = new_responder(game, seat, x if seat else y)
        return Task(Method(respond, responder), [responder.chain.payoffs], warm=True)

    with reporting(progress, "the regrets", unasked=True) as report:
        for seat in (0, 1):
            payoffs = for_each_record(run, partial(new_task, seat), part(report, seat, 2))
            best[..., seat] = payoffs[..., seat]
    return np.maximum(best + offsets(game) - run.payoffs, 0)


def _respond(game: Game, opponent: Strategy, seat: int) -> tuple[Array, float]:
    """The best response, and its payoff less the offset."""
    responses = borrow(_Responses, game, seat)
    result = responses.to(opponent)
    give_back(responses, game, seat)
    return result


class _Responses:
    """Best responses of one seat to strategies as callers give them."""

    def __init__(self, game: Game, seat: int) -> None:
        self._inlet = Inlet(game, 1 - seat, "opponent")
        self._responder = new_responder(game, seat, self._inlet.table)
        self._respond = interruptible(game, Method(respond, self._responder))

    def to(self, opponent: Strategy) -> tuple[Array, float]:
        self._inlet.put(opponent)
        try:
            self._inlet.convert()
        except InputError:
            self._inlet.explain(opponent)
            raise
        responder = self._responder
        responder.policy.fill(0)
        self._respond()
        return responder.own[0].copy(), responder.chain.payoffs.item(responder.seat)
