"""One pair of strategies as a caller gives them, solved in a single compiled call."""

from dataclasses import dataclass

from mmenv._jit import Method, Struct, invoke, kernel, lanes_of, where, zeros
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy
from mmenv._solvers.chain import RATES, SHARES, Chain, sizes
from mmenv._solvers.choice import Solver, new_solver
from mmenv._solvers.given import Inlet
from mmenv._solvers.kept import interruptible
from mmenv._solvers.tables import probability
from mmenv._support.checks import Array
from mmenv._support.errors import InputError


@dataclass(frozen=True, eq=False)
class _Pair(Struct):
    convert_x: Method
    convert_y: Method
    chain: Chain
    solve: Method
    velocity_x: Array
    velocity_y: Array


class Pair:
    """A solver for callers' strategies.

    After `solve`, `chain` has the solution. If it `needs` the `RATES`, there are also the ODE's
    `velocities`, and if it needs the `SHARES`, the `future_payoffs`.
    """

    def __init__(self, game: Game, needs: int) -> None:
        x, y = self._inlets = Inlet(game, 0, "x"), Inlet(game, 1, "y")
        solver = new_solver(game, x.table, y.table, needs)
        self.chain, solve = solver
        if needs == SHARES:
            solve, self.future_payoffs = with_future_payoffs(solver)
        self.velocities = zeros(x.table.shape[1:]), zeros(y.table.shape[1:])
        pair = _Pair(x.convert, y.convert, self.chain, solve, *self.velocities)
        self._solve = interruptible(game, Method(_solve_pair, pair))

    def solve(self, x: Strategy, y: Strategy) -> None:
        """Check and solve the two strategies."""
        inlet_x, inlet_y = self._inlets
        try:
            inlet_x.put(x)
            inlet_y.put(y)
            self._solve()
        except InputError:
            inlet_x.explain(x)
            inlet_y.explain(y)
            raise


@kernel
def _solve_pair(pair: _Pair) -> None:
    invoke(pair.convert_x)
    invoke(pair.convert_y)
    invoke(pair.solve)
    chain = pair.chain
    for seat in range(2 if chain.needs == RATES else 0):
        table, rates = (chain.x, chain.y)[seat], (chain.rates_x, chain.rates_y)[seat]
        for row in range(table.shape[1]):
            for a in range(table.shape[2]):
                chance = probability(table, row, a)  # if it is 0, the rate may be infinite
                velocity = chance * rates[row, a] if chance > 0 else 0.0
                (pair.velocity_x, pair.velocity_y)[seat][row, a] = velocity


@dataclass(frozen=True, eq=False)
class _Future(Struct):
    chain: Chain
    solve: Method
    future: Array


def with_future_payoffs(solver: Solver) -> tuple[Method, Array]:
    """A method that solves the chain and then fills an array with Definition 1's π, and that."""
    future = zeros((2, sizes(solver.chain)[0]), lanes_of(solver.chain.x))
    return Method(_fill_future, _Future(*solver, future)), future


@kernel
def _fill_future(task: _Future) -> None:
    invoke(task.solve)
    chain, (n, m, k) = task.chain, sizes(task.chain)
    alike = n // (m * k)  # the states with the same newest round; none, without memory
    for seat in range(2):
        for joint in range(m * k):
            newest = chain.rules.payoffs[seat].flat[joint]
            for s in range(joint * alike, (joint + 1) * alike):
                gain = where(chain.classes[0] > 1, chain.gains[seat, s], chain.payoffs[seat])
                task.future[seat, s] = newest - gain + chain.rules.discount * chain.values[seat, s]
