"""The repeated game: payoffs, memories and the states that they give rise to."""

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
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.labels import Labels
from mmenv._model.named import NAMED, named_key
from mmenv._model.names import Names, action_names, from_frames
from mmenv._model.scale import Scale, scale_of, sum_is_constant
from mmenv._model.transitions import RepeatedTransitions, Transitions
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


class Game:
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
    memory: tuple[int, ...]
    recall: tuple[str, ...]
    actions: Names
    name: str
    initial: int | Array | None
    errors: tuple[float, ...]
    discount: float
    n_players: int
    n_actions: tuple[int, ...]
    n_joint: int
    n_states: int
    n_rows: tuple[int, ...]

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
        payoffs, actions = make(**{name: options.pop(name) for name in own if name in options})
        return cls._from_any(
            payoffs=payoffs, memory=memory, **{"actions": actions, "name": key} | options
        )

    @classmethod
    def pricing(
        cls, firms: int = 2, prices: int = 15, memory: int | Sequence[int] = 1, **options: Any
    ) -> Self:
        """Firms that each choose among evenly spaced prices, which name their actions.

        Args:
            firms: The number of firms.
            prices: The number of prices.
            memory: Rounds remembered, by all players or as one number for each.
            options: The arguments of `Market`, the `margin` of its grid, and those of `Game`.

        Returns:
            The game, whose payoffs are the firms' profits.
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
            The new game.
        """
        given = game_arguments(self)
        if "payoffs" in changes:
            given = {name: value for name, value in given.items() if name not in ("U", "V")}
        elif "U" in changes or "V" in changes:
            require_two_players(self, "a new U or V")
        return self._from_any(**given | changes)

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

    def next_state(self, state: int, a: int, b: int, *more: int) -> int:
        """Follow one round.

        Args:
            state: The state before it.
            a, b, more: The indices of the actions of X, of Y and of any further players.

        Returns:
            The index of the state after it.
        """
        if 2 + len(more) != self.n_players:
            raise InputError(f"there are {2 + len(more)} actions; give {self.n_players}")
        names = ["a", "b", *["an action"] * len(more)]
        actions = [a, b, *more]
        for seat, n in enumerate(self.n_actions):
            actions[seat] = checks.integer(names[seat], actions[seat], 0, n - 1)
        joint = joint_of(actions, self.n_actions)
        return int(self._transitions.next_state(self.state_index(state), joint))

    def row(self, state: int | str, seat: int) -> int:
        """Find what a player makes of a state.

        Args:
            state: An index or a label.
            seat: The player: 0 for X, 1 for Y, and so on.

        Returns:
            The row of its strategy that it uses there.
        """
        return int(self._transitions.row(seat_index(self, seat), self.state_index(state)))

    def history(self, state: int, seat: int | None = None) -> list[tuple[int, ...]]:
        """List the rounds that a state holds.

        Args:
            state: Its index.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            A tuple of the players' actions for each round, newest first.
        """
        state = self._checked_index(state, seat)
        players, memory = remembered_by(self, seat)
        if seat is not None:
            state = self._transitions.state_with_row(seat_index(self, seat), state)
        joints = self._transitions.remembered(state, memory)
        rounds = [actions_in(joint, self.n_actions) for joint in joints]
        return [tuple(actions[player] for player in players) for actions in rounds]

    def state_label(self, state: int, seat: int | None = None) -> str:
        """Name a state.

        Args:
            state: Its index.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            The actions of each round, newest first, such as "CD DC". Without memory it is "any".
        """
        return labels_of(self, seat).of(self._checked_index(state, seat))

    def state_labels(self, seat: int | None = None) -> list[str]:
        """Name all states.

        Args:
            seat: If given, the rows of that player's strategy are named instead.

        Returns:
            Each `state_label`, in order.
        """
        return labels_of(self, seat).all()

    def state_index(self, state: int | str, seat: int | None = None) -> int:
        """Look up a state.

        Args:
            state: Its label, or its index, which is then only checked.
            seat: If given, `state` is a row of that player's strategy, with what it recalls.

        Returns:
            Its index.
        """
        if not isinstance(state, str):
            return self._checked_index(state, seat)
        index = labels_of(self, seat).find(state)
        if index is None:
            example = self.state_label(0, seat)
            raise InputError(f"state is {state!r}; give an index, or a label such as {example!r}")
        return index

    def initial_distribution(self) -> Array:
        """Spell out `initial`.

        Returns:
            The probability of starting in each state, shape (states,).
        """
        checks.fits(f"a distribution over {self.n_states:,} states", self.n_states)
        if self.initial is None:
            return np.full(self.n_states, 1 / self.n_states)
        if isinstance(self.initial, int):
            return np.eye(1, self.n_states, self.initial)[0]
        return self.initial.copy()

    def _initial(self, initial: Any) -> int | Array | None:
        if initial is None:
            return None
        if isinstance(initial, str) or checks.floats("initial", initial).ndim == 0:
            return self.state_index(initial)
        return arguments.distribution(initial, self.n_states)

    def _checked_index(self, state: int, seat: int | None) -> int:
        count = self.n_states if seat is None else self.n_rows[seat_index(self, seat)]
        return checks.integer("state", state, 0, count - 1)

    @cached_property
    def _transitions(self) -> Transitions:
        recalled = [remembered_by(self, seat)[0] for seat in range(self.n_players)]
        return RepeatedTransitions(self.n_actions, self.memory, recalled)

    @cached_property
    def _labels(self) -> dict[tuple[Names, int], Labels]:
        return {}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Game cannot be changed; use game.replace({name}=...)")

    def __reduce__(self) -> tuple[Any, ...]:
        make = type(self) if self.n_players == 2 else type(self).from_payoffs
        return partial(make, **game_arguments(self)), ()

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


def table_shapes(game: Game) -> list[tuple[int, int]]:
    """The rows and actions of each player's strategy."""
    return list(zip(game.n_rows, game.n_actions, strict=True))


def transitions_of(game: Game) -> Transitions:
    """What to ask about the states of `game`."""
    return game._transitions


def remembered_by(game: Game, seat: int | None) -> tuple[list[int], int]:
    """The players whose actions `seat` remembers, and for how many rounds. None is the state."""
    everyone = list(range(game.n_players))
    if seat is None:
        return everyone, max(game.memory)
    seat = seat_index(game, seat)
    return [i for i in everyone if i != seat or game.recall[seat] == "all"], game.memory[seat]


def labels_of(game: Game, seat: int | None = None) -> Labels:
    """The labels of the states, or of the rows of the player in `seat`."""
    players, memory = remembered_by(game, seat)
    names = tuple(game.actions[player] for player in players)
    if (names, memory) not in game._labels:
        game._labels[names, memory] = Labels(names, memory, max(game.memory))
    return game._labels[names, memory]


def checked_game(game: Any) -> Game:
    """`game`, if it is one."""
    if not isinstance(game, Game):
        raise InputError(f"game is {shown(game)}; give a Game, such as Game.named('chicken')")
    return game


def state_from_text(game: Game, text: str) -> int:
    """The state that `text` names, where digits could be an index as well as a label."""
    if not (text.isdecimal() and len(text) < 20):
        return game.state_index(text)
    index = int(text)
    labelled = labels_of(game).find(text)
    if labelled is not None and index != labelled and index < game.n_states:
        meanings = ("/".join(game.state_label(state)) for state in (labelled, index))
        raise InputError(
            "{} could be the label of the state {}, or the index of the state {}; "
            "give one of those two".format(text, *meanings)
        )
    return game.state_index(index if labelled is None else labelled)


def seat_index(game: Game, seat: Any) -> int:
    """`seat`, if `game` has it: 0 for X, 1 for Y, and so on."""
    return checks.integer("seat", seat, 0, game.n_players - 1)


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
    parts.append(f"memory {each(game.memory)}")
    if "others" in game.recall:
        parts.append(f"recall {each(game.recall)}")
    if any(game.errors):
        parts.append(f"errors {each(game.errors)}")
    if game.discount < 1:
        parts.append(f"discount {game.discount}")
    return ", ".join(parts)
