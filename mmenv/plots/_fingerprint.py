"""The picture of a fingerprint."""

from __future__ import annotations

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv.plots import _style


def fingerprint(payoffs: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the result of `analysis.fingerprint`.

    Args:
        payoffs: That result.
        ax: Where to draw. By default it is a new figure.

    Returns:
        The axes.
    """
    values = checks.floats("payoffs", payoffs)
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(
            f"payoffs has shape {values.shape}; give what analysis.fingerprint returns"
        )
    ax = _style.axes_or_new(ax)
    half = 0.5 / (len(values) - 1)
    extent = -half, 1 + half, -half, 1 + half
    image = ax.imshow(values.T, origin="lower", extent=extent, cmap="cividis")
    ax.set(xlabel="x: the probe's bias to cooperate", ylabel="y: its bias to defect")
    _style.colour_bar(ax, image).set_ylabel("payoff")
    return ax
