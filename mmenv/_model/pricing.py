"""Firms that set prices under logit demand (Calvano, Calzolari, Denicolò and Pastorello, 2020)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmenv._model.arguments import check_room_for
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.limits import MOST_PLAYERS
from mmenv._support.text import distinct


@dataclass(frozen=True)
class Market:
    """Equal firms that set prices under logit demand.

    A firm with the price p sells exp((quality - p) / mu), over the sum of that for all firms and
    for the outside good.

    Attributes:
        firms: The number of firms.
        cost: What a unit costs to make.
        quality: The quality of each firm's good.
        outside: The quality of buying nothing.
        mu: How different the goods are. Near 0 the cheapest firm sells all.

    >>> market = Market(firms=2)
    >>> round(market.nash_price, 6), round(market.monopoly_profit, 6)
    (1.472927, 0.33749)
    """

    __module__ = "mmenv"

    firms: int = 2
    cost: float = 1.0
    quality: float = 2.0
    outside: float = 0.0
    mu: float = 0.25

    def __post_init__(self) -> None:
        vars(self).update(firms=checks.integer("firms", self.firms, 2, MOST_PLAYERS))
        for name in ("cost", "quality", "outside"):
            checks.number(name, getattr(self, name))
        checks.positive("mu", self.mu)

    def profits(self, prices: Array) -> Array:
        """Work out what the firms earn.

        Args:
            prices: Shape (firms, ...).

        Returns:
            Each firm's profit, in the same shape.
        """
        appeal = (self.quality - self.outside - np.asarray(prices)) / self.mu
        shares = np.exp(appeal - np.logaddexp(np.logaddexp.reduce(appeal), 0))
        return (prices - np.float64(self.cost)) * shares

    @property
    def nash_price(self) -> float:
        """The price of the one-shot equilibrium."""
        return self._best_price(1)

    @property
    def monopoly_price(self) -> float:
        """The common price that earns the firms most."""
        return self._best_price(self.firms)

    @property
    def nash_profit(self) -> float:
        """A firm's profit when all ask the Nash price."""
        return float(self.profits(np.full(self.firms, self.nash_price))[0])

    @property
    def monopoly_profit(self) -> float:
        """A firm's profit when all ask the monopoly price."""
        return float(self.profits(np.full(self.firms, self.monopoly_price))[0])

    def gain(self, profit: Array | float) -> Array | float:
        """Measure collusion.

        Args:
            profit: A firm's profit a round, or an array of them.

        Returns:
            The profit on the scale from the Nash profit, 0, to the monopoly profit, 1.
        """
        return (profit - self.nash_profit) / (self.monopoly_profit - self.nash_profit)

    def grid(self, prices: int = 15, margin: float = 0.1) -> Array:
        """Space prices evenly around the Nash price and the monopoly price.

        Args:
            prices: How many.
            margin: How far they reach beyond each of the two, as a share of the gap between them.

        Returns:
            The prices in rising order, shape (prices,).
        """
        low = self.nash_price
        high = self.monopoly_price
        beyond = checks.number("margin", margin, 0) * (high - low)
        return np.linspace(low - beyond, high + beyond, checks.integer("prices", prices, 2, 2**12))

    def _best_price(self, owned: int) -> float:
        """Where the owner of `owned` firms, with a share q of demand, has a markup μ / (1 - q)."""
        from scipy.optimize import brentq
        from scipy.special import expit

        appeal = (self.quality - self.outside - self.cost) / self.mu + np.log(self.firms)

        def excess(markup: float) -> float:
            return markup * (1 - owned / self.firms * expit(appeal - markup)) - 1

        return float(self.cost + self.mu * brentq(excess, 1, 3 + max(appeal, 0), xtol=1e-15))


def pricing(
    firms: int = 2,
    prices: int = 15,
    margin: float = 0.1,
    cost: float = 1.0,
    quality: float = 2.0,
    outside: float = 0.0,
    mu: float = 0.25,
) -> tuple[Array, list[str]]:
    """Firms choose among evenly spaced prices, in a `Market` with logit demand."""
    market = Market(firms, cost, quality, outside, mu)
    grid = market.grid(prices, margin)
    check_room_for((len(grid),) * market.firms)
    spellings = ([f"{price:.{digits}f}" for price in grid] for digits in range(3, 18))
    names = next((names for names in spellings if len(set(names)) == len(grid)), None)
    return market.profits(grid[np.indices((len(grid),) * market.firms)]), names or distinct(
        [""] * len(grid)
    )
