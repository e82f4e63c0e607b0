"""Checks of the arguments that make a game."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.transitions import longest_memory
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.limits import MOST_PLAYERS

RECALLS = ("all", "others")
_BY_OUTCOME = (
    "If each outcome has a tuple of all players' payoffs, write "
    "Game.from_payoffs(np.moveaxis(payoffs, -1, 0))"
)


def frozen(array: Array) -> Array:
    """A copy of `array` over immutable bytes, which cannot be made writable again."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def check_room_for(n_actions: Sequence[int]) -> None:
    """Refuse a table of payoffs that, with its copies, would not fit in memory."""
    size = len(n_actions) * math.prod(n_actions)
    checks.fits(f"a table of {size:,} payoffs", 8 * size, "use fewer players or actions")


def two_actions_each(players: int) -> Array:
    """Each player's action in every cell of a game in which so many `players` have two."""
    players = checks.integer("players", players, 2, MOST_PLAYERS)
    check_room_for((2,) * players)
    return np.indices((2,) * players, float)


def matrix(name: str, value: ArrayLike) -> Array:
    """One of two players' payoffs."""
    payoffs = checks.floats(name, value)
    if payoffs.ndim != 2 or payoffs.size == 0:
        more = "; Game.from_payoffs takes more players" if payoffs.ndim > 2 else ""
        more += f". {_BY_OUTCOME}" if _may_be_by_outcome(payoffs) else ""
        raise InputError(
            f"{name} has shape {payoffs.shape}; give a matrix with a row for each of X's actions "
            f"and a column for each of Y's{more}"
        )
    return finite(name, payoffs)


def all_payoffs(value: ArrayLike) -> Array:
    """Every player's payoffs."""
    payoffs = checks.floats("payoffs", value)
    if not (2 <= payoffs.ndim - 1 == len(payoffs) <= MOST_PLAYERS and payoffs.size):
        more = f". {_BY_OUTCOME}" if _may_be_by_outcome(payoffs) else ""
        raise InputError(
            f"payoffs has shape {payoffs.shape}; for N players, from 2 to {MOST_PLAYERS}, give an "
            "axis of length N and then an axis for each player's actions, such as "
            f"(3, 2, 2, 2){more}"
        )
    if _may_be_by_outcome(payoffs) and isinstance(_innermost(value), tuple):
        warnings.warn(
            f"payoffs[0] was read as the first player's table. {_BY_OUTCOME}; if not, give lists",
            stacklevel=3,
        )
    return finite("payoffs", payoffs)


def _may_be_by_outcome(payoffs: Array) -> bool:
    """Whether the last axis has an entry for each of the others, as if those were the players."""
    return payoffs.ndim > 2 and payoffs.shape[-1] == payoffs.ndim - 1


def _innermost(value: Any) -> Any:
    """The first of the lists, tuples or arrays in `value` that hold numbers."""
    while isinstance(value, list | tuple) and np.ndim(value[0]):
        value = value[0]
    return value


def finite(name: str, payoffs: Array) -> Array:
    """`payoffs`, if none is too large to compute with."""
    remedy = f"payoffs must be finite, and at most {checks.LARGEST:g} in size"
    checks.refuse_entries(name, payoffs, ~(np.abs(payoffs) <= checks.LARGEST), remedy)
    return payoffs


def for_everyone(name: str, value: Any, n_players: int) -> tuple[Any, ...]:
    """A value for each player, from one for all or from a list."""
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1):
        return (value,) * n_players
    if len(value) != n_players:
        each = "a pair for X and Y" if n_players == 2 else f"one for each of {n_players} players"
        raise InputError(f"{name} is {shown(value)}; give one value, or {each}")
    return tuple(value)


def memories(
    memory: Any, n_actions: Sequence[int], n_stages: int, opening: bool
) -> tuple[int, ...]:
    """Each player's memory, if the states can be counted for `n_stages` environment states."""
    each = [checks.integer("memory", n) for n in for_everyone("memory", memory, len(n_actions))]
    n_joint = math.prod(n_actions)
    longest = longest_memory(n_joint, n_stages, opening)
    if max(each) > longest:
        raise InputError(
            f"memory is {shown(memory)}, which gives {n_joint}^{max(each)} states: more than "
            f"a signed 64-bit index can count; use a memory of at most {longest}"
        )
    return tuple(each)


def distribution(initial: ArrayLike, n_states: int, n_stages: int) -> Array:
    """The probability of starting in each state, or in each of `n_stages` environment states."""
    probabilities = checks.with_rounded_zeros(checks.floats("initial", initial))
    is_by_stage = n_stages > 1 and probabilities.shape == (n_stages,)
    if probabilities.shape != (n_states,) and not is_by_stage:
        more = f", or {n_stages} for the environment states" if 1 < n_stages < n_states else ""
        raise InputError(
            f"initial has shape {probabilities.shape}; give a state, or {n_states} probabilities"
            f"{more}"
        )
    checks.refuse_entries("initial", probabilities, ~(probabilities >= 0), "give probabilities")
    miss = abs(probabilities.sum() - 1)
    if not miss <= checks.rounding_of_sum(np.count_nonzero(probabilities)):
        raise InputError(f"initial sums to {probabilities.sum():.8g}; make it sum to 1")
    return frozen(probabilities / probabilities.sum() if miss > 1e-9 else probabilities)
