"""Strategies of the Axelrod library.

A player's attributes do not tell what it plays: a transformer can wrap it, and a match can refit it
to the payoffs. So it is put through every recent history, with a generator that tries both
outcomes of each coin. The coins of earlier rounds must make no difference.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle, product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.game import Game
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._classics import Classic

AxelrodPlayer: TypeAlias = Any
"""An `axelrod.Player`, or its class. The library is optional, so it is not imported for this."""
History = Sequence[Sequence[int]]
"""(own action, opponent's action) for each round, oldest first."""
_ROUNDS = list(product((0, 1), repeat=2))
_PAST_COINS = (0,), (1,), (0, 1, 1, 0, 0)
"""Ways for the coins of the earlier rounds to fall, each over and over. Histories take turns."""


class FromAxelrod(Classic):
    """A player of the Axelrod library that remembers at most two rounds.

    It plays as it would in an Axelrod match with the game's payoffs. In a game with an `opening` it
    makes its own first moves, and a vector opens by cooperating. One whose choice depends on more
    than the actions in those rounds is refused. None is told when the match ends.

    Args:
        vector: The player, its class, or its probabilities of cooperating. Four are those after CC,
            CD, DC and DD, own action first. Sixteen count through (own older, own newer, opponent's
            older, opponent's newer), with C before D and the last changing fastest.
    """

    __module__ = "mmenv.agents"

    _player: Any = None
    _two_players = True
    _reads_payoffs = True

    def __init__(self, vector: AxelrodPlayer | ArrayLike) -> None:
        super().__init__()
        if hasattr(vector, "classifier") and hasattr(vector, "strategy"):
            self._player = vector() if inspect.isclass(vector) else vector
            self._rounds = _depth(self._player)
            self._known: dict[Any, Array] = {}
            return
        table = getattr(vector, "_four_vector", None) or getattr(vector, "_sixteen_vector", None)
        probabilities = checks.floats("vector", list(table.values()) if table else vector)
        if probabilities.shape not in ((4,), (16,)):
            raise InputError(f"vector has shape {probabilities.shape}; give 4 or 16 probabilities")
        probabilities = checks.probabilities("vector", probabilities)
        self._rounds = 1 if len(probabilities) == 4 else 2
        self._vector = probabilities.reshape((2, 2) * self._rounds)

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        uses = self._player.classifier.get("makes_use_of", ()) if self._player is not None else ()
        if game.horizon and "length" in uses:
            warnings.warn(
                f"Axelrod's {self._player} looks at the length of the match, and no strategy here "
                "sees the clock; it plays as if the length were unknown",
                stacklevel=2,
            )
        return super()._first_table(game, seat, rng)

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        if self._player is not None:
            payoffs = tuple(game.U.ravel().tolist())
            if payoffs not in self._known:
                self._known[payoffs] = _vector(self._player, payoffs, len(own))
            self._vector = self._known[payoffs]
        return np.atleast_1d(self._vector[(*own[::-1], *others[::-1, 0])])

    def _opening(self, own: Array, others: Array, game: Game, missing: int) -> ArrayLike:
        if self._player is None:
            return [1]
        payoffs = tuple(game.U.ravel().tolist())
        if not len(own):
            self._check_opening_ends(game, missing)
        histories = np.stack([own, others[:, 0]])[:, ::-1].T.tolist()
        return [_read(self._player, payoffs, history) for history in histories]

    def _check_opening_ends(self, game: Game, depth: int) -> None:
        """Refuse a player who is still opening when its memory is full."""
        payoffs = tuple(game.U.ravel().tolist())
        for length in (depth, depth + 1):
            for history in product(_ROUNDS, repeat=length):
                own, other = np.transpose(history[::-1][:depth])[..., None]
                usual = np.asarray(self._choice(own, other[:, None], game))
                if abs(_read(self._player, payoffs, history) - usual[0]) > 1e-12:
                    raise InputError(
                        f"Axelrod's {self._player} opens with more than {depth} moves, which its "
                        "memory cannot count; give a vector or a table"
                    )


def _depth(player: Any) -> int:
    depth = player.classifier.get("memory_depth", np.inf)
    # Some players that have a vector are classed by a rule that overstates it.
    depth = min(depth, 1 if hasattr(player, "_four_vector") else np.inf)
    depth = min(depth, 2 if hasattr(player, "_sixteen_vector") else np.inf)
    if depth > 2:
        raise InputError(
            f"Axelrod's {player} has a memory depth of {depth}; give a player with at most 2"
        )
    return max(int(depth), 0)


def _vector(player: Any, payoffs: tuple[float, ...], depth: int) -> Array:
    """The probability to cooperate, by own actions and then the opponent's, oldest first."""
    rng = np.random.default_rng(0)
    histories: list[Any] = list(product(_ROUNDS, repeat=depth + 2))
    histories += [rng.integers(2, size=(length, 2)).tolist() for length in range(5, 40)]
    vector = np.full((2, 2) * depth, np.nan)
    for history, past in zip(histories, cycle(_PAST_COINS)):
        recent = history[len(history) - depth :]
        place = tuple(actions[side] for side in (0, 1) for actions in recent)
        probability = _read(player, payoffs, history, past)
        if abs(probability - vector[place]) > 1e-12:
            raise InputError(
                f"Axelrod's {player} depends on more than the last {depth} rounds, such as on "
                "older ones or on how its coins fell; give a vector"
            )
        vector[place] = probability
    return vector


def _read(
    player: Any, payoffs: tuple[float, ...], history: History, past: tuple[int, ...] = (0,)
) -> float:
    """The probability that it cooperates after `history`, in which its coins fell as in `past`."""
    try:
        return _cooperation_probability(player, payoffs, history, past, ())
    except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"Axelrod's {player} cannot be read with the payoffs {payoffs} "
            f"({type(error).__name__}: {error}); give its vector instead"
        ) from None


def _cooperation_probability(
    player: Any,
    payoffs: tuple[float, ...],
    history: History,
    past: tuple[int, ...],
    outcomes: tuple[int, ...],
) -> float:
    """After `history`, given how the `past` coins fell, and this round's first `outcomes`."""
    import axelrod

    actions = (axelrod.Action.C, axelrod.Action.D)
    (r, s, t, p) = payoffs
    me = player.clone()
    opponent = axelrod.Player()
    me.set_match_attributes(game=axelrod.Game(r=r, s=s, t=t, p=p))
    me._random = _Coins(actions, cycle(past))
    for own, other in history:
        me.strategy(opponent)  # a player that keeps a state updates it here
        me.update_history(actions[own], actions[other])
        opponent.update_history(actions[other], actions[own])
    coins = me._random = _Coins(actions, outcomes)
    action = me.strategy(opponent)
    if len(coins.probabilities) <= len(outcomes):
        return float(action == actions[0])
    heads = coins.probabilities[len(outcomes)]
    after = [
        _cooperation_probability(player, payoffs, history, past, (*outcomes, side))
        for side in (0, 1)
    ]
    return heads * after[0] + (1 - heads) * after[1]


class _Coins:
    """Axelrod's generator, as far as it tosses coins. They fall as `outcomes` say, then as C."""

    def __init__(self, actions: Sequence[Any], outcomes: Iterable[int]) -> None:
        self._actions = actions
        self._outcomes = iter(outcomes)
        self.probabilities: list[float] = []

    def random_choice(self, p: float = 0.5) -> Any:
        if not 0 < p < 1:
            return self._actions[bool(p <= 0)]
        self.probabilities.append(float(p))
        return self._actions[next(self._outcomes, 0)]

    def random(self) -> _Uniform:
        return _Uniform(lambda p: self.random_choice(p) == self._actions[0])

    def random_flip(self, action: Any, threshold: float) -> Any:
        return action.flip() if self.random_choice(threshold) == self._actions[0] else action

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
