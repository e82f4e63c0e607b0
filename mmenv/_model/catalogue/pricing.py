"""The pricing game: the firms of a `Market` each choose from a list of prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.games import check_room_for
from mmenv._model.catalogue.market import Market
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.text import distinct

MARGIN = 0.1


def pricing(
    firms: int = 2,
    prices: int | ArrayLike = 15,
    margin: float = MARGIN,
    cost: float | Sequence[float] = 1.0,
    quality: float | Sequence[float] = 2.0,
    outside: float = 0.0,
    mu: float = 0.25,
) -> dict[str, Any]:
    """Firms choose among prices, in a `Market` with logit demand."""
    market = Market(firms, cost, quality, outside, mu)
    if _is_list(prices):
        if margin != MARGIN:
            raise InputError("margin is for evenly spaced prices; with a list, leave it out")
        lists = _own_prices(prices, market.firms)
    else:
        lists = even_prices(market, prices, margin)
    return {
        "payoffs": profit_table(market, lists),
        "actions": list(map(price_names, lists)),
        "market_and_prices": (market, lists),
    }


def even_prices(market: Market, count: Any, margin: float = MARGIN) -> list[Array]:
    """Each firm's grid."""
    grid = market.grid(count, margin)
    return [grid] * market.firms if market.symmetric else list(grid)


def profit_table(market: Market, prices: Sequence[Array]) -> Array:
    """The payoffs of the game in which each firm chooses among its `prices`."""
    check_room_for([len(own) for own in prices])
    return market.profits(np.array(np.meshgrid(*prices, indexing="ij", copy=False)))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _own_prices(given: Any, firms: int) -> list[Array]:
    """Each firm's prices, from one list for all or from a list for each."""
    lists = list(given) if any(map(_is_list, given)) else [given] * firms
    if len(lists) != firms or not all(_is_list(own) and len(own) for own in lists):
        raise InputError(
            f"prices is {shown(given)}; give their number, a list of prices, or a list for each of "
            f"{firms} firms"
        )
    prices = [np.array([checks.number("a price", price) for price in own]) for own in lists]
    for own in prices:
        values, counts = np.unique(own, return_counts=True)
        if counts.max() > 1:
            raise InputError(f"the price {values[counts.argmax()]:g} is listed twice; keep one")
    return prices


def price_names(prices: Array) -> list[str]:
    """The prices with three decimals, or with as many more as tell them apart."""
    spellings = ([f"{price:.{digits}f}" for price in prices] for digits in range(3, 18))
    names = next((names for names in spellings if len(set(names)) == len(prices)), None)
    return names or distinct([""] * len(prices))
