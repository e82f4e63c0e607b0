"""One strategy for each player, as a caller gives them, solved in a single compiled call."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from mmenv._jit import BoundKernel, Struct, invoke, kernel, lanes_of, zeros
from mmenv._model.arguments.strategies import Strategy, strategy_name
from mmenv._model.game import Game
from mmenv._solvers import cache
from mmenv._solvers.choice import Solver, check_solvable, is_large, new_solver, takes_long
from mmenv._solvers.core.chain import ALL_DIGITS, RATES, Chain, gain_from
from mmenv._solvers.core.tables import probability
from mmenv._solvers.core.transitions import newest_rewards
from mmenv._solvers.queries.inputs import InputBuffer
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NoTableError
from mmenv._support.workers import run_aside

T = TypeVar("T")


def borrow(make: Callable[[Game, int], T], game: Game, option: int) -> T:
    """`make(game, option)`, or such a solver that was made before and given back."""
    solver = cache.take(game, make, option)
    if solver is None:
        check_solvable(game)
        return make(game, option)
    return solver


def give_back(solver: Any, game: Game, option: int) -> None:
    """Cache `solver`, unless it is a large game's, whose results would depend on its past."""
    if not is_large(game):
        cache.store(game, type(solver), option, solver)


def interruptible(game: Game, solve: BoundKernel) -> Callable[[], None]:
    """`solve`, called so that Ctrl-C is heard even if it takes seconds."""
    return (lambda: run_aside(solve, f"{game.n_states:,} states")) if takes_long(game) else solve


class _Single(Struct):
    parsers: tuple[BoundKernel, ...]
    chain: Chain
    solve: BoundKernel
    velocities: tuple[Array, ...]


class SingleSolver:
    """A solver for callers' strategies.

    After `solve`, `chain` has the solution. At the `level` of `RATES` there are also the ODE's
    `velocities`, and at that of `ALL_DIGITS`, the `future_payoffs`.
    """

    def __init__(self, game: Game, level: int) -> None:
        self._buffers = [
            InputBuffer(game, i, strategy_name(game, i)) for i in range(game.n_players)
        ]
        solver = new_solver(game, [buffer.table for buffer in self._buffers], level)
        self.chain, solve = solver
        if level == ALL_DIGITS:
            solve, self.future_payoffs = with_future_payoffs(solver)
        self.velocities = tuple(zeros(rates.shape) for rates in self.chain.rates)
        parsers = tuple(buffer.parse for buffer in self._buffers)
        single = _Single(parsers, self.chain, solve, self.velocities)
        self._solve = interruptible(game, BoundKernel(_solve_single, single))

    def solve(self, strategies: Sequence[Strategy]) -> None:
        """Check and solve the players' `strategies`."""
        try:
            for seat, buffer in enumerate(self._buffers):
                buffer.put(strategies[seat])
            self._solve()
        except InputError:
            for buffer, strategy in zip(self._buffers, strategies, strict=True):
                buffer.explain(strategy)
            raise

    def solve_if_tables(self, strategies: Sequence[Strategy]) -> bool:
        """`solve`, unless some strategy has a memory of its own. Returns whether it did."""
        try:
            self.solve(strategies)
        except NoTableError:
            return False
        return True


@kernel
def _solve_single(single: _Single) -> None:
    for parse in single.parsers:
        invoke(parse)
    invoke(single.solve)
    chain = single.chain
    if chain.level == RATES:
        for seat in range(len(chain.tables)):
            table = chain.tables[seat]
            rates = chain.rates[seat]
            velocities = single.velocities[seat]
            for row in range(table.shape[1]):
                for a in range(table.shape[2]):
                    meant = probability(table, row, a)  # if it is 0, the rate may be infinite
                    velocities[row, a] = meant * rates[row, a] if meant > 0 else 0.0


class _Future(Struct):
    chain: Chain
    solve: BoundKernel
    newest: Array
    future: Array


def with_future_payoffs(solver: Solver) -> tuple[BoundKernel, Array]:
    """A kernel that solves the chain and then fills an array with Definition 1's π, and that array.

    If a state does not tell what its newest round paid, as without memory or at the opening, only
    later rounds count.
    """
    future = zeros(solver.chain.values.shape[:2], lanes_of(solver.chain.values))
    task = _Future(*solver, newest_rewards(solver.chain.game), future)
    return BoundKernel(_fill_future, task), future


@kernel
def _fill_future(task: _Future) -> None:
    invoke(task.solve)
    chain = task.chain
    newest = task.newest
    for seat in range(len(chain.tables)):
        for s in range(len(chain.stationary)):
            told = newest.size > 0 and newest[seat, s] == newest[seat, s]  # which NaN is not
            above = newest[seat, s] - gain_from(chain, seat, s) if told else 0.0
            task.future[seat, s] = above + chain.game.discount * chain.values[seat, s]
