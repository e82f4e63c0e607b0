"""How nearby orbits part: the Jacobian, its eigenvalues and the Lyapunov spectrum.

The coordinates are logits: for X's rows and then Y's, log x[s, a] - log x[s, last] for every
action but the last. They stay regular at the boundary, and in them the paper measures D.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from mmenv._model.game import Game, checked_game
from mmenv._model.strategies import Logits, Strategy, as_table
from mmenv._runs.records import Records
from mmenv._runs.run import Run, single_run
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.workers import Progress, throttled
from mmenv.dynamics import System
from mmenv.dynamics._integration import Integration, Scheme

COORDINATES = ("logit", "probability")


def jacobian(game: Game, x: Strategy, y: Strategy, coordinates: str = "logit") -> Array:
    """The Jacobian of the ODE, by fourth-order differences in the logits (error about 1e-11).

    With `coordinates="probability"` the variables are the chances of all actions but the last.
    That matrix is badly scaled near the boundary, where `eigenvalues` is still accurate.
    """
    linear = _Linearisation(game, coordinates)
    vector = linear.system.pack(x, y)
    if coordinates == "logit":
        return linear.at(vector)
    rows = linear.rows(np.exp(vector))
    forward = block_diag(*(np.diag(row[:-1]) - np.outer(row[:-1], row[:-1]) for row in rows))
    backward = block_diag(*(np.diag(1 / row[:-1]) + 1 / row[-1] for row in rows))
    return forward @ linear.at(vector) @ backward


def eigenvalues(run: Run, coordinates: str = "logit") -> Array:
    """The Jacobian's eigenvalues at each record, by falling real part.

    Away from a fixed point they depend on the `coordinates`, "logit" or "probability".
    """
    linear = _Linearisation(single_run(run).game, coordinates)
    records = zip(run.log_x, run.log_y, strict=True)
    vectors = (linear.system.pack(Logits(x), Logits(y)) for x, y in records)
    return np.sort_complex([np.linalg.eigvals(linear.at(vector)) for vector in vectors])[:, ::-1]


def lyapunov_spectrum(
    game: Game,
    x: Strategy,
    y: Strategy,
    t_end: float,
    *,
    interval: float | None = None,
    progress: Progress | None = None,
) -> Array:
    """The Lyapunov exponents of the orbit from `x` and `y` up to `t_end`, largest first.

    Small displacements are carried along by the ODE, and orthonormalised after each `interval`
    (Benettin's method). The default interval is 4 over the range of the payoffs. An exponent that
    is zero in the limit shows as about log(t_end) / t_end.
    """
    linear, report = _Linearisation(game, "logit"), throttled(progress)
    t_end, vector = checks.positive("t_end", t_end), linear.system.pack(x, y)
    interval = 4 / game.payoff_range if interval is None else checks.positive("interval", interval)
    n, nudge = math.ceil(t_end / interval), 1e-4
    tables = as_table(game, 0, x)[None], as_table(game, 1, y)[None]
    marks = np.array([0, t_end / n])
    flow = Integration(Records(game, 1, 2), slice(0, 1), 1, tables, Scheme(tolerance=1e-12), marks)
    basis, growth = np.eye(len(linear.to_logits)), np.zeros(len(linear.to_logits))
    for i in range(n):
        try:
            moves = nudge * basis.T @ linear.from_logits
            images = [flow.end_from(vector + move) - flow.end_from(vector - move) for move in moves]
            vector = flow.end_from(vector)
        except NumericalError as error:
            raise NumericalError(f"the orbit ends near t = {i * t_end / n:g}: {error}") from None
        basis, stretch = np.linalg.qr(linear.to_logits @ np.transpose(images) / (2 * nudge))
        growth += np.log(np.abs(np.diag(stretch)))
        report((i + 1) / n)
    return np.sort(growth)[::-1] / t_end


class _Linearisation:
    def __init__(self, game: Game, coordinates: str) -> None:
        self._curved = checks.choice("coordinates", coordinates, COORDINATES) != "logit"
        size = np.dot(checked_game(game).n_rows, np.array(game.n_actions, object))
        checks.fits(f"a Jacobian of {size:,} variables", 8 * size**2)
        self.system = System(game)
        self._widths = np.repeat(game.n_actions, game.n_rows)
        self.from_logits = block_diag(*(np.eye(n)[:-1] for n in self._widths))
        self.to_logits = block_diag(*(np.eye(n)[:-1] - np.eye(n)[-1] for n in self._widths))

    def rows(self, vector: Array) -> list[Array]:
        return np.split(vector, np.cumsum(self._widths)[:-1])

    def at(self, vector: Array) -> Array:
        """The Jacobian in logits, or one that is similar to the Jacobian in probabilities."""
        h, stencil = 1e-3, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
        columns = [
            sum(weight * self.system(0, vector + k * h * move) for k, weight in stencil.items()) / h
            for move in self.from_logits
        ]
        matrix = self.to_logits @ np.array(columns).T
        if self._curved:
            # The change of coordinates itself changes along the orbit.
            pairs = zip(self.rows(np.exp(vector)), self.rows(self.system(0, vector)), strict=True)
            blocks = (np.diag(g[:-1]) - np.outer(g[:-1] - g[-1], x[:-1]) for x, g in pairs)
            matrix += block_diag(*blocks)
        return matrix
