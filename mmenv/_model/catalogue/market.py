"""Firms that set prices under logit demand (Calvano, Calzolari, Denicolò and Pastorello, 2020).

A firm's *markup* here is its price less its cost, in units of μ, and its *appeal* is
(quality - outside - cost) / μ. It sells exp(appeal - markup) times as much as the outside good.
Whoever sets the prices of goods with a total share s of demand does best with the markup
1 / (1 - s) on each. Both benchmarks follow from that.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.limits import MOST_PLAYERS

# A float for equal firms, and otherwise an array of shape (firms,). As a union it would make every
# caller tell a type checker which of the two it holds.
ByFirm: TypeAlias = Any

SLIGHT_RISE = 0.1
"""A firm's own gain gets a warning if joint pricing raises its profit, in percent, by less than
this share of what it raises the industry's."""


@dataclass(frozen=True)
class Market:
    """Firms that set prices under logit demand.

    A firm with the price p sells exp((quality - p) / mu), over the sum of that for all firms and
    for the outside good. The Nash and monopoly prices and profits are floats if the firms are
    equal, and otherwise arrays with an entry for each firm.

    Attributes:
        firms: The number of firms.
        cost: What a unit costs to make: one number, or one for each firm.
        quality: The quality of a firm's good: one number, or one for each firm.
        outside: The quality of buying nothing.
        mu: How different the goods are. Near 0 the best bargain sells all.

    >>> from mmenv import Market
    >>> market = Market(firms=2)
    >>> round(market.nash_price, 6), round(market.monopoly_profit, 6)
    (1.472927, 0.33749)
    >>> Market(cost=[1, 0.75]).nash_price.round(3).tolist()
    [1.414, 1.325]
    """

    __module__ = "mmenv"

    firms: int = 2
    cost: float | Sequence[float] = 1.0
    quality: float | Sequence[float] = 2.0
    outside: float = 0.0
    mu: float = 0.25

    def __post_init__(self) -> None:
        firms = checks.integer("firms", self.firms, 2, MOST_PLAYERS)
        vars(self).update(
            firms=firms,
            cost=_one_or_each("cost", self.cost, firms),
            quality=_one_or_each("quality", self.quality, firms),
            outside=checks.number("outside", self.outside),
            mu=checks.positive("mu", self.mu),
        )

    @property
    def symmetric(self) -> bool:
        """Whether all firms have the same cost and the same quality."""
        return not (isinstance(self.cost, tuple) or isinstance(self.quality, tuple))

    def profits(self, prices: ArrayLike) -> Array:
        """Work out what the firms earn.

        Args:
            prices: Shape (firms, ...).

        Returns:
            Each firm's profit, in the same shape.
        """
        prices = checks.floats("prices", prices)
        if not self.symmetric and prices.shape[:1] != (self.firms,):
            raise InputError(
                f"prices has shape {prices.shape}; give the {self.firms} firms as its first axis"
            )
        along_firms = (-1,) + (1,) * (prices.ndim - 1)
        utility = (np.reshape(self.quality, along_firms) - self.outside - prices) / self.mu
        shares = np.exp(utility - np.logaddexp(np.logaddexp.reduce(utility), 0))
        return (prices - np.reshape(self.cost, along_firms)) * shares

    @property
    def nash_price(self) -> ByFirm:
        """A firm's price in the one-shot equilibrium."""
        if self.symmetric:
            return self._price(_common_markup(self._total_appeal, 1 / self.firms))
        return self._price(_nash_markups(self._appeal))

    @property
    def monopoly_price(self) -> ByFirm:
        """A firm's price when the sum of all firms' profits is as high as it can be."""
        return self._price(_common_markup(self._total_appeal, 1))

    @property
    def nash_profit(self) -> ByFirm:
        """A firm's profit when all ask their Nash prices."""
        return self._profit(self.nash_price)

    @property
    def monopoly_profit(self) -> ByFirm:
        """A firm's profit when all ask their monopoly prices."""
        return self._profit(self.monopoly_price)

    def gain(self, profit: Array | float) -> Array | float:
        """Measure how much of the reward of collusion a firm gets.

        The monopoly prices move sales to the better firm, and may leave a weak one with little more
        than its Nash profit, or with less. Its scale is then too short to mean much, or does not
        exist, and there is a warning. `industry_gain` has no such trouble.

        Args:
            profit: A firm's profit a round, or an array of them. If the firms differ, the last
                axis has an entry for each firm.

        Returns:
            The profit on the scale from the firm's Nash profit, 0, to its monopoly profit, 1. It is
            NaN for a firm whose monopoly profit is not above its Nash profit.
        """
        nash = self.nash_profit
        monopoly = self.monopoly_profit
        if self.symmetric:
            return (profit - nash) / (monopoly - nash)
        profit = self._by_firm("profit", profit)
        rise = monopoly - nash
        for firm in np.flatnonzero(rise * nash.sum() <= SLIGHT_RISE * rise.sum() * nash):
            warnings.warn(
                f"firm {firm} earns {monopoly[firm]:.4g} at monopoly prices and {nash[firm]:.4g} "
                f"in the Nash equilibrium, so its own gain "
                f"{'magnifies small differences' if rise[firm] > 0 else 'is NaN'}; use the "
                "industry's gain",
                RuntimeWarning,
                stacklevel=2,
            )
        return (profit - nash) / np.where(rise > 0, rise, np.nan)

    def industry_gain(self, profits: ArrayLike) -> Array | float:
        """Measure collusion by the firms' total profit. For equal firms it is their mean gain.

        Args:
            profits: Each firm's profit a round, shape (..., firms).

        Returns:
            The total on the scale from its Nash value, 0, to its maximum, 1. Shape (...).
        """
        nash = np.mean(self.nash_profit)
        mean = self._by_firm("profits", profits).mean(axis=-1)
        return (mean - nash) / (np.mean(self.monopoly_profit) - nash)

    def grid(self, prices: int = 15, margin: float = 0.1) -> Array:
        """Space prices evenly around a firm's Nash price and its monopoly price.

        Args:
            prices: How many.
            margin: How far they reach beyond each of the two, as a share of the gap between them.

        Returns:
            The prices in rising order: shape (prices,), or (firms, prices) if the firms differ.
        """
        low = self.nash_price
        high = self.monopoly_price
        beyond = checks.number("margin", margin, 0) * (high - low)
        count = checks.integer("prices", prices, 2, 2**12)
        return np.linspace(low - beyond, high + beyond, count, axis=-1)

    @property
    def _appeal(self) -> Array:
        return (np.asarray(self.quality) - self.outside - np.asarray(self.cost)) / self.mu

    @property
    def _total_appeal(self) -> float:
        """The appeal of one good that would sell as much as all of them at the same markup."""
        if self.symmetric:
            return self._appeal + np.log(self.firms)
        return np.logaddexp.reduce(self._appeal)

    def _price(self, markup: Array | float) -> ByFirm:
        prices = np.full(self.firms, np.asarray(self.cost) + self.mu * markup)
        return float(prices[0]) if self.symmetric else prices

    def _profit(self, price: ByFirm) -> ByFirm:
        profits = self.profits(np.full(self.firms, price))
        return float(profits[0]) if self.symmetric else profits

    def _by_firm(self, name: str, value: ArrayLike) -> Array:
        array = checks.floats(name, value)
        if array.shape[-1:] != (self.firms,):
            raise InputError(
                f"{name} has shape {array.shape}; give a profit for each of the {self.firms} firms "
                "along the last axis"
            )
        return array


def _one_or_each(name: str, value: Any, firms: int) -> float | tuple[float, ...]:
    """A float if all firms have the same, so that a market is the same however it is written."""
    if not (isinstance(value, list | tuple | range) or np.ndim(value)):
        return checks.number(name, value)
    if len(value) != firms:
        other = f", or say firms={len(value)}" if len(value) > 1 else ""
        raise InputError(
            f"{name} is {shown(value)}; give one number, or one for each of {firms} firms{other}"
        )
    each = tuple(checks.number(f"{name}[{firm}]", own) for firm, own in enumerate(value))
    return each if len(set(each)) > 1 else each[0]


def _common_markup(total_appeal: float, owned: float) -> float:
    """The markup on all goods, if each owner has the fraction `owned` of the firms' sales."""
    from scipy.optimize import brentq
    from scipy.special import expit

    def excess(markup: float) -> float:
        return markup * (1 - owned * expit(total_appeal - markup)) - 1

    return brentq(excess, 1, 3 + max(total_appeal, 0), xtol=1e-15)


def _nash_markups(appeals: Array) -> Array:
    """The markups of unequal firms that each own one good.

    The rivals matter to a firm only through the outside good's share. So there is one unknown: the
    outside share at which all the shares sum to 1. Shares are kept as logits, since they may round
    to 0 or 1, and a firm with the logit z has the markup 1 / (1 - share) = 1 + exp(z).
    """
    from scipy.optimize import brentq
    from scipy.special import expit, log_expit

    def logit_of_share(appeal: float, log_outside: float) -> float:
        """Solve log share = log outside share + appeal - markup."""
        target = appeal + log_outside
        bracket = min(target, 0) - 3, math.log(2 * max(target, 0) + 2)
        return brentq(lambda z: log_expit(z) + 1 + math.exp(z) - target, *bracket, xtol=1e-15)

    def logits(log_outside: float) -> Array:
        return np.array([logit_of_share(appeal, log_outside) for appeal in appeals])

    def excess(log_outside: float) -> float:
        *others, largest = np.sort(logits(log_outside))
        return math.exp(log_outside) + expit(others).sum() - expit(-largest)

    at_cost = -np.logaddexp.reduce([0, *appeals])  # the log outside share without markups
    return 1 + np.exp(logits(brentq(excess, at_cost - 1, 0, xtol=1e-15, maxiter=1000)))
