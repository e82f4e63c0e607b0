"""Multi-memory gradient ascent: Algorithm 2."""

from dataclasses import dataclass

from mmenv._jit.kernels import kernel
from mmenv._jit.lanes import anywhere, where
from mmenv._jit.rows import copy
from mmenv._jit.structs import Method, Struct, invoke
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy
from mmenv._solvers.chain import Chain, check_interrupt
from mmenv._solvers.choice import Solver, new_solver, tuned
from mmenv._solvers.tables import LEAP, chance, normalise, normalise_all
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv.agents._learner import Learner
from mmenv.agents._seat import LARGEST_CHANGE, Seat


class MMGA(Learner):
    """Multi-memory gradient ascent (Fujimoto, Ariu and Abe, 2023, Algorithm 2).

    With Δ[s, a] the derivative of the long-run payoff along `Norm(x + γ e[s, a])`, every step does

        x[s, a] *= 1 + lr * Δ[s, a],    and the rows are renormalised.

    An entry that this would make non-positive is halved instead, and `Run.guarded` counts the step.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random.
        lr: The paper's η.
        gamma: The paper's γ, for its finite difference, which costs a solve for each entry. The
            default is the exact gradient, from one solve.
        information: "strategy" reads the opponent's table, as the paper does. "model" estimates
            that table from the opponent's actions, and otherwise works the same.
        window: About how many visits to a state the model remembers.
    """

    __module__ = "mmenv.agents"

    lr: float
    _random_start = True

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.01,
        *,
        gamma: float | None = None,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy)
        self.lr = checks.positive("lr", lr)
        self.gamma = None if gamma is None else checks.positive("gamma", gamma)
        self.information = checks.choice("information", information, ("strategy", "model"))
        self.window = checks.number("window", window, 1)

    @property
    def _sampled(self) -> bool:
        return self.information == "model"

    def _adapted(self, game: Game, seat: int, solver: Solver) -> Solver:
        if self.gamma is None:
            return solver
        probe = new_solver(game, solver.chain.x.copy(), solver.chain.y.copy())
        differences = _Differences(*solver, *probe, seat, float(self.gamma))
        return Solver(solver.chain, Method(_solve_by_differences, differences))

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> Method:
        slopes = solver.chain.rates_y if seat.index else solver.chain.rates_x
        return Method(
            _ascend, tuned(game, _Ascent(seat, slopes, solver.chain.steepest, float(self.lr)))
        )


@dataclass(frozen=True, eq=False)
class _Ascent(Struct):
    seat: Seat
    slopes: Array
    steepest: Array
    lr: float


@kernel
def _ascend(rule: _Ascent) -> None:
    if anywhere(rule.lr * rule.steepest[0] > LARGEST_CHANGE):
        raise NumericalError("a gradient is too large for a step of MMGA")
    table, guarded = rule.seat.table, 0
    mantissas, slopes = table.flat, rule.slopes.flat
    for i in range(rule.slopes.size):
        factor = where(mantissas[i] > 0, 1 + rule.lr * slopes[i], 1.0)
        guarded += where(factor > 0, 0, 1)
        mantissas[i] *= where(factor > 0, factor, 0.5)
    if anywhere(rule.lr * rule.steepest[0] > LEAP):
        for row in range(table.shape[1]):
            normalise(table, row)
    else:
        normalise_all(table)
    rule.seat.guarded[0] += where(guarded > 0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class _Differences(Struct):
    chain: Chain
    solve: Method
    probe: Chain
    solve_probe: Method
    seat: int
    gamma: float


@kernel
def _solve_by_differences(solver: _Differences) -> None:
    """Solve the chain, then replace one player's rates by the paper's finite differences."""
    chain, probe, me = solver.chain, solver.probe, solver.seat
    invoke(solver.solve)
    table, slopes = (probe.x, probe.y)[me], (chain.rates_x, chain.rates_y)[me]
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            check_interrupt(chain)
            copy(chain.x, probe.x)
            copy(chain.y, probe.y)
            table[0, row, a], table[1, row, a] = chance(table, row, a) + solver.gamma, 0.0
            normalise(table, row)
            invoke(solver.solve_probe)
            slopes[row, a] = (probe.payoffs[me] - chain.payoffs[me]) / solver.gamma
