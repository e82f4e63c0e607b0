"""How nearby orbits part: the Jacobian, its eigenvalues and the Lyapunov spectrum.

The coordinates are logits: for X's rows and then Y's, log x[s, a] - log x[s, last] for every
action but the last. They stay regular at the boundary, and in them the paper measures D.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from mmenv._model.game import Game, checked_game, scales
from mmenv._model.strategies import Logits, Strategy, as_table, normalised, tables_of
from mmenv._runs.records import Records
from mmenv._runs.run import Run, single_run
from mmenv._solvers.batches import Task, for_each_pair
from mmenv._solvers.choice import new_solver
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.workers import Progress, throttled
from mmenv.dynamics import System
from mmenv.dynamics._integration import Integration, Scheme

COORDINATES = ("logit", "probability")
NUDGE, STENCIL = 1e-3, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
MOST_NUDGED = 2**19
"""The log-probabilities of nudged strategies that are held at once, where there is a choice."""


def jacobian(game: Game, x: Strategy, y: Strategy, coordinates: str = "logit") -> Array:
    """The Jacobian of the ODE, by fourth-order differences in the logits (error about 1e-11).

    With `coordinates="probability"` the variables are the chances of all actions but the last.
    That matrix is badly scaled near the boundary, where `eigenvalues` is still accurate.
    """
    linear = _Linearisation(game, coordinates)
    vector = linear.system.pack(x, y)
    if coordinates == "logit":
        return linear.at(vector[None])[0]
    rows = linear.rows(np.exp(vector))
    forward = block_diag(*(np.diag(row[:-1]) - np.outer(row[:-1], row[:-1]) for row in rows))
    backward = block_diag(*(np.diag(1 / row[:-1]) + 1 / row[-1] for row in rows))
    return forward @ linear.at(vector[None])[0] @ backward


def eigenvalues(run: Run, coordinates: str = "logit") -> Array:
    """The Jacobian's eigenvalues at each record, by falling real part.

    Away from a fixed point they depend on the `coordinates`, "logit" or "probability".
    """
    linear = _Linearisation(single_run(run).game, coordinates)
    vectors = np.hstack([logs.reshape(len(logs), -1) for logs in (run.log_x, run.log_y)])
    for record in np.flatnonzero(np.isinf(vectors).any(axis=1)):
        linear.system.pack(Logits(run.log_x[record]), Logits(run.log_y[record]))  # refuses zeros
    at_once = max(MOST_NUDGED // (linear.from_logits.size or 1), 1)
    parts = (vectors[first : first + at_once] for first in range(0, len(vectors), at_once))
    found = [np.linalg.eigvals(linear.at(part)) for part in parts]
    return np.sort_complex(np.concatenate(found))[:, ::-1]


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
    (Benettin's method). The default interval is 4 over the range of the payoffs, outliers aside.
    An exponent that is zero in the limit shows as about log(t_end) / t_end.
    """
    linear, report = _Linearisation(game, "logit"), throttled(progress)
    t_end, vector = checks.positive("t_end", t_end), linear.system.pack(x, y)
    if interval is None:
        interval = 4 / min(game.payoff_range, max(scale.spread for scale in scales(game)))
    interval = checks.positive("interval", interval, math.inf)
    n, nudge = math.ceil(t_end / interval), 1e-4
    tables = as_table(game, 0, x)[None], as_table(game, 1, y)[None]
    marks = np.array([0, t_end / n])
    flow = Integration(Records(game, 1, 2), tables, Scheme(tolerance=1e-12), marks)
    flow.begin(slice(0, 1))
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
        self._game, self.system = game, System(game)
        self._widths = np.repeat(game.n_actions, game.n_rows)
        self.from_logits = block_diag(*(np.eye(n)[:-1] for n in self._widths))
        self.to_logits = block_diag(*(np.eye(n)[:-1] - np.eye(n)[-1] for n in self._widths))

    def rows(self, vector: Array) -> list[Array]:
        return np.split(vector, np.cumsum(self._widths)[:-1])

    def at(self, vectors: Array) -> Array:
        """For each vector the Jacobian in logits, or one similar to that in probabilities."""
        moves = NUDGE * self.from_logits
        slopes = sum(w * self._rates(vectors[:, None] + k * moves) for k, w in STENCIL.items())
        matrices = self.to_logits @ np.swapaxes(slopes, 1, 2) / NUDGE
        if self._curved:
            # The change of coordinates itself changes along the orbit.
            rates, chances = self._rates(vectors), np.exp(vectors) @ self.from_logits.T
            same_row = self.to_logits @ self.to_logits.T != 0
            matrices -= same_row * (rates @ self.to_logits.T)[:, :, None] * chances[:, None, :]
            matrices += np.eye(len(same_row)) * (rates @ self.from_logits.T)[:, None, :]
        return matrices

    def _rates(self, vectors: Array) -> Array:
        """The derivatives of `vectors`, which may have any axes in front."""
        game = self._game
        if not vectors.size:
            return vectors

        def new_task(x: Array, y: Array) -> Task:
            chain, solve = new_solver(game, x, y)
            return Task(solve, [chain.rates_x, chain.rates_y])

        parts = np.split(vectors, [game.n_rows[0] * game.n_actions[0]], axis=-1)
        shapes = zip(game.n_rows, game.n_actions, strict=True)
        xs, ys = (
            tables_of(normalised(part.reshape(-1, *shape)))
            for part, shape in zip(parts, shapes, strict=True)
        )
        rates = for_each_pair(game, xs, ys, new_task)
        return np.hstack([part.reshape(len(xs), -1) for part in rates]).reshape(vectors.shape)
