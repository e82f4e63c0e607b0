"""The repeated game: the ways to make one, and its payoffs. `states.py` has its states."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model import arguments
from mmenv._model.display import payoffs_in_html
from mmenv._model.market import Market
from mmenv._model.named import NAMED, named_key
from mmenv._model.names import action_names, from_frames
from mmenv._model.scale import Scale, scale_of, sum_is_constant
from mmenv._model.states import States, remembered_by
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike

if TYPE_CHECKING:
    import nashpy

OPTIONS = ("recall", "actions", "name", "initial", "errors", "discount")
_PLAIN_ARGUMENTS = ("memory", "recall", "actions", "name", "errors", "discount")


class _NoSuchMatrix(InputError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` and editors can ask."""


class Game(States):
    """A game, repeated for ever by players who remember the last rounds.

    This makes one of two players, X and Y. `Game.from_payoffs` takes any number.

    Args:
        U: X's payoffs. `U[a, b]` is paid when X plays a and Y plays b.
        V: Y's payoffs, indexed the same way. The default is `-U`.
        memory: Rounds remembered, by both players or as `(n_x, n_y)`. 0 is the ordinary game.
        recall: Whose actions a player remembers: "all", or only the "others", which makes its
            strategy reactive. One word, or one for each player.
        actions: Action names, for both players or as a pair of lists. By default they are the
            labels of `U` or `V`, if that is a DataFrame.
        name: A title for figures and results.
        initial: The first state, as an index or a label, or a distribution over the states.
            The default is uniform.
        errors: The probability, up to 0.5, that an action is replaced by another, drawn uniformly.
            One number, or a pair. Payoffs and memories follow the actions really played.
        discount: Below 1, payoffs are the discounted average `(1 - δ) Σ δ^t u_t` from the
            initial state. 1 gives the paper's long-run average.

    Attributes:
        payoffs: `payoffs[i, a, b, ...]` is what player i gets when the players take those actions.
        n_players: The number of players.
        n_actions: The number of each player's actions.
        n_joint: The number of joint actions: the ways in which a round can go.
        n_states: The number of states, which hold as many rounds as the longest memory.
        n_rows: The rows of each player's strategy: the states that its own memory tells apart.
        market: The `Market` of a pricing game, and None for any other.
        prices: In a pricing game, each firm's exact prices, which its actions' names round.

    The arguments are attributes too, with an entry for each player where they can differ.
    A state lists joint actions newest first, and in each the players in order. It indexes all
    the strategies. A game is immutable; `replace` makes a changed copy.

    >>> game = Game.named("prisoners-dilemma", memory=2)
    >>> game.n_states
    16
    >>> game.state_label(6)     # last round X played C and Y played D; before that, D and C
    'CD DC'
    >>> game.state_label(game.next_state(6, 1, 1))
    'DD CD'
    """

    __module__ = "mmenv"

    payoffs: Array
    name: str
    errors: tuple[float, ...]
    discount: float
    n_joint: int
    market: Market | None = None
    prices: tuple[Array, ...] | None = None

    def __init__(
        self,
        U: ArrayLike,
        V: ArrayLike | None = None,
        memory: int | Sequence[int] = 1,
        *,
        recall: str | Sequence[str] = "all",
        actions: Iterable[object] | None = None,
        name: str = "game",
        initial: int | str | ArrayLike | None = None,
        errors: float | Sequence[float] = 0.0,
        discount: float = 1.0,
    ) -> None:
        V, labels = from_frames(U, V)
        U = arguments.matrix("U", U)
        V = arguments.matrix("V", 0.0 - U if V is None else V)
        if V.shape != U.shape:
            raise InputError(f"V has shape {V.shape} and U {U.shape}; give them the same shape")
        actions = labels if actions is None else actions
        self._define(np.array([U, V]), memory, recall, actions, name, initial, errors, discount)

    @classmethod
    def from_payoffs(
        cls,
        payoffs: ArrayLike,
        memory: int | Sequence[int] = 1,
        recall: str | Sequence[str] = "all",
        *,
        actions: Iterable[object] | None = None,
        name: str = "game",
        initial: int | str | ArrayLike | None = None,
        errors: float | Sequence[float] = 0.0,
        discount: float = 1.0,
    ) -> Self:
        """A game of two or more players.

        Args:
            payoffs: `payoffs[i, a, b, ...]` is what player i gets when the players take those
                actions. The shape is (players, player 0's actions, player 1's actions, ...).
            memory, recall, actions, errors: As for `Game`, once for all or one for each player.
            name, initial, discount: As for `Game`.

        Returns:
            The game.

        >>> game = Game.from_payoffs(np.zeros((3, 2, 2, 2)), recall=["all", "all", "others"])
        >>> game.n_states, game.n_rows
        (8, (8, 8, 4))
        """
        game = cls.__new__(cls)
        payoffs = arguments.all_payoffs(payoffs)
        game._define(payoffs, memory, recall, actions, name, initial, errors, discount)
        return game

    def _define(self, payoffs: Array, *rest: Any) -> None:
        memory, recall, actions, name, initial, errors, discount = rest
        n_players = len(payoffs)
        n_actions = payoffs.shape[1:]
        n_joint = math.prod(n_actions)
        recall = arguments.for_everyone("recall", recall, n_players)
        errors = arguments.for_everyone("errors", errors, n_players)
        fields = vars(self)  # since attributes cannot be set
        fields.update(
            payoffs=arguments.frozen(payoffs),
            memory=arguments.memories(memory, n_actions),
            recall=tuple(str(checks.choice("recall", each, arguments.RECALLS)) for each in recall),
            actions=action_names(actions, n_actions),
            name=str(name),
            errors=tuple(checks.number("errors", each, 0, 0.5) for each in errors),
            discount=checks.positive("discount", discount, 1),
            n_players=n_players,
            n_actions=n_actions,
            n_joint=n_joint,
        )
        fields["n_states"] = n_joint ** max(self.memory)
        fields["n_rows"] = tuple(
            math.prod(n_actions[player] for player in players) ** rounds
            for players, rounds in (remembered_by(self, seat) for seat in range(n_players))
        )
        fields["initial"] = self._initial(initial)

    @classmethod
    def named(cls, name: str, memory: int | Sequence[int] = 1, **options: Any) -> Self:
        """A well-known game.

        Args:
            name: One of `Game.names()`. Capitals, spaces and apostrophes do not matter.
            memory: Rounds remembered, by all players or as one number for each.
            options: The game's own parameters, such as `players`, and the keywords of `Game`.

        Returns:
            The game.

        >>> Game.named("public-goods", players=4, multiplier=2)
        <Game 'public-goods': 2×2×2×2 actions, memory (1, 1, 1, 1)>
        """
        make = NAMED[key := named_key(name)]
        own = inspect.signature(make).parameters
        for option in options:
            checks.choice(f"an argument of {key}", option, [*own, *OPTIONS])
        parameters = {name: options.pop(name) for name in own if name in options}
        payoffs, actions, *market_and_prices = make(**parameters)
        game = cls._from_any(
            payoffs=payoffs, memory=memory, **{"actions": actions, "name": key} | options
        )
        if market_and_prices:
            set_market(game, *market_and_prices)
        return game

    @classmethod
    def pricing(
        cls,
        firms: int = 2,
        prices: int | ArrayLike = 15,
        memory: int | Sequence[int] = 1,
        **options: Any,
    ) -> Self:
        """Firms that each choose among some prices, which name their actions.

        Args:
            firms: The number of firms.
            prices: The number of prices, which `Market.grid` spaces evenly for each firm. Or the
                prices themselves: one list, or a list for each firm.
            memory: Rounds remembered, by all players or as one number for each.
            options: The arguments of `Market`, the `margin` of its grid, and those of `Game`.

        Returns:
            The game, whose payoffs are the firms' profits. It knows its `market` and `prices`.

        >>> game = Game.pricing(prices=[1.2, 1.5, 1.9], cost=[1, 0.75])
        >>> game.actions[0], game.market.cost
        (('1.200', '1.500', '1.900'), (1.0, 0.75))
        """
        return cls.named("pricing", memory, firms=firms, prices=prices, **options)

    @classmethod
    def _from_any(cls, **given: Any) -> Self:
        """The game with these `payoffs`, or with this `U`. Two players go through `__init__`."""
        if "payoffs" not in given:
            return cls(**given)
        payoffs = arguments.all_payoffs(given.pop("payoffs"))
        return cls(*payoffs, **given) if len(payoffs) == 2 else cls.from_payoffs(payoffs, **given)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        memory: int | Sequence[int] = 1,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        layout: str | None = None,
        **options: Any,
    ) -> Self:
        """Read a table of payoffs as text or .xlsx, or a Gambit .nfg, JSON or TOML file.

        A file that could mean another game gives a warning or an error that says what to do.

        Args:
            path: The file. Its ending says which kind it is.
            memory: As for `Game`.
            encoding: That of a text file, if it is neither UTF-8 nor UTF-16.
            decimal: A table's decimal mark, "." or ",".
            layout: A table's: "zero-sum" for a matrix of X's payoffs, "pairs" for one with both
                in each cell, "two-tables" for X's above Y's, "columns" for a column for each
                player under each of Y's actions, or "outcomes" for a row for each outcome.
            options: Those of `Game`, which replace the file's.

        Returns:
            The game, named after the file unless that gives a name.
        """
        from mmenv._formats.games import read_game

        try:
            return cls._from_any(
                memory=memory, **read_game(Path(path), encoding, decimal, layout) | options
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_nashpy(
        cls, game: nashpy.Game, memory: int | Sequence[int] = 1, **options: Any
    ) -> Self:
        """The repeated form of a game from Nashpy.

        Args:
            game: A `nashpy.Game`.
            memory: Rounds remembered, by all players or as one number for each.
            options: The keyword arguments of `Game`.

        Returns:
            The game.
        """
        if not hasattr(game, "payoff_matrices"):
            raise InputError(f"game is {shown(game)}; give a nashpy.Game")
        U, V = game.payoff_matrices
        return cls(U, V, memory, **options)

    @staticmethod
    def names() -> list[str]:
        """List the games that `Game.named` knows.

        Returns:
            Their names.
        """
        return list(NAMED)

    def replace(self, **changes: Any) -> Self:
        """Copy the game with some changes, as in `game.replace(memory=2)`.

        Args:
            changes: Arguments of `Game`, or `payoffs`.

        Returns:
            The new game. With new payoffs, it has no `market`.
        """
        given = game_arguments(self)
        if "payoffs" in changes:
            given = {name: value for name, value in given.items() if name not in ("U", "V")}
        elif "U" in changes or "V" in changes:
            require_two_players(self, "a new U or V")
        game = self._from_any(**given | changes)
        if self.market and self.prices and not changes.keys() & {"payoffs", "U", "V"}:
            set_market(game, self.market, self.prices)
        return game

    @cached_property
    def U(self) -> Array:
        """X's payoffs, in a game of two players."""
        return self._matrix("U", 0)

    @cached_property
    def V(self) -> Array:
        """Y's payoffs, in a game of two players."""
        return self._matrix("V", 1)

    def _matrix(self, name: str, seat: int) -> Array:
        if self.n_players > 2:
            raise _NoSuchMatrix(
                f"{name} is for games of two players, and this one has {self.n_players}; "
                f"use game.payoffs[{seat}]"
            )
        return self.payoffs[seat]

    @cached_property
    def zero_sum(self) -> bool:
        """Whether the payoffs have the same sum in every cell, but for rounding."""
        return sum_is_constant(self.payoffs, self._scales)

    @cached_property
    def _scales(self) -> tuple[Scale, ...]:
        return tuple(map(scale_of, self.payoffs))

    @cached_property
    def payoff_range(self) -> float:
        """The largest of the players' ranges of payoffs, or 1 if all are 0."""
        return float(max(map(np.ptp, self.payoffs))) or 1.0

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Game cannot be changed; use game.replace({name}=...)")

    def __reduce__(self) -> tuple[Any, ...]:
        make = type(self) if self.n_players == 2 else type(self).from_payoffs
        state = (self.market, self.prices) if self.market else None
        return partial(make, **game_arguments(self)), (), state

    def __setstate__(self, state: tuple[Market, Sequence[Array]]) -> None:
        set_market(self, *state)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Game)
            and np.array_equal(self.payoffs, other.payoffs)
            and np.array_equal(np.array(self.initial, object), np.array(other.initial, object))
            and all(getattr(self, name) == getattr(other, name) for name in _PLAIN_ARGUMENTS)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.memory, self.actions))

    def _repr_html_(self) -> str:
        title = f"{title_of(self)}: {self.n_states:,} states"
        return payoffs_in_html(title, self.payoffs, self.actions)

    def __repr__(self) -> str:
        size = "×".join(map(str, self.n_actions))
        recall = f", recall {self.recall}" if "others" in self.recall else ""
        return f"<Game {self.name!r}: {size} actions, memory {self.memory}{recall}>"


def game_arguments(game: Game) -> dict[str, Any]:
    """The arguments that make `game`. A sweep's cells are named after them, so `recall` is left
    out where it is as it always was."""
    names = ["U", "V"] if game.n_players == 2 else ["payoffs"]
    names += "memory", "actions", "name", "initial", "errors", "discount"
    return {name: getattr(game, name) for name in names + ["recall"] * ("others" in game.recall)}


def set_market(game: Game, market: Market, prices: Sequence[Array]) -> None:
    """Tell a game that was just made where its payoffs came from.

    That changes nothing in play, so it is not among the `game_arguments`, and `==` ignores it.
    """
    vars(game).update(market=market, prices=tuple(map(arguments.frozen, prices)))


def market_of(game: Game) -> Market:
    """The market of `game`, against which a gain is measured."""
    if game.market is None:
        raise InputError(
            f"a gain needs a market, and {game} has none; use a game from Game.pricing, or give "
            "your profits to Market.industry_gain"
        )
    return game.market


def checked_game(game: Any) -> Game:
    """`game`, if it is one."""
    if not isinstance(game, Game):
        raise InputError(f"game is {shown(game)}; give a Game, such as Game.named('chicken')")
    return game


def require_two_players(game: Game, subject: str) -> None:
    """Refuse a game of more players, for which `subject` makes no sense."""
    if checked_game(game).n_players > 2:
        raise InputError(f"{subject} is for games of two players, and {game} has {game.n_players}")


def title_of(game: Game) -> str:
    """The game's name, with the settings that tell it from others of that name."""

    def each(values: Sequence[object]) -> str:
        return str(values[0]) if len(set(values)) == 1 else f"({', '.join(map(str, values))})"

    parts = [game.name]
    if game.n_players > 2:
        parts.append(f"{game.n_players} players")
    for name in ("cost", "quality"):
        if isinstance(by_firm := getattr(game.market, name, None), tuple):
            parts.append(f"{name} {each([f'{value:g}' for value in by_firm])}")
    parts.append(f"memory {each(game.memory)}")
    if "others" in game.recall:
        parts.append(f"recall {each(game.recall)}")
    if any(game.errors):
        parts.append(f"errors {each(game.errors)}")
    if game.discount < 1:
        parts.append(f"discount {game.discount}")
    return ", ".join(parts)
