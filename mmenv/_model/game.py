"""The game: the ways to make one, and its payoffs. `states.py` has its states."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments import games as arguments
from mmenv._model.arguments.names import action_names, environment_state_names, from_frames
from mmenv._model.arguments.stochastic import read_stochastic
from mmenv._model.branches import Branches
from mmenv._model.catalogue.market import Market
from mmenv._model.catalogue.named import NAMED, named_key
from mmenv._model.catalogue.named_stochastic import STOCHASTIC
from mmenv._model.display.payoffs import payoffs_in_html, stages_in_html
from mmenv._model.scale import Scale, scale_of, sum_is_constant
from mmenv._model.states import States
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike

if TYPE_CHECKING:
    import nashpy
    from scipy.sparse import sparray, spmatrix

OPTIONS = ("recall", "actions", "name", "initial", "errors", "discount", "opening", "horizon")
STOCHASTIC_OPTIONS = ("sees", "environment_states")
_PLAIN_ARGUMENTS = (
    *("memory", "recall", "actions", "name", "errors", "discount"),
    *("opening", "horizon", "environment_states"),
)
_STOCHASTIC_FIELDS = (
    *("_n_stages", "_given_names", "transitions", "realised_payoffs", "sees"),
    *("_branches", "_outcome_payoffs"),
)


class _NoSuchMatrix(InputError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` and editors can ask."""


class Game(States):
    """A game, repeated by players who remember the last rounds.

    This makes one of two players, X and Y. `Game.from_payoffs` takes any number, and
    `Game.stochastic` makes a game that has a state of its own.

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
            The default is uniform, or with an `opening`, the empty history.
        errors: The probability, up to 0.5, that an action is replaced by another, drawn uniformly.
            One number, or a pair. Payoffs and memories follow the actions really played.
        discount: Below 1, payoffs are the discounted average `(1 - δ) Σ δ^t u_t` from the
            initial state. 1 gives the paper's long-run average.
        opening: Whether play starts with no round remembered. Strategies then have rows for the
            shorter histories, after the full ones. At memory 1 that is CC, CD, DC, DD, start.
        horizon: If given, play ends after so many rounds. Payoffs are their mean, in which round t
            has the weight δ^t. Strategies do not see the clock.

    Attributes:
        memory, recall, actions, errors: Those arguments, with an entry for each player.
        name, discount, opening, horizon: Those arguments.
        initial: The first state's index, or a distribution, if one was given. Otherwise None.
        payoffs: `payoffs[i, a, b, ...]` is what player i gets when the players take those actions.
            With environment states it is `payoffs[i, e, a, b, ...]`, the mean over the next one.
        realised_payoffs: The payoffs as given, if they depend on the next environment state.
        transitions, sees: Those of `Game.stochastic`, or None in a repeated game. `sees` is None
            whenever all see the environment state.
        n_players: The number of players.
        n_actions: The number of each player's actions.
        n_joint: The number of joint actions: the ways in which a round can go.
        n_states: The number of states, which hold the environment state and as many rounds as
            the longest memory.
        n_rows: The rows of each player's strategy: the states that its own memory tells apart.
        market: The `Market` of a pricing game, and None for any other.
        prices: In a pricing game, each firm's exact prices, which its actions' names round.

    A state lists joint actions newest first, and in each the players in order. It indexes all
    the strategies. A game is immutable; `replace` makes a changed copy.

    >>> from mmenv import Game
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
    transitions: Any = None
    realised_payoffs: Any = None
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
        opening: bool = False,
        horizon: int | None = None,
    ) -> None:
        V, labels = from_frames(U, V)
        U = arguments.matrix("U", U)
        V = arguments.matrix("V", 0.0 - U if V is None else V)
        if V.shape != U.shape:
            raise InputError(f"V has shape {V.shape} and U {U.shape}; give them the same shape")
        actions = labels if actions is None else actions
        options = recall, actions, name, initial, errors, discount, opening, horizon
        self._define(np.array([U, V]), memory, *options)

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
        opening: bool = False,
        horizon: int | None = None,
    ) -> Self:
        """A game of two or more players.

        Args:
            payoffs: `payoffs[i, a, b, ...]` is what player i gets when the players take those
                actions. The shape is (players, player 0's actions, player 1's actions, ...).
            memory, recall, actions, errors: As for `Game`, once for all or one for each player.
            name, initial, discount, opening, horizon: As for `Game`.

        Returns:
            The game.

        >>> import numpy as np
        >>> from mmenv import Game
        >>> game = Game.from_payoffs(np.zeros((3, 2, 2, 2)), recall=["all", "all", "others"])
        >>> game.n_states, game.n_rows
        (8, (8, 8, 4))
        """
        game = cls.__new__(cls)
        options = recall, actions, name, initial, errors, discount, opening, horizon
        game._define(arguments.all_payoffs(payoffs), memory, *options)
        return game

    @classmethod
    def stochastic(
        cls,
        payoffs: ArrayLike | Sequence[spmatrix | sparray],
        transitions: ArrayLike | spmatrix | sparray,
        memory: int | Sequence[int] = 0,
        sees: ArrayLike | Sequence[ArrayLike | None] | None = None,
        *,
        environment_states: Iterable[object] | None = None,
        recall: str | Sequence[str] = "all",
        actions: Iterable[object] | None = None,
        name: str = "game",
        initial: int | str | ArrayLike | None = None,
        errors: float | Sequence[float] = 0.0,
        discount: float = 1.0,
        opening: bool = False,
        horizon: int | None = None,
    ) -> Self:
        """A game with an *environment state*, which sets the payoffs and which the actions change.

        A state is `e * H + history`, for the environment state e and one of H histories. A player
        whose action changes nothing is idle, which is how players take turns. With one environment
        state, this makes a repeated game.

        Args:
            payoffs: `payoffs[i, e, a, b, ...]` is what player i gets in e for those actions. It may
                have a last axis for the next environment state. With sparse `transitions`, it may
                instead list a sparse matrix like them for each player; then give `actions` too.
            transitions: `transitions[e, a, b, ..., f]` is the probability that f follows e. Or a
                SciPy sparse matrix, with a row for each e and joint action, in that order.
            memory, recall, actions, errors: As for `Game`, once for all or one for each player.
            sees: `sees[i][e]` is the label, from 0 up, that player i observes in e. It cannot tell
                apart states with the same label. One list serves all players, and with None they
                observe e itself.
            environment_states: Their names.
            initial: As for `Game`. Or an environment state's name, or a distribution over them.
            name, discount, opening, horizon: As for `Game`.

        Returns:
            The game.

        >>> import numpy as np
        >>> from mmenv import Game
        >>> payoffs = np.zeros((2, 2, 2, 2))
        >>> transitions = np.full((2, 2, 2, 2), 0.5)
        >>> names = {"actions": "CD", "environment_states": ["rich", "poor"]}
        >>> game = Game.stochastic(payoffs, transitions, 1, sees=[[0, 1], [0, 0]], **names)
        >>> game.n_rows, game.state_label(5)
        ((8, 4), 'poor: CD')
        """
        game = cls.__new__(cls)
        means, actions, part = read_stochastic(
            payoffs, transitions, sees, environment_states, actions
        )
        if part.n_states > 1:
            vars(game).update(zip(_STOCHASTIC_FIELDS, part, strict=True))
        else:
            means = means[:, 0]
            if isinstance(initial, str) and initial in environment_state_names(part.names, 1):
                initial = None
        options = recall, actions, name, initial, errors, discount, opening, horizon
        game._define(means, memory, *options)
        return game

    def _define(self, payoffs: Array, *rest: Any) -> None:
        memory, recall, actions, name, initial, errors, discount, opening, horizon = rest
        n_players = len(payoffs)
        n_actions = payoffs.shape[-n_players:]
        opening = checks.flag("opening", opening)
        recall = arguments.for_everyone("recall", recall, n_players)
        errors = arguments.for_everyone("errors", errors, n_players)
        fields = vars(self)  # since attributes cannot be set
        fields.update(
            payoffs=arguments.frozen(payoffs),
            memory=arguments.memories(memory, n_actions, self.n_environment_states, opening),
            recall=tuple(str(checks.choice("recall", each, arguments.RECALLS)) for each in recall),
            actions=action_names(actions, n_actions),
            name=str(name),
            errors=tuple(checks.probability("errors", each, 0.5) for each in errors),
            discount=checks.positive("discount", discount, 1),
            opening=opening,
            horizon=None if horizon is None else checks.integer("horizon", horizon, 1),
            n_players=n_players,
            n_actions=n_actions,
            n_joint=math.prod(n_actions),
        )
        fields["n_states"] = self._transitions.n_states
        fields["n_rows"] = tuple(map(self._transitions.n_rows, range(n_players)))
        fields["initial"] = self._initial(initial)

    @classmethod
    def named(
        cls,
        game: str | None = None,
        /,
        memory: int | Sequence[int] | None = None,
        *,
        name: str | None = None,
        **options: Any,
    ) -> Self:
        """A well-known game.

        Args:
            game: One that `Game.names` lists. Capitals, spaces and apostrophes do not matter.
            memory: Rounds remembered, by all players or as one number for each. The default is 1
                for a repeated game, and a game with environment states has its own.
            name: A title in place of the game's own. Without a `game`, it says which to make.
            options: The game's own parameters, such as `players`, and the keywords of `Game`. A
                game with environment states also takes `sees` and `environment_states`.

        Returns:
            The game.

        >>> from mmenv import Game
        >>> Game.named("public-goods", players=4, multiplier=2)
        <Game 'public-goods': 2×2×2×2 actions, memory (1, 1, 1, 1)>
        """
        make = NAMED[key := named_key(name if game is None else game)]
        title = key if game is None or name is None else name
        own = inspect.signature(make).parameters
        for option in options:
            checks.choice(f"an argument of {key}", option, [*own, *OPTIONS, *STOCHASTIC_OPTIONS])
        parameters = {each: options.pop(each) for each in own if each in options}
        given = make(**parameters) | {"name": title} | _with_memory(options, memory)
        market_and_prices = given.pop("market_and_prices", None)
        result = cls._from_any(**given)
        if market_and_prices:
            set_market(result, *market_and_prices)
        return result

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

        >>> from mmenv import Game
        >>> game = Game.pricing(prices=[1.2, 1.5, 1.9], cost=[1, 0.75])
        >>> game.actions[0], game.market.cost
        (('1.200', '1.500', '1.900'), (1.0, 0.75))
        """
        return cls.named("pricing", memory, firms=firms, prices=prices, **options)

    @classmethod
    def _from_any(cls, **given: Any) -> Self:
        """The game with these `payoffs`, or with this `U`. Two players go through `__init__`."""
        if "transitions" in given:
            return cls.stochastic(**given)
        if unused := sorted(given.keys() & STOCHASTIC_OPTIONS):
            raise InputError(f"{unused[0]} is for games with environment states; give transitions")
        if "payoffs" not in given:
            return cls(**given)
        payoffs = arguments.all_payoffs(given.pop("payoffs"))
        return cls(*payoffs, **given) if len(payoffs) == 2 else cls.from_payoffs(payoffs, **given)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        memory: int | Sequence[int] | None = None,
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
            memory: As for `Game`. The default is the file's, or else that of `Game` or of
                `Game.stochastic`.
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
            given = read_game(Path(path), encoding, decimal, layout)
            return cls._from_any(**given | _with_memory(options, memory))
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
    def names(stochastic: bool = False) -> list[str]:
        """List the games that `Game.named` knows.

        Args:
            stochastic: Whether to list those with environment states, in place of the repeated
                games, each of which has a `U` and a `V`.

        Returns:
            Their names.
        """
        return [name for name in NAMED if (name in STOCHASTIC) == bool(stochastic)]

    def replace(self, **changes: Any) -> Self:
        """Copy the game with some changes, as in `game.replace(memory=2)`.

        Args:
            changes: Arguments of `Game`, `Game.from_payoffs` or `Game.stochastic`.

        Returns:
            The new game. With new payoffs, it has no `market`.
        """
        given = game_arguments(self)
        if "payoffs" in changes:
            given = {name: value for name, value in given.items() if name not in ("U", "V")}
        elif "U" in changes or "V" in changes:
            self._matrix("a new U or V", 0)  # which refuses a game that has none
        game = self._from_any(**given | changes)
        kept = isinstance(self.initial, int) and "initial" not in changes
        if kept and self.has_environment_states and game.n_states != self.n_states:
            raise InputError(
                f"initial is {self.initial}, which would be another state in the new game; give "
                "initial again, or name an environment state"
            )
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
        if self.has_environment_states:
            raise _NoSuchMatrix(
                f"{name} is for repeated games, and this one has a matrix for each environment "
                f"state; use game.payoffs[{seat}]"
            )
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
        make: Any = type(self) if self.n_players == 2 else type(self).from_payoffs
        if self.has_environment_states:
            make = type(self).stochastic
        state = (self.market, self.prices) if self.market else None
        return partial(make, **game_arguments(self)), (), state

    def __setstate__(self, state: tuple[Market, Sequence[Array]]) -> None:
        set_market(self, *state)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Game)
            and np.array_equal(self.payoffs, other.payoffs)
            and all(getattr(self, name) == getattr(other, name) for name in _PLAIN_ARGUMENTS)
            and all(map(np.array_equal, self._arrays(), other._arrays()))
        )

    def _arrays(self) -> list[Any]:
        """What else tells two games apart. It is the same for dense and for sparse transitions."""
        arrays = [self.initial, self.sees, self._outcome_payoffs]
        if table := self._branches:
            arrays += table.starts, table.targets, table.probabilities
        return arrays

    def __hash__(self) -> int:
        return hash((self.name, self.memory, self.actions))

    def _repr_html_(self) -> str:
        title = f"{title_of(self)}: {self.n_states:,} states"
        if self.has_environment_states:
            return stages_in_html(title, self)
        return payoffs_in_html(title, self.payoffs, self.actions)

    def __repr__(self) -> str:
        size = "×".join(map(str, self.n_actions))
        recall = f", recall {self.recall}" if "others" in self.recall else ""
        more = "".join(f", {part}" for part in _wider_parts(self))
        return f"<Game {self.name!r}: {size} actions, memory {self.memory}{recall}{more}>"


def _with_memory(options: dict[str, Any], memory: Any) -> dict[str, Any]:
    return options if memory is None else options | {"memory": memory}


def _wider_parts(game: Game) -> list[str]:
    """In words, how `game` differs from one that is repeated for ever."""
    parts = []
    if game.has_environment_states:
        hidden = game.sees is not None and any(own.max() + 1 < len(own) for own in game.sees)
        kind = "hidden environment states" if hidden else "environment states"
        parts.append(f"{game.n_environment_states:,} {kind}")
    if game.opening:
        parts.append("opening")
    if game.horizon:
        parts.append(f"horizon {game.horizon}")
    return parts


def game_arguments(game: Game) -> dict[str, Any]:
    """The arguments that make `game`. A sweep's cells are named after them, so those that
    later releases added are left out where they have their defaults."""
    names = ["U", "V"] if game.n_players == 2 and not game.has_environment_states else ["payoffs"]
    names += "memory", "actions", "name", "initial", "errors", "discount"
    added = {
        "recall": "others" in game.recall,
        "transitions": game.has_environment_states,
        "environment_states": game.has_environment_states,
        "sees": game.sees is not None,
        "opening": game.opening,
        "horizon": game.horizon,
    }
    given = {name: getattr(game, name) for name in names + [n for n in added if added[n]]}
    return given if game.realised_payoffs is None else given | {"payoffs": game.realised_payoffs}


def with_states(game: Game, stages: Array, moves: Branches, start: Array) -> Game:
    """For a solver alone, a game without memory whose states pay as these `stages` of `game` do.

    Its `moves` are not checked, since a round robin makes many such games, each for one solve.
    """
    result = Game.__new__(Game)
    payoffs = game.payoffs.reshape(game.n_players, -1, *game.n_actions).take(stages, axis=1)
    by_outcome = payoffs.reshape(game.n_players, -1)
    if not moves.are_certain:
        by_outcome = by_outcome.repeat(moves.counts, axis=1)
    vars(result).update(
        _n_stages=len(stages), _branches=moves, _outcome_payoffs=by_outcome, _scales=game._scales
    )
    options = game.actions, game.name, None, game.errors, game.discount, False, game.horizon
    result._define(payoffs, 0, "all", *options)
    vars(result)["initial"] = start
    return result


def set_market(game: Game, market: Market, prices: Sequence[Array]) -> None:
    """Tell a game that was just made where its payoffs came from.

    That changes nothing in play, so it is not among the `game_arguments`, and `==` ignores it.
    """
    vars(game).update(market=market, prices=tuple(map(arguments.frozen, prices)))


def checked_game(game: Any) -> Game:
    """`game`, if it is one."""
    if not isinstance(game, Game):
        raise InputError(f"game is {shown(game)}; give a Game, such as Game.named('chicken')")
    return game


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
    return ", ".join(parts + _wider_parts(game))
