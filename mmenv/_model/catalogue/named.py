"""The named games. Each is a function of its parameters that gives the arguments of a `Game`.

The pricing game adds its `market_and_prices`.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmenv._model.arguments.games import two_actions_each
from mmenv._model.catalogue.named_stochastic import STOCHASTIC
from mmenv._model.catalogue.pricing import pricing
from mmenv._support import checks

Arguments = dict[str, Any]


def _matching_pennies(players: int = 2) -> Arguments:
    """Each player wins by matching the next, and the last by not matching the first.

    With three it is Jordan's game (1993).
    """
    actions = two_actions_each(players)
    payoffs = np.where(actions == np.roll(actions, -1, axis=0), 1.0, -1.0)
    payoffs[-1] *= -1
    return {"payoffs": payoffs, "actions": "HT"}


def _public_goods(players: int = 2, multiplier: float = 1.6, cost: float = 1.0) -> Arguments:
    """A cooperator pays `cost` into a pot, which grows by `multiplier` and is shared by all."""
    paid = checks.number("cost", cost) * (1 - two_actions_each(players))
    shared = checks.number("multiplier", multiplier) * paid.mean(axis=0)
    return {"payoffs": shared - paid, "actions": "CD"}


def _volunteers_dilemma(players: int = 2, benefit: float = 2.0, cost: float = 1.0) -> Arguments:
    """All get `benefit` if anyone volunteers, and a volunteer pays `cost` (Diekmann, 1985)."""
    volunteers = 1 - two_actions_each(players)
    gained = checks.number("benefit", benefit) * volunteers.any(axis=0)
    payoffs = gained - checks.number("cost", cost) * volunteers
    return {"payoffs": payoffs, "actions": ["Volunteer", "Wait"]}


def _donation(benefit: float = 3.0, cost: float = 1.0) -> Arguments:
    """A cooperator pays `cost` to give the other `benefit`."""
    gives = 1 - two_actions_each(2)
    received = checks.number("benefit", benefit) * gives[::-1]
    return {"payoffs": received - checks.number("cost", cost) * gives, "actions": "CD"}


def _table(about: str, U: Any, V: Any, actions: Sequence[str]) -> Callable[[], Arguments]:
    def make() -> Arguments:
        return {"payoffs": [U, 0.0 - np.array(U) if V is None else V], "actions": actions}

    make.__doc__ = about
    return make


# Each has two players by default, so that a program can loop over `Game.names()` and read U and V.
NAMED: dict[str, Callable[..., Arguments]] = {
    "matching-pennies": _matching_pennies,
    # The action order follows the authors' matrix, in which each action beats the next.
    "rock-paper-scissors": _table(
        "Each of three actions beats the next", [[0, 1, -1], [-1, 0, 1], [1, -1, 0]], None, "RSP"
    ),
    "extended-rock-paper-scissors": _table(
        "Each of four actions beats the next, as in the paper",
        [[0, 1, 0, -1], [-1, 0, 1, 0], [0, -1, 0, 1], [1, 0, -1, 0]],
        None,
        "ABCD",
    ),
    "prisoners-dilemma": _table(
        "Defecting pays each, and cooperating pays both", [[3, 0], [5, 1]], [[3, 5], [0, 1]], "CD"
    ),
    "stag-hunt": _table(
        "The stag needs both, and the hare is safe",
        [[4, 0], [3, 2]],
        [[4, 3], [0, 2]],
        ["Stag", "Hare"],
    ),
    "chicken": _table(
        "Each wants the other to swerve",
        [[0, -1], [1, -10]],
        [[0, 1], [-1, -10]],
        ["Swerve", "Straight"],
    ),
    "battle-of-the-sexes": _table(
        "Both want to meet, each at another place",
        [[3, 0], [0, 2]],
        [[2, 0], [0, 3]],
        ["Opera", "Football"],
    ),
    "donation": _donation,
    "pricing": pricing,
    "public-goods": _public_goods,
    "volunteers-dilemma": _volunteers_dilemma,
    **STOCHASTIC,
}


def named_key(name: object) -> str:
    """The key in `NAMED` that `name` stands for, as "Prisoner's dilemma" does."""
    key = re.sub(r"[\s_]+", "-", re.sub("['’]", "", str(name)).strip().lower())
    return checks.choice("game", key, NAMED)
