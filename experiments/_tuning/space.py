"""A search space, and the settings that are tried in it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mmenv._support import checks
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

Settings: TypeAlias = dict[str, Any]
MOST_UNSCRAMBLED = 5
"""With more arguments, the first points of a plain Halton sequence lie along lines."""
POINTS_FOR_A_TRIAL = 50
"""Where arguments have few values, settings repeat. So many points are drawn to find new ones."""


@dataclass(frozen=True)
class Span:
    """The values of an argument between two ends. If both ends are integers, so are the values.

    Attributes:
        low, high: The ends.
        from_one: Whether they are the ends of 1 less the value, as suits a discount.
        log: Whether values are spread evenly on a logarithmic scale, or else on a linear one.

    >>> from mmenv.experiments import Span
    >>> Span(1e-4, 1.0).at(0.5), Span(1e-3, 0.1, from_one=True).at(0.5)
    (0.01, 0.99)
    """

    __module__ = "mmenv.experiments"

    low: float
    high: float
    from_one: bool = False
    log: bool = True

    def __post_init__(self) -> None:
        if not checks.number("low", self.low) < checks.number("high", self.high):
            raise InputError(
                f"a span runs from {self.low} to {self.high}; give the lower end first"
            )
        if self.log and self.low <= 0:
            raise InputError(
                f"a logarithmic span cannot begin at {self.low}; give a positive end, or "
                f"Span({self.low}, {self.high}, log=False)"
            )

    def at(self, share: float) -> float:
        """Find a value in the span.

        Args:
            share: How far along the span it is, from 0 to 1.

        Returns:
            The value to two digits, or to more if the ends are within a factor of ten.
        """
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        narrowness = 0.9 * max(abs(low), abs(high)) / (high - low)  # 1 for a factor of ten
        digits = 2 + max(math.ceil(math.log10(narrowness)), 0)
        value = float(min(max(float(f"{value:.{digits}g}"), low), high))
        value = round(1 - value, 12) if self.from_one else value
        are_whole = isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral)
        return round(value) if are_whole else value


@dataclass(frozen=True)
class _Choice:
    values: list[Any]

    def at(self, share: float) -> Any:
        return self.values[int(share * len(self.values))]


RATE = Span(1e-4, 3.0)
WINDOW = Span(5, 5000)
DISCOUNT = Span(0.005, 1.0, from_one=True)
NETWORK = {"learning_rate": Span(3e-5, 3e-2), "gamma": DISCOUNT}
ENTROPY = Span(1e-4, 0.3)
SPACES = {
    "mmrd": {"lr": RATE},
    "mmga": {"lr": RATE},
    "anchored-mmga": {"lr": RATE, "pull": Span(1e-3, 0.3), "period": Span(3, 300)},
    "mmrd-model": {"lr": RATE, "window": WINDOW},
    "mmga-model": {"lr": RATE, "window": WINDOW},
    "mmrd-td": {"lr": RATE, "critic_lr": Span(3e-3, 1.0)},
    "q-learning": {"lr": Span(1e-3, 1.0), "discount": DISCOUNT, "epsilon": Span(3e-3, 0.3)},
    "fast-ppo": NETWORK | {"n_steps": Span(64, 4096), "ent_coef": ENTROPY},
    "fast-a2c": NETWORK | {"n_steps": Span(5, 200), "ent_coef": ENTROPY},
    "fast-dqn": NETWORK
    | {
        "exploration_final_eps": Span(3e-3, 0.3),
        "target_update_interval": Span(30, 10_000),
        "buffer_size": Span(100, 100_000),
    },
}
"""The spaces of the baselines, by their names on the command line."""


def spread_over(space: Mapping[str, Any], count: int) -> list[Settings]:
    """`count` different settings from a Halton sequence, or all that a small `space` has.

    A larger count begins with the same settings, so a search can be extended.
    """
    from scipy.stats import qmc

    if not isinstance(space, Mapping):
        raise InputError(f"space is {shown(space)}; give a dict such as {{'lr': (1e-4, 0.1)}}")
    axes = {name: _axis(name, values) for name, values in space.items()}
    if not (axes and count):
        return []
    sequence = qmc.Halton(len(axes), scramble=len(axes) > MOST_UNSCRAMBLED, seed=0)
    found: dict[str, Settings] = {}
    for point in sequence.random(POINTS_FOR_A_TRIAL * count)[1:].tolist():  # the first is a corner
        settings = {name: axis.at(u) for (name, axis), u in zip(axes.items(), point, strict=True)}
        found.setdefault(repr(settings), settings)
    return list(found.values())[:count]


def _axis(name: str, values: Any) -> Span | _Choice:
    if isinstance(values, Span):
        return values
    if isinstance(values, list | range | np.ndarray) and np.iterable(values) and len(values):
        return _Choice(values.tolist() if isinstance(values, np.ndarray) else list(values))
    if isinstance(values, tuple) and len(values) == 2:
        try:
            return Span(*values)
        except InputError as error:
            raise InputError(f"space[{name!r}] is a tuple, and so a span: {error}") from None
    raise InputError(
        f"space[{name!r}] is {shown(values)}; give the ends of a span as (low, high), a Span, or "
        "a list of values"
    )
