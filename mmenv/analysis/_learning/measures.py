"""The paper's measures of runs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, xlogy

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.requirements import require_two_players
from mmenv._model.arguments.strategies import Profile, as_table
from mmenv._model.states import seat_index
from mmenv._model.tables import to_probabilities
from mmenv._runs.run import Run, checked_run
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.analysis._equilibria.equilibrium import equilibrium
from mmenv.analysis._views import mean_over_rows


def kl_divergence(run: Run, reference: Profile | None = None) -> Array:
    """Each player's KL(x* ‖ x) at each record, averaged over the rows of its strategy.

    Rows in which the player is idle are left out.

    Args:
        run: A single run or an ensemble.
        reference: An x* for each player. The default is `equilibrium(run.game)`.

    Returns:
        Shape (samples, players), after any axis for the runs.
    """
    game = checked_run(run).game
    result = []
    if reference is None:
        require_two_players(game, "the KL divergence without a reference")
        reference = equilibrium(game)
    for seat, strategy in enumerate(per_player(game, reference, None, "reference")):
        star = to_probabilities(as_table(game, seat, strategy, "reference"))
        logs = np.where(star > 0, run.log_strategies[seat], 0)
        by_row = (xlogy(star, star) - star * logs).sum(axis=-1)
        result.append(np.maximum(mean_over_rows(game, seat, by_row), 0))
    return np.stack(result, axis=-1)


def distance(run: Run, other: Run, seat: int = 0) -> Array:
    """The paper's D at each record: the mean gap between two runs' logits, log x - log(1 - x).

    The mean is over one player's rows and actions, without the rows in which it is idle.

    Args:
        run, other: Runs with the same times and states.
        seat: The player whose strategies are compared.

    Returns:
        Shape (samples,), after any axis for the runs.
    """
    logs = [
        r.log_strategies[seat_index(r.game, seat)] for r in (checked_run(run), checked_run(other))
    ]
    if logs[0].shape[-3:] != logs[1].shape[-3:] or not np.allclose(run.t, other.t, atol=0):
        raise InputError(
            f"run is {run} and other {other}; give runs with the same times and states"
        )
    a, b = map(_logits, logs)
    same = a == b  # also where both are infinite
    gaps = np.abs(np.where(same, 0, a) - np.where(same, 0, b))
    return mean_over_rows(run.game, seat, gaps.mean(axis=-1))


def approximation_error(
    x: ArrayLike, y: ArrayLike, x_other: ArrayLike, y_other: ArrayLike
) -> Array:
    """The paper's error between two orbits: the mean over states of √(|x - x'|² + |y - y'|²).

    Args:
        x, y: One orbit's probabilities of the first action, shape (..., states), as in
            `run.x[..., 0]`.
        x_other, y_other: The other orbit's, in the same shape.

    Returns:
        The error, in that shape without its last axis.
    """
    named = {"x": x, "y": y, "x_other": x_other, "y_other": y_other}
    x, y, x_other, y_other = arrays = [checks.floats(name, v) for name, v in named.items()]
    if len(shapes := {array.shape for array in arrays}) > 1 or not arrays[0].ndim:
        raise InputError(f"the orbits have shapes {sorted(shapes)}; give four arrays of one shape")
    return np.hypot(x - x_other, y - y_other).mean(axis=-1)


def _logits(logs: Array) -> Array:
    others = np.where(np.eye(logs.shape[-1], dtype=bool), -np.inf, logs[..., None, :])
    return logs - logsumexp(others, axis=-1)
