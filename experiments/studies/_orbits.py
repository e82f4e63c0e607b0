"""Orbits of the expansions, for Figures 2 and A1."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from scipy.integrate import solve_ivp

from mmenv import analysis
from mmenv._runs.run import Run
from mmenv._support.checks import Array
from mmenv.dynamics._expansion import expanded_field
from mmenv.plots import _style


def approximate_orbit(exact: Run, order: int) -> xarray.Dataset:
    """First-action probabilities under the expansion of this `order`, from the start of `exact`."""
    game = exact.game
    start = np.stack([exact.x[0, :, 0], exact.y[0, :, 0]])
    centre = np.array(analysis.equilibrium(game))[:, :1]

    def velocity(t: float, probabilities: Array) -> Array:
        return expanded_field(game.U, centre, probabilities.reshape(2, 4), order).ravel()

    span = exact.t[0], exact.t[-1]
    solution = solve_ivp(velocity, span, start.ravel(), "DOP853", exact.t, rtol=1e-10, atol=1e-10)
    x, y = solution.y.reshape(2, 4, -1)
    variables = {"x": (("t", "state"), x.T), "y": (("t", "state"), y.T)}
    return xarray.Dataset(variables, {"t": solution.t, "state": game.state_labels()})


def draw_deviations(ax: Axes, exact: Run, x: Array, window: Array, style: str = "-") -> None:
    """δ = x - 1/2 in each state, at the times of `exact` where `window` holds."""
    for state, label in enumerate(exact.game.state_labels()):
        name = label if style == "-" else None
        ax.plot(exact.t[window], x[window, state] - 0.5, style, c=_style.COLOURS[state], label=name)
    ax.set(xlabel="time", ylabel="δ = P(X plays H) − ½")
