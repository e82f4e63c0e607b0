"""A quick search for a policy that is nearly best, in a game with many environment states.

From there `_solvers/queries/responses.py` needs only one or two exact solves, and it alone decides
what is best. From a poor start it would be slow for two reasons:

- Its first policies have many *traps*: places that play takes astronomically long to leave. Only
  the slowest solvers can tell their values apart. A discount bounds every value. So the search has
  one, which moves step by step to the game's, or to very near 1.
- News of a better place travels only a few states in each iteration, so a long ring would take
  thousands. So the search also tries *shortcuts*, which head for a better place from afar.
"""

from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from mmenv._jit import BoundKernel, Struct, in_turn, kernel
from mmenv._model.game import Game
from mmenv._solvers.choice import has_many_environment_states, is_large, orderings_of
from mmenv._solvers.core.chain import ELIMINATION
from mmenv._solvers.core.matrices import moves_by_action
from mmenv._solvers.queries.optimality import Process, fill_rewards
from mmenv._solvers.queries.responses import Responder, respond
from mmenv._solvers.sparse.first_passage import AbsorbingChain, Method
from mmenv._solvers.sparse.sparse_chain import methods_for
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError

FEWEST_STATES = 64
FIRST_SPAN, GROWTH = 100.0, 100.0
"""The *span* is 1 / (1 - δ), the expected number of rounds. It grows by so much at a time."""
LONGEST_SPAN, LONGEST_IF_ITERATIVE = 1e12, 1e6
PATIENCE = 3
"""After so many iterations the span grows, or if it cannot, shortcuts are tried."""
LOOKAHEAD = 12
"""A new policy looks so many rounds ahead, which together cost less than a solve."""
MOST_ITERATIONS = 300
TIE, ROUNDING = 1e-10, 1e-14
"""Gains count as none below these shares of the small payoffs, and of the value."""


def with_search(game: Game, responder: Responder) -> tuple[Responder, BoundKernel]:
    """The `responder`, and the call that makes it respond, with a search if `game` can gain by one.

    A small game's exact solves are quicker than the search, until they meet a trap.
    """
    if game.n_states >= FEWEST_STATES and has_many_environment_states(game, responder.chain):
        search = BoundKernel(_search, _Task(game, responder))
        if is_large(game):
            return responder, in_turn(search, BoundKernel(respond, responder))
        responder = replace(responder, leap=search)
    return responder, BoundKernel(respond, responder)


class _Task(Struct):
    game: Game
    responder: Responder


def _search(task: _Task) -> None:
    """Improve the responder's policy, for as long as a solver can follow."""
    with np.errstate(all="ignore"), one_blas_thread(), suppress(UnsuitedError):
        _Search(task.game, task.responder).run()


@kernel
def _fill_rewards(process: Process) -> None:
    fill_rewards(process)


class _Search:
    def __init__(self, game: Game, responder: Responder) -> None:
        from scipy import sparse

        self._responder = responder
        self._chain = chain = responder.chain
        self._seat = responder.process.seat
        self._orderings = orderings_of(game, chain)
        self._states = np.arange(game.n_states)
        _fill_rewards(responder.process)
        self._rewards = responder.process.rewards.T.copy()
        self._by_action = moves_by_action(chain, self._seat)
        self._moves = sparse.vstack(self._by_action, "csr")  # a row for each action and state
        self._least_tie = TIE * chain.game.small_payoffs[self._seat]
        self._longest = 1 / max(1 - game.discount, 1 / LONGEST_SPAN)
        is_resumed = responder.policy.any() and self._longest <= LONGEST_IF_ITERATIVE
        self._span = self._longest if is_resumed else min(FIRST_SPAN, self._longest)
        self._values = np.zeros(game.n_states)
        self._caution = 2.0

    def run(self) -> None:
        policy = self._responder.policy.astype(int)
        for iteration in range(1, MOST_ITERATIONS):
            method, values = self._solved(policy)
            # Measured from the best state's average, the values end small, and keep their digits.
            self._rewards -= values.max() / self._span
            self._values = values - values.max()
            is_due = iteration % PATIENCE == 0
            better = self._improved(policy)
            is_stable = np.array_equal(better, policy)
            if self._span < self._longest:
                if is_stable or is_due:
                    self._span = min(GROWTH * self._span, self._longest)
            elif is_stable:
                break
            elif is_due and self._span > FIRST_SPAN:
                better = self._improved(self._with_shortcuts(policy))
            self._responder.policy[:] = policy = better
        visits = np.maximum(method.roughly(self._chain.game.initial, True), 0)
        if np.isfinite(visits.sum()):  # the exact solvers start from the last solution
            self._chain.stationary[:] = visits / visits.sum()
            self._chain.values[self._seat] = self._values

    def _solved(self, policy: Array) -> tuple[Method, Array]:
        """The solver of the chain of a `policy`, and its values."""
        n = len(policy)
        moves = self._moves[policy * n + self._states] * (1 - 1 / self._span)
        rewards = self._rewards[policy, self._states]
        exits = np.full(n, 1 / self._span)
        chain = AbsorbingChain(moves, exits, np.zeros(n, int), self._chain.game.interrupt)
        for number, make in methods_for(self._orderings, moves):
            with suppress(UnsuitedError):
                method = make(chain)
                if number == ELIMINATION:
                    return method, method.solve(rewards, False)
                self._longest = min(self._longest, LONGEST_IF_ITERATIVE)
                left = rewards + moves @ self._values - self._values
                return method, self._values + method.roughly(left, False)
        raise UnsuitedError

    def _expected(self, values: Array) -> Array:
        """By action and state, the mean of `values` for the next state."""
        return (self._moves @ values).reshape(self._rewards.shape)

    def _improved(self, policy: Array) -> Array:
        """The best actions some rounds before the values. In a tie, that of `policy` stays."""
        values = self._values
        for _ in range(LOOKAHEAD):
            worth = self._rewards + (1 - 1 / self._span) * self._expected(values)
            values = worth.max(axis=0)
        gains = values - worth[policy, self._states]
        is_gain = gains > self._least_tie + ROUNDING * np.abs(values)
        return np.where(is_gain, worth.argmax(axis=0), policy)

    def _with_shortcuts(self, policy: Array) -> Array:
        """Let each state keep the better of `policy` and of heading for a better place.

        That is no worse than either, so a poor guess at the cost of the way does no harm.
        """
        cost = self._caution * (abs(np.median(self._rewards)) + self._least_tie)
        hopes = self._hopes(cost)
        is_hopeful = hopes > self._values + cost
        heading = np.where(is_hopeful, self._expected(hopes).argmax(axis=0), policy)
        if np.array_equal(heading, policy):
            return policy
        values = self._solved(heading)[1]
        is_better = values > self._values
        if 2 * is_better.sum() < is_hopeful.sum():
            self._caution *= 3
        self._values = np.maximum(values, self._values)
        return np.where(is_better, heading, policy)

    def _hopes(self, cost: float) -> Array:
        """From each state, the best value that is left after the way there, at a `cost` a round.

        A move of probability p is taken to need 1 / p rounds.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        n = len(self._states)
        ways = reduce(lambda a, b: a.maximum(b), self._by_action)
        # One more node leads to each state, by a way as long as that state's value is low.
        start = sparse.csr_array(cost - self._values[None])
        backwards = [[cost * ways.T.power(-1.0), sparse.csr_array((n, 1))], [start, None]]
        return cost - dijkstra(sparse.bmat(backwards, "csr"), indices=n)[:n]
