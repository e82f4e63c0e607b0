"""The ODE's field, its orbits, and its form for SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.players import per_player, second_and_number, taking_one_list
from mmenv._model.arguments.strategies import (
    Logits,
    Profile,
    Rule,
    Strategy,
    as_profile,
    strategy_name,
)
from mmenv._model.game import Game
from mmenv._model.tables import LOG_LIMIT, log_softmax, split_vectors, to_logs
from mmenv._runs.run import Run
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.core.chain import RATES
from mmenv._solvers.queries.single import SingleSolver, borrow, give_back
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv._support.progress import Progress
from mmenv.dynamics._integration import Scheme, integrate_all
from mmenv.dynamics._rules import checked_rules


def field(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> tuple[Array, ...]:
    """The velocity of the learning dynamics: the gradient of each player's payoff in its logits.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        dx/dt for each player, shape (rows, actions).

    >>> from mmenv import Game
    >>> from mmenv.dynamics import field
    >>> dx, dy = field(Game.named("matching-pennies", memory=0), 0.5, 0.75)
    >>> dx    # Y mostly plays heads, so X learns to match that
    array([[ 0.25, -0.25]])
    """
    solver = borrow(SingleSolver, game, RATES)
    solver.solve(per_player(game, x, y))
    result = tuple(map(np.ndarray.copy, solver.velocities))
    give_back(solver, game, RATES)
    return result


def growth_rates(game: Game, log_x: ArrayLike, log_y: ArrayLike | None = None) -> tuple[Array, ...]:
    """The velocity of the log-probabilities, which stays accurate where those are very low.

    Args:
        game: The game.
        log_x, log_y: X's and Y's log-probabilities, shape (rows, actions). Or `log_x` is a list of
            every player's, and `log_y` is left out.

    Returns:
        dx/dt / x for each player, shape (rows, actions). A rate too large for a float is infinite.
    """
    solver = borrow(SingleSolver, game, RATES)
    solver.solve(list(map(Logits, per_player(game, log_x, log_y, "log_x and log_y", "table"))))
    result = tuple(map(np.ndarray.copy, solver.chain.rates))
    give_back(solver, game, RATES)
    return result


@taking_one_list
def integrate(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | None = None,
    t_end: float | None = None,
    samples: int = 1001,
    *,
    rule: Rule | Sequence[Rule | None] | None = None,
    method: str = "DOP853",
    tolerance: float = 1e-11,
    dt: float = 0.01,
    progress: Progress | bool | None = None,
    checkpoint: PathLike | None = None,
) -> Run:
    """Follow the learning dynamics from given strategies.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.
            The arguments after it then move up a place.
        t_end: The time to stop at. A learner's time is its learning rate times its steps.
        samples: The number of evenly spaced records, the first and last included.
        rule: A function of a player's `logits`, `advantages` and `visits`, as for
            `GradientAgent.update`, that returns d logits / dt. A list has one for each player.
            None is the paper's rule, `visits[:, None] * advantages`. It may be `@compiled`.
        method: "DOP853", which adapts its step, or the paper's "RK4". Both advance the
            log-probabilities.
        tolerance: DOP853's error a step in each log-probability.
        dt: RK4's step.
        progress: True for a bar, or a function to call now and then with the share that is done.
        checkpoint: A folder to save in as it goes. The same call then goes on from there, also
            with a later `t_end`. Going on runs the folder's pickles, so use only your own.

    Returns:
        The orbit. Its `x` and `y` have shape (samples, rows, actions).

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the run so far.

    >>> from mmenv import Game
    >>> from mmenv.dynamics import integrate
    >>> run = integrate(Game.named("matching-pennies"), 0.8, 0.8, t_end=10, samples=11)
    >>> run.x.shape, run.stop_reason
    ((11, 4, 2), 'finished')
    """
    check_solvable(game)
    y, t_end = second_and_number(y, t_end)
    tables = [table[None] for table in as_profile(game, per_player(game, x, y))]
    scheme = Scheme(method, tolerance, dt, checked_rules(game, rule))
    return integrate_all(game, tables, t_end, samples, scheme, None, progress, checkpoint)


class System:
    """The ODE as a right-hand side for `scipy.integrate.solve_ivp`.

    Its vector holds the players' log-probabilities, so no solver can leave the simplex.

    Args:
        game: The game.

    >>> from scipy.integrate import solve_ivp
    >>> from mmenv import Game
    >>> from mmenv.dynamics import System
    >>> system = System(Game.named("matching-pennies", memory=0))
    >>> solution = solve_ivp(system, (0, 1), system.pack(0.7, 0.7), rtol=1e-9, atol=1e-9)
    >>> x, y = system.unpack(solution.y[:, -1])
    >>> x.round(3)
    array([[0.769, 0.231]])
    """

    __module__ = "mmenv.dynamics"

    def __init__(self, game: Game) -> None:
        check_solvable(game)
        self._game = game
        self._solver = SingleSolver(game, RATES)
        self._rates = self._solver.chain.rates

    def __call__(self, t: float, vector: ArrayLike) -> Array:
        """Evaluate the right-hand side.

        Args:
            t: The time, on which it does not depend.
            vector: One as `pack` makes.

        Returns:
            The derivative of `vector`, in its shape.
        """
        self._solver.solve(list(map(Logits, self._logits(vector))))
        return np.concatenate([rates.ravel() for rates in self._rates])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._game,)

    def pack(self, x: Strategy | Profile, y: Strategy | None = None) -> Array:
        """Make the vector of strategies in which every action is possible.

        Args:
            x, y: X's and Y's strategies, or in `x` a list with one for each player.

        Returns:
            Each player's log-probabilities in turn, row by row, on one axis.
        """
        logs = list(map(to_logs, as_profile(self._game, per_player(self._game, x, y))))
        for seat, table in enumerate(logs):
            remedy = "give positive probabilities, or use integrate, which takes zeros"
            name = strategy_name(self._game, seat)
            checks.refuse_entries(name, np.exp(table), np.isinf(table), remedy)
        return np.concatenate([table.ravel() for table in logs])

    def unpack(self, vector: ArrayLike) -> tuple[Array, ...]:
        """Read the strategies in a vector.

        Args:
            vector: One as `pack` makes.

        Returns:
            Each player's probabilities, shape (rows, actions).
        """
        return tuple(np.exp(log_softmax(logits)) for logits in self._logits(vector))

    def _logits(self, vector: ArrayLike) -> list[Array]:
        values = checks.floats("vector", vector)
        if values.shape != (sum(rates.size for rates in self._rates),):
            raise InputError(f"vector has shape {values.shape}; give one as pack(x, y) makes")
        bad = ~(np.abs(values) <= LOG_LIMIT)
        checks.refuse_entries("vector", values, bad, "give finite log-probabilities")
        return split_vectors(self._game, values)
