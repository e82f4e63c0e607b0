"""Exact best responses, and what players would gain by them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mmenv._jit import BoundKernel
from mmenv._model.arguments.players import others_of, per_player
from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.game import Game, checked_game
from mmenv._model.needs import is_agent
from mmenv._model.payoffs import offsets, scales
from mmenv._model.states import row_states, seat_index, sees_everything
from mmenv._runs.each_record import for_each_record, warn_of
from mmenv._runs.run import Run, checked_run
from mmenv._solvers.core.chain import PAYOFFS, SOLVERS, advice
from mmenv._solvers.queries.batches import Task
from mmenv._solvers.queries.evaluation import evaluate
from mmenv._solvers.queries.induction import Induction, new_induction, respond_backwards
from mmenv._solvers.queries.inputs import InputBuffer
from mmenv._solvers.queries.responses import Responder, new_responder
from mmenv._solvers.queries.single import SingleSolver, borrow, give_back, interruptible
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NoTableError, NumericalError
from mmenv._support.progress import Progress, part, reporting
from mmenv.analysis._equilibria.against_automata import AgainstAutomata, opponent_name
from mmenv.analysis._equilibria.policy_search import with_search
from mmenv.analysis._scores.values import WIDEST_SPAN

# As a union, it would make every caller tell a type checker which of the two it holds.
ArrayOrAutomaton: TypeAlias = Any


class BestResponse(NamedTuple):
    """A best response.

    Attributes:
        strategy: A pure strategy with a row for every state, shape (states, actions). With a
            horizon there is one for each round, shape (rounds, states, actions). `evaluate` and
            `Fixed` take both. Against an automaton it is an `Automaton`. If that `is_bound`, it is
            an array instead, with an axis for the nodes before that of the states.
        payoff: What it earns a round.
    """

    strategy: ArrayOrAutomaton
    payoff: float

    @property
    def is_bound(self) -> bool:
        """Whether the response knows more than the player, so that `payoff` is an upper bound."""
        return False


BestResponse.__module__ = "mmenv.analysis"


class _Bound(BestResponse):
    """A third field would break `strategy, payoff = best_response(...)`, so a class is the mark."""

    __slots__ = ()

    @property
    def is_bound(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"BestResponse(strategy={self.strategy!r}, payoff={self.payoff!r}, is_bound=True)"


class _UnsaidSeat(int):
    """The default seat, told apart from a 0 that the caller gives."""


_FIRST_SEAT = _UnsaidSeat(0)


def best_response(
    game: Game, opponent: Strategy | Sequence[Strategy | None], seat: int = _FIRST_SEAT
) -> BestResponse:
    """The best that the player in `seat` can do against `opponent`, from every start at once.

    The response may use the whole state, and no strategy of any memory does better. So for a player
    who sees or recalls less, the payoff is an upper bound on what its own strategies can earn, and
    the result's `is_bound` is true. The strategy's rows are then in the order of the states, as for
    a player with the longest memory, `recall="all"` and no `sees`.

    With a horizon the response also knows the round, which no table does. That is a bound too.

    Against an automaton the response is one too, which follows the other's node and counts the
    rounds, so that it is exact. But if chance chooses among the nodes, as in a `Mixture`, no player
    can know the node. The response sees it all the same, and is a bound.

    Args:
        game: The game.
        opponent: The other player's strategy. With more players, a list of the others' or of all.
            A list is never a population of opponents: that is a `Mixture`.
        seat: The player who responds.

    Returns:
        The response and its payoff.

    Raises:
        NumericalError: If the response fails the test of the optimality equations.

    >>> from mmenv import Game
    >>> from mmenv.analysis import best_response
    >>> best_response(Game.named("prisoners-dilemma"), [1, 1, 0, 0]).payoff    # tit-for-tat
    3.0
    """
    # Whoever names the seat and gives tables is going through a profile, and needs no warning.
    could_be_population = seat is _FIRST_SEAT or _lists_agents(opponent)
    seat = seat_index(checked_game(game), 0 if seat is _FIRST_SEAT else seat)
    others = others_of(game, seat, opponent, could_be_population)
    responses = borrow(Responses, game, seat)
    with suppress(NoTableError):
        result = responses.described(responses.to([*others.values()]))
        give_back(responses, game, seat)
        return result
    against = AgainstAutomata(game, seat, others)
    responses = borrow(Responses, against.game, seat)
    table, payoff = responses.described(responses.to(against.tables))
    return (_Bound if against.is_bound else BestResponse)(against.strategy(table), payoff)


def _lists_agents(opponent: object) -> bool:
    return isinstance(opponent, list | tuple) and all(map(is_agent, opponent))


def exploitability(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> float:
    """What the players would gain by their `best_response`s, summed. 0 at an equilibrium.

    Gains below about 1e-12 of what a player is paid count as ties, so they may read as 0.
    Where `regret_is_bound(game, strategies=[x, y])`, the result is an upper bound.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        The sum of the gains, in payoff a round.

    >>> from mmenv import Game
    >>> from mmenv.analysis import exploitability
    >>> exploitability(Game.named("matching-pennies"), 0.5, 0.75)    # X could always play heads
    0.5
    """
    return sum(regrets_in(game, per_player(game, x, y)))


def regrets_in(game: Game, strategies: Sequence[Strategy]) -> list[float]:
    """What each player would gain by its best response to the others' `strategies`."""
    solver = borrow(SingleSolver, game, PAYOFFS)
    if not solver.solve_if_tables(strategies):
        return _regrets_of_automata(game, strategies)
    payoffs = solver.chain.payoffs.tolist()
    gains = []
    give_back(solver, game, PAYOFFS)
    for seat, payoff in enumerate(payoffs):
        responses = borrow(_BestPayoffs, game, seat)
        best = responses.to([*strategies[:seat], *strategies[seat + 1 :]])
        give_back(responses, game, seat)
        gains.append(max(best - payoff, 0.0))
    return gains


def _regrets_of_automata(game: Game, strategies: Sequence[Strategy]) -> list[float]:
    gains = []
    for seat, payoff in enumerate(evaluate(game, strategies).payoffs.tolist()):
        others = {other: own for other, own in enumerate(strategies) if other != seat}
        against = AgainstAutomata(game, seat, others)
        best = borrow(_BestPayoffs, against.game, seat).to(against.tables)
        gains.append(max(best + scales(against.game)[seat].offset - payoff, 0.0))
    return gains


def regrets(run: Run, *, progress: Progress | bool | None = None) -> Array:
    """What each player would gain by a best response, at each record of a run.

    For a player whose `regret_is_bound`, it is an upper bound.

    Args:
        run: A single run or an ensemble.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        Shape (samples, players), after any axis for the runs. The sum over the players is the
        exploitability. A regret that cannot be had is NaN, with a warning. If a player has no
        table, all are NaN.
    """
    game = checked_run(run).game
    if run.without_table:
        return np.full(run.payoffs.shape, np.nan)
    failures: list[str] = []
    with reporting(progress, "the regrets", unasked=True) as report:
        best = np.zeros(run.score(part(report, 0, game.n_players + 1)).shape)
        for seat in range(game.n_players):
            task = partial(response_task, game, seat)
            share = part(report, seat + 1, game.n_players + 1)
            payoffs = for_each_record(game, run.log_strategies, task, share, failures)
            best[..., seat] = payoffs[..., seat]
    warn_of(failures, "regrets")
    return np.maximum(best + offsets(game) - run.payoffs, 0)


def response_task(game: Game, seat: int, tables: Sequence[Array]) -> Task:
    """The payoffs, less their offsets, when the player in `seat` responds best to the others."""
    responder, solve = _new_responder(game, seat, [*tables[:seat], *tables[seat + 1 :]], False)
    return Task(solve, [responder.chain.payoffs], warm=game.horizon is None)


def _new_responder(
    game: Game, seat: int, others: Sequence[Array], with_strategy: bool
) -> tuple[Responder | Induction, BoundKernel]:
    if game.horizon is None:
        return with_search(game, new_responder(game, seat, others))
    induction = new_induction(game, seat, others, with_strategy)
    return induction, BoundKernel(respond_backwards, induction)


class Responses:
    """Best responses of one seat to strategies as callers give them.

    Attributes:
        chain: That of the last response. Without a horizon it is solved for all players.
    """

    with_strategy = True

    def __init__(self, game: Game, seat: int) -> None:
        others = (i for i in range(game.n_players) if i != seat)
        self._buffers = [InputBuffer(game, i, opponent_name(game, i)) for i in others]
        tables = [buffer.table for buffer in self._buffers]
        self._responder, solve = _new_responder(game, seat, tables, self.with_strategy)
        self._respond = interruptible(game, solve)
        self.chain = self._responder.chain
        self._seat = seat
        self._offset = scales(game)[seat].offset
        self._result = BestResponse if sees_everything(game, seat) else _Bound
        # A player who sees everything may still number its rows otherwise than the states.
        self._order = None
        if game.sees is not None and self._result is BestResponse:
            self._order = row_states(game, seat)

    def to(self, others: Sequence[Strategy], from_last: bool = False) -> float:
        """Find the best response, and return its payoff less the offset.

        Starting `from_last` one is quicker, but then which of equals it is depends on the past.
        """
        for place, buffer in enumerate(self._buffers):
            buffer.put(strategy := others[place])
            try:
                buffer.parse()
            except InputError:
                buffer.explain(strategy)
                raise
        if not from_last:
            self._responder.policy.fill(0)
        try:
            self._respond()
        except NumericalError as error:
            raise NumericalError(self._explained(error)) from None
        return self.chain.payoffs.item(self._seat)

    def _explained(self, error: NumericalError) -> str:
        """Compiled code cannot put a message together, so its advice is added here."""
        game = self.chain.game
        if str(error).endswith(advice(game)):
            return str(error)
        largest = np.abs(game.payoffs[self._seat]).max() / game.small_payoffs[self._seat]
        smaller = "make the largest payoffs smaller, or " if largest > WIDEST_SPAN else ""
        solver = SOLVERS[int(self.chain.solver.item())]
        return f"{error}, in the solutions by {solver}; {smaller}{advice(game)}"

    def described(self, payoff: float) -> BestResponse:
        """The last response, for which `to` returned this `payoff`."""
        responder = self._responder
        if isinstance(responder, Induction):
            strategy = np.eye(len(responder.played_values))[responder.policy.astype(int)]
        else:
            own = responder.process.own[0]
            strategy = own.copy() if self._order is None else own[self._order]
        return self._result(strategy, payoff + self._offset)


class _BestPayoffs(Responses):
    """Responses that keep no table for each round of a horizon."""

    with_strategy = False
