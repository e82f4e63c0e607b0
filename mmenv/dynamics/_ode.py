"""The ODE's field, its orbits, and its form for SciPy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.game import Game
from mmenv._model.strategies import (
    DEEPEST,
    Logits,
    Strategy,
    as_table,
    normalised,
    to_logs,
)
from mmenv._runs.run import Run
from mmenv._solvers.chain import RATES
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.kept import borrow, give_back
from mmenv._solvers.pair import Pair
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress
from mmenv.dynamics._integration import Scheme, integrate_all


def field(game: Game, x: Strategy, y: Strategy) -> tuple[Array, Array]:
    """The tables dx/dt and dy/dt."""
    pair = borrow(Pair, game, RATES)
    pair.solve(x, y)
    result = pair.velocities[0].copy(), pair.velocities[1].copy()
    give_back(pair, game, RATES)
    return result


def growth_rates(game: Game, log_x: ArrayLike, log_y: ArrayLike) -> tuple[Array, Array]:
    """The tables dx/dt / x and dy/dt / y, from log-probabilities of any size.

    A rate too large for a float is infinite.
    """
    pair = borrow(Pair, game, RATES)
    pair.solve(Logits(log_x), Logits(log_y))
    result = pair.chain.rates_x.copy(), pair.chain.rates_y.copy()
    give_back(pair, game, RATES)
    return result


def integrate(
    game: Game,
    x: Strategy,
    y: Strategy,
    t_end: float,
    samples: int = 1001,
    *,
    method: str = "DOP853",
    tolerance: float = 1e-11,
    dt: float = 0.01,
    progress: Progress | bool | None = None,
) -> Run:
    """Follow the ODE from `x` and `y` to the time `t_end`.

    Args:
        samples: The number of evenly spaced records, the first and last included.
        method: "DOP853", which adapts its step, or the paper's "RK4". Both advance the
            log-probabilities.
        tolerance: DOP853's error a step in each log-probability.
        dt: RK4's step.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the run so far.
    """
    check_solvable(game)
    tables = as_table(game, 0, x)[None], as_table(game, 1, y)[None]
    return integrate_all(
        game, tables, t_end, samples, Scheme(method, tolerance, dt), None, progress
    )


class System:
    """The ODE as a right-hand side for `scipy.integrate.solve_ivp`.

    Its vector holds both players' log-probabilities, so no solver can leave the simplex.

    >>> from scipy.integrate import solve_ivp
    >>> system = System(Game.named("matching-pennies", memory=0))
    >>> solution = solve_ivp(system, (0, 1), system.pack(0.7, 0.7), rtol=1e-9, atol=1e-9)
    >>> x, y = system.unpack(solution.y[:, -1])
    >>> x.round(3)
    array([[0.769, 0.231]])
    """

    __module__ = "mmenv.dynamics"

    def __init__(self, game: Game) -> None:
        check_solvable(game)
        self._game, self._pair = game, Pair(game, RATES)
        self._chain = self._pair.chain

    def __call__(self, t: float, vector: ArrayLike) -> Array:
        """The derivative of `vector`."""
        self._pair.solve(*map(Logits, self._logits(vector)))
        return np.concatenate([self._chain.rates_x.ravel(), self._chain.rates_y.ravel()])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._game,)

    def pack(self, x: Strategy, y: Strategy) -> Array:
        """The vector of two strategies, in which every action must be possible."""
        logs = [to_logs(as_table(self._game, i, s)) for i, s in enumerate((x, y))]
        for name, table in zip("xy", logs, strict=True):
            remedy = "give positive probabilities, or use integrate, which takes zeros"
            checks.refuse_entries(name, np.exp(table), np.isinf(table), remedy)
        return np.concatenate([table.ravel() for table in logs])

    def unpack(self, vector: ArrayLike) -> tuple[Array, Array]:
        """The strategies x and y in `vector`."""
        log_x, log_y = map(normalised, self._logits(vector))
        return np.exp(log_x), np.exp(log_y)

    def _logits(self, vector: ArrayLike) -> tuple[Array, Array]:
        values = checks.floats("vector", vector)
        x, y = self._chain.x[0], self._chain.y[0]
        if values.shape != (x.size + y.size,):
            raise InputError(f"vector has shape {values.shape}; give one as pack(x, y) makes")
        bad = ~(np.abs(values) <= DEEPEST)
        checks.refuse_entries("vector", values, bad, "give finite log-probabilities")
        return values[: x.size].reshape(x.shape), values[x.size :].reshape(y.shape)
