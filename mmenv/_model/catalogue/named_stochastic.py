"""The named games with environment states. Each gives the arguments of `Game.stochastic`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmenv._model.arguments.games import two_actions_each
from mmenv._model.catalogue.pricing import price_names
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError


def _alternating_pricing(prices: int = 7) -> dict[str, Any]:
    """Two firms take turns to set a price, and the cheaper one serves the market (Klein, 2021).

    There are so many `prices` from 0 to 1, and demand at the price p is 1 - p. An environment state
    says who moves, and the price of the other firm, which is idle.
    """
    n = checks.integer("prices", prices, 2)
    checks.fits(f"a game of {n:,} prices", 16 * n**4, "use fewer prices")
    grid = np.linspace(0, 1, n)
    mover, standing, a, b = np.indices((2, n, n, n))
    chosen = np.where(mover == 0, a, b)
    of_firms = np.array([np.where(mover == firm, chosen, standing) for firm in (0, 1)])
    share = (1 + np.sign(of_firms[::-1] - of_firms)) / 2
    names = price_names(grid)
    return {
        "payoffs": (share * (grid * grid[::-1])[of_firms]).reshape(2, 2 * n, n, n),
        "transitions": np.eye(2 * n)[(1 - mover) * n + chosen].reshape(2 * n, n, n, 2 * n),
        "environment_states": [f"{firm} answers {price}" for firm in "XY" for price in names],
        "actions": names,
    }


def _noisy_cournot(demand: float | Sequence[float] = (290, 310)) -> dict[str, Any]:
    """Two firms choose outputs, and see only the price that follows (Calvano and others, 2021).

    The outputs are 70, 72.5, ..., 105, and cost nothing. The price is d less their sum, where d is
    drawn uniformly from `demand` after the choice. The environment state is the last price.
    """
    levels = np.atleast_1d(checks.floats("demand", demand))
    if levels.ndim > 1 or not levels.size or not (np.abs(levels) < 1e9).all():
        raise InputError(f"demand is {shown(demand)}; give a number or a list of them, below 1e9")
    grid = np.linspace(70, 105, 15)
    outputs = np.array(np.meshgrid(grid, grid, indexing="ij"))
    by_demand = (levels - outputs.sum(axis=0)[..., None]).round(6)
    prices = np.unique(by_demand)
    n = len(prices)
    checks.fits(f"a game of {n:,} prices", 8 * outputs.size * n**2, "use fewer levels of demand")
    chances = (by_demand[..., None] == prices).mean(axis=2)
    return {
        "payoffs": np.broadcast_to(outputs[:, None, ..., None] * prices, (2, n, *chances.shape)),
        "transitions": np.broadcast_to(chances, (n, *chances.shape)),
        "environment_states": [f"price {price:.15g}" for price in prices],
        "actions": [f"{output:g}" for output in grid],
    }


def _changing_donation(
    benefits: Sequence[float] = (1.8, 1.3),
    cost: float = 1.0,
    chances: Sequence[float] = (1, 0, 0, 1, 1, 1),
    known: bool = True,
) -> dict[str, Any]:
    """The actions decide which of two donation games comes next (Kleshnina and others, 2023).

    The six `chances` are the probabilities that the first game comes next: three for after the
    first game with 2, 1 and 0 cooperators, and three likewise for after the second game. The
    players remember a round, and see which game is on only if it is `known`.
    """
    defects = two_actions_each(2)
    gives = 1 - defects
    received = _numbers("benefits", benefits, 2)[:, None, None] * gives[::-1, None]
    by_defectors = _numbers("chances", chances, 6, checks.probability).reshape(2, 3)
    first = by_defectors[:, defects.sum(axis=0).astype(int)]
    return {
        "payoffs": received - checks.number("cost", cost) * gives[:, None],
        "transitions": np.stack([first, 1 - first], axis=-1),
        "environment_states": ["first", "second"],
        "actions": "CD",
        "memory": 1,
        "sees": None if checks.flag("known", known) else [0, 0],
    }


def _ecological_public_good(
    players: int = 2,
    multiplier: float = 1.2,
    cost: float = 5.0,
    damage: float = 5.0,
    collapse: float = 0.2,
    recovery: float = 0.01,
    restoration: bool = False,
) -> dict[str, Any]:
    """Defectors can tip a prosperous environment into a degraded one (Barfuss and others, 2020).

    The probability of that is `collapse` times their share. A round that begins and ends prosperous
    pays a public goods game, and any other costs everyone the `damage`. The environment recovers
    with the probability `recovery`, which with `restoration` is scaled by the share of cooperators.
    """
    cooperates = 1 - two_actions_each(players)
    share = cooperates.mean(axis=0)
    paid = checks.number("cost", cost) * cooperates
    payoffs = np.full((len(paid), 2, *share.shape, 2), -checks.number("damage", damage))
    payoffs[:, 1, ..., 1] = checks.number("multiplier", multiplier) * paid.mean(axis=0) - paid
    effort = share if checks.flag("restoration", restoration) else np.ones_like(share)
    recovers = checks.probability("recovery", recovery) * effort
    collapses = checks.probability("collapse", collapse) * (1 - share)
    return {
        "payoffs": payoffs,
        "transitions": np.stack([[1 - recovers, collapses], [recovers, 1 - collapses]], axis=-1),
        "environment_states": ["degraded", "prosperous"],
        "actions": "CD",
    }


def _big_match() -> dict[str, Any]:
    """X guesses Y's coin, and once it dares, that round's payoff stays for ever (Gillette, 1957).

    It is zero-sum, starts undecided, and has a discount of 0.9.
    """
    wins = np.array([[[1, 0], [0, 1]], np.zeros((2, 2)), np.ones((2, 2))])
    following = np.array([[[0, 0], [1, 2]], [[1, 1], [1, 1]], [[2, 2], [2, 2]]])
    return {
        "payoffs": [wins, 0.0 - wins],
        "transitions": np.eye(3)[following],
        "environment_states": ["undecided", "lost", "won"],
        "actions": [["Wait", "Dare"], "HT"],
        "initial": [1, 0, 0],
        "discount": 0.9,
    }


def _numbers(
    name: str, values: Any, count: int, check: Callable[[str, Any], float] = checks.number
) -> Array:
    numbers = checks.floats(name, values)
    if numbers.shape != (count,):
        raise InputError(f"{name} is {shown(values)}; give {count} numbers")
    return np.array([check(f"one of the {name}", number) for number in numbers])


STOCHASTIC: dict[str, Callable[..., dict[str, Any]]] = {
    "alternating-pricing": _alternating_pricing,
    "big-match": _big_match,
    "changing-donation": _changing_donation,
    "ecological-public-good": _ecological_public_good,
    "noisy-cournot": _noisy_cournot,
}
