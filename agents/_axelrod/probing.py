"""Asking one of Axelrod's players what it would do.

A player's attributes do not tell what it plays: a transformer can wrap it, and a match can refit it
to the payoffs. So it is put through histories, with a generator that tries both outcomes of each
coin. The coins of earlier rounds must make no difference.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, product
from typing import Any

import numpy as np

from mmenv._support.checks import Array
from mmenv._support.errors import InputError

History = Sequence[Sequence[int]]
"""(own action, opponent's action) for each round, oldest first."""
Payoffs = tuple[float, ...]
"""R, S, T and P."""
ROUNDS = list(product((0, 1), repeat=2))
_PAST_COINS = (0,), (1,), (0, 1, 1, 0, 0)
"""Ways for the coins of the earlier rounds to fall, each over and over. Histories take turns."""


def vector_of(player: Any, payoffs: Payoffs, depth: int) -> Array:
    """The probability to cooperate, by own actions and then the opponent's, oldest first."""
    rng = np.random.default_rng(0)
    histories: list[Any] = list(product(ROUNDS, repeat=depth + 2))
    histories += [rng.integers(2, size=(length, 2)).tolist() for length in range(5, 40)]
    vector = np.full((2, 2) * depth, np.nan)
    for history, past in zip(histories, cycle(_PAST_COINS)):
        recent = history[len(history) - depth :]
        place = tuple(actions[side] for side in (0, 1) for actions in recent)
        probability = read(player, payoffs, history, past)
        if abs(probability - vector[place]) > 1e-12:
            raise InputError(
                f"Axelrod's {player} depends on more than the last {depth} rounds, such as on "
                "older ones or on how its coins fell; give a vector"
            )
        vector[place] = probability
    return vector


def read(player: Any, payoffs: Payoffs, history: History, past: tuple[int, ...] = (0,)) -> float:
    """The probability that it cooperates after `history`, in which its coins fell as in `past`."""
    with _refusing(player, payoffs):
        return _cooperation_probability(player, payoffs, history, past, ())


def replayed(
    player: Any, payoffs: Payoffs, history: History, past: tuple[int, ...] = (0,)
) -> tuple[Any, Any]:
    """A copy of `player` that has been through such a `history`, and its opponent."""
    import axelrod

    (r, s, t, p) = payoffs
    me = player.clone()
    opponent = axelrod.Player()
    me.set_match_attributes(game=axelrod.Game(r=r, s=s, t=t, p=p))
    me._random = _Coins(cycle(past))
    for played in history:
        me.strategy(opponent)  # a player that keeps a state updates it here
        _add_round(me, opponent, played)
    return me, opponent


def tossing(
    player: Any, payoffs: Payoffs, history: History, rng: np.random.Generator
) -> Iterator[tuple[int, bool]]:
    """Before each round of `history`, the action that it means, and whether it tossed a coin."""
    with _refusing(player, payoffs):
        me, opponent = replayed(player, payoffs, [])
        coins = me._random = _Coins(cycle(rng.integers(2, size=len(history) + 1).tolist()))
        for played in history:
            coins.probabilities.clear()
            yield me.strategy(opponent).value, bool(coins.probabilities)
            _add_round(me, opponent, played)


def _add_round(me: Any, opponent: Any, played: Sequence[int]) -> None:
    actions = me._random.actions
    me.update_history(actions[played[0]], actions[played[1]])
    opponent.update_history(actions[played[1]], actions[played[0]])


@contextmanager
def _refusing(player: Any, payoffs: Payoffs) -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"Axelrod's {player} cannot be read with the payoffs {payoffs} "
            f"({type(error).__name__}: {error}); give its vector instead"
        ) from None


def _cooperation_probability(
    player: Any,
    payoffs: Payoffs,
    history: History,
    past: tuple[int, ...],
    outcomes: tuple[int, ...],
) -> float:
    """After `history`, given how the `past` coins fell, and this round's first `outcomes`."""
    me, opponent = replayed(player, payoffs, history, past)
    coins = me._random = _Coins(outcomes)
    action = me.strategy(opponent)
    if len(coins.probabilities) <= len(outcomes):
        return float(action == coins.actions[0])
    heads = coins.probabilities[len(outcomes)]
    after = [
        _cooperation_probability(player, payoffs, history, past, (*outcomes, side))
        for side in (0, 1)
    ]
    return heads * after[0] + (1 - heads) * after[1]


class _Coins:
    """Axelrod's generator, as far as it tosses coins. They fall as `outcomes` say, then as C."""

    def __init__(self, outcomes: Iterable[int]) -> None:
        from axelrod import Action

        self.actions = Action.C, Action.D
        self._outcomes = iter(outcomes)
        self.probabilities: list[float] = []

    def random_choice(self, p: float = 0.5) -> Any:
        if not 0 < p < 1:
            return self.actions[bool(p <= 0)]
        self.probabilities.append(float(p))
        return self.actions[next(self._outcomes, 0)]

    def random(self) -> _Uniform:
        return _Uniform(lambda p: self.random_choice(p) == self.actions[0])

    def random_flip(self, action: Any, threshold: float) -> Any:
        return action.flip() if self.random_choice(threshold) == self.actions[0] else action

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"it draws by {name}(), which is not the toss of a coin")


class _Uniform:
    """A uniform random number, which is a coin if all that is asked is whether it is below p."""

    def __init__(self, toss: Callable[[float], bool]) -> None:
        self._tosses = [toss]

    def __lt__(self, p: float) -> bool:
        if not self._tosses:
            raise TypeError("it compares one random number twice")
        return self._tosses.pop()(p)
