"""Exact best responses, by Howard's policy iteration for chains with any number of classes."""

from typing import NamedTuple

import numpy as np

from mmenv._model.game import Game, seat_index
from mmenv._model.markov import played, successors
from mmenv._model.strategies import Strategy, as_table, from_logs, to_logs
from mmenv._runs.run import Run, checked_run
from mmenv._solvers.choice import check_solvable, new_solver
from mmenv._solvers.evaluation import solved
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

MOST_ITERATIONS = 1000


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
    seat = seat_index(seat)
    return _Responder(game, seat).respond(as_table(game, 1 - seat, opponent, "opponent"))


def exploitability(game: Game, x: Strategy, y: Strategy) -> float:
    """What the two players would gain by their `best_response`s, summed. 0 at an equilibrium.

    Gains below about 1e-12 of the payoff range count as ties, so they may read as 0.
    """
    chain = solved(game, x, y)
    tables = chain.x, chain.y
    best = [_Responder(game, seat).respond(tables[1 - seat]).payoff for seat in (0, 1)]
    return float(np.maximum(best - chain.payoffs, 0).sum())


def regrets(run: Run) -> Array:
    """What each player would gain by a best response at each record, shape (samples, 2).

    Their sum is the exploitability.
    """
    best = np.zeros(checked_run(run).payoffs.shape)
    for seat, logs in enumerate((run.log_y, run.log_x)):
        responder = _Responder(run.game, seat)
        for record in np.ndindex(logs.shape[:-2]):
            best[(*record, seat)] = responder.respond(from_logs(logs[record])).payoff
    return np.maximum(best - run.payoffs, 0)


class _Responder:
    """Policy iteration for one seat. It starts from its last answer."""

    def __init__(self, game: Game, seat: int) -> None:
        check_solvable(game)
        memory = list(game.memory)
        memory[seat] = max(memory)
        self._game, self._seat = game.replace(memory=memory), seat
        shapes = zip(self._game.n_rows, game.n_actions, strict=True)
        self._tables = [np.zeros((2, *shape)) for shape in shapes]
        self._chain, self._solve = new_solver(self._game, *self._tables, strict=True)
        self._policy = np.zeros(game.n_states, np.int64)

    def respond(self, opponent: Array) -> BestResponse:
        own, seen = self._tables[self._seat][0], set()
        self._tables[1 - self._seat][:] = opponent
        for _ in range(MOST_ITERATIONS):
            own[:] = np.eye(own.shape[1])[self._policy]
            self._solve()
            seen.add(hash(self._policy.tobytes()))
            better = self._improved()
            if hash(better.tobytes()) in seen:  # unchanged, or changed among equals by rounding
                return BestResponse(own.copy(), float(self._chain.payoffs[self._seat]))
            self._policy = better
        raise NumericalError(f"no best response was found in {MOST_ITERATIONS} improvements")

    def _improved(self) -> Array:
        """Move towards a better class if there is one. Otherwise improve among equal classes."""
        advantages = self._chain.advantages[self._seat, :, : self._game.n_actions[self._seat]]
        if self._chain.classes[0] > 1:
            direction = self._gain_changes()
            if (direction > 0).any():
                return np.where(direction.max(axis=1) > 0, direction.argmax(axis=1), self._policy)
            advantages = np.where(direction < 0, -np.inf, advantages)
        worthwhile = advantages.max(axis=1) > 1e-12 * self._game.payoff_range
        return np.where(worthwhile, advantages.argmax(axis=1), self._policy)

    def _gain_changes(self) -> Array:
        """By state and action, the sign of the change that it makes to the long-run payoff."""
        game, seat = self._game, self._seat
        gains, following = self._chain.gains[seat], successors(game)
        change = gains[following.swapaxes(1, 2) if seat else following] - gains[:, None, None]
        change[np.abs(change) < 1e-12 * game.payoff_range] = 0
        logs = to_logs(self._tables[1 - seat])
        # However rare a reply is, it decides between actions that are otherwise equal.
        replies = played(
            game, 1 - seat, np.where(logs > -np.inf, np.exp(np.maximum(logs, -600)), 0)
        )
        terms = change * replies[:, None, :]
        total = terms.sum(axis=2)
        return np.where(np.abs(total) > 1e-10 * np.abs(terms).sum(axis=2), np.sign(total), 0)
