"""One strategy for each player, as a caller gives them, solved in a single compiled call."""

from collections.abc import Sequence
from dataclasses import dataclass

from mmenv._jit import Method, Struct, invoke, kernel, lanes_of, where, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy, strategy_name
from mmenv._solvers.chain import RATES, SHARES, Chain, sizes
from mmenv._solvers.choice import Solver, new_solver
from mmenv._solvers.given import Inlet
from mmenv._solvers.kept import interruptible
from mmenv._solvers.tables import probability
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


@dataclass(frozen=True, eq=False)
class _Single(Struct):
    conversions: tuple[Method, ...]
    chain: Chain
    solve: Method
    velocities: tuple[Array, ...]


class Single:
    """A solver for callers' strategies.

    After `solve`, `chain` has the solution. If it `needs` the `RATES`, there are also the ODE's
    `velocities`, and if it needs the `SHARES`, the `future_payoffs`.
    """

    def __init__(self, game: Game, needs: int) -> None:
        self._inlets = [Inlet(game, i, strategy_name(game, i)) for i in range(game.n_players)]
        solver = new_solver(game, [inlet.table for inlet in self._inlets], needs)
        self.chain, solve = solver
        if needs == SHARES:
            solve, self.future_payoffs = with_future_payoffs(solver)
        self.velocities = tuple(zeros(rates.shape) for rates in self.chain.rates)
        conversions = tuple(inlet.convert for inlet in self._inlets)
        single = _Single(conversions, self.chain, solve, self.velocities)
        self._solve = interruptible(game, Method(_solve_single, single))

    def solve(self, strategies: Sequence[Strategy]) -> None:
        """Check and solve the players' `strategies`."""
        try:
            for seat, inlet in enumerate(self._inlets):
                inlet.put(strategies[seat])
            self._solve()
        except InputError:
            for inlet, strategy in zip(self._inlets, strategies, strict=True):
                inlet.explain(strategy)
            raise


@kernel
def _solve_single(single: _Single) -> None:
    for convert in single.conversions:
        invoke(convert)
    invoke(single.solve)
    chain = single.chain
    for seat in range(len(chain.tables) if chain.needs == RATES else 0):
        table, rates, velocities = chain.tables[seat], chain.rates[seat], single.velocities[seat]
        for row in range(table.shape[1]):
            for a in range(table.shape[2]):
                chance = probability(table, row, a)  # if it is 0, the rate may be infinite
                velocities[row, a] = chance * rates[row, a] if chance > 0 else 0.0


@dataclass(frozen=True, eq=False)
class _Future(Struct):
    chain: Chain
    solve: Method
    future: Array


def with_future_payoffs(solver: Solver) -> tuple[Method, Array]:
    """A method that solves the chain and then fills an array with Definition 1's π, and that."""
    future = zeros(solver.chain.values.shape[:2], lanes_of(solver.chain.values))
    return Method(_fill_future, _Future(*solver, future)), future


@kernel
def _fill_future(task: _Future) -> None:
    invoke(task.solve)
    chain, (n, m, k) = task.chain, sizes(task.chain)
    alike = n // (m * k)  # the states with the same newest round; none, without memory
    for seat in range(len(chain.tables)):
        for joint in range(m * k):
            newest = chain.rules.payoffs[seat].flat[joint]
            for s in range(joint * alike, (joint + 1) * alike):
                gain = where(chain.classes[0] > 1, chain.gains[seat, s], chain.payoffs[seat])
                task.future[seat, s] = newest - gain + chain.rules.discount * chain.values[seat, s]
