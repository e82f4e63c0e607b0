"""The repeated game: payoffs, memories and the states that they give rise to."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.named import NAMED
from mmenv._model.names import action_names, from_frames, index_of_label, round_labels
from mmenv._model.scale import Scale, are_opposed, scale_of
from mmenv._model.states import remembered, successor
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike


class Game:
    """A two-player game, repeated for ever by players who remember the last rounds.

    Args:
        U: X's payoffs. `U[a, b]` is paid when X plays a and Y plays b.
        V: Y's payoffs, indexed the same way. The default is `-U`.
        memory: Rounds remembered, by both players or as `(n_x, n_y)`. 0 is the ordinary game.
        actions: Action names, for both players or as a pair of lists. By default they are the
            labels of `U` or `V`, if that is a DataFrame.
        name: A title for figures and results.
        initial: The first state, as an index or a label, or a distribution over the states.
            The default is uniform.
        errors: The chance, up to 0.5, that an action is replaced by another, drawn uniformly.
            One number, or a pair. Payoffs and memories follow the actions really played.
        discount: Below 1, payoffs are the discounted average `(1 - δ) Σ δ^t u_t` from the
            initial state. 1 gives the paper's long-run average.

    A state lists joint actions newest first, X's action before Y's. Both players' strategies are
    indexed by it. A game is immutable; `replace` makes a changed copy.

    >>> game = Game.named("prisoners-dilemma", memory=2)
    >>> game.n_states
    16
    >>> game.state_label(6)     # last round X played C and Y played D; before that, D and C
    'CD DC'
    >>> game.state_label(game.next_state(6, 1, 1))
    'DD CD'
    """

    __module__ = "mmenv"

    U: Array
    V: Array
    memory: tuple[int, int]
    actions: tuple[tuple[str, ...], tuple[str, ...]]
    name: str
    initial: int | Array | None
    errors: tuple[float, float]
    discount: float
    n_actions: tuple[int, int]
    n_states: int
    """States of the chain, which runs on the longer memory."""
    n_rows: tuple[int, int]
    """Rows of each player's strategy: the states that its own memory tells apart."""

    def __init__(
        self,
        U: ArrayLike,
        V: ArrayLike | None = None,
        memory: int | Sequence[int] = 1,
        *,
        actions: Iterable[Any] | None = None,
        name: str = "game",
        initial: int | str | ArrayLike | None = None,
        errors: float | Sequence[float] = 0.0,
        discount: float = 1.0,
    ) -> None:
        V, labels = from_frames(U, V)
        U = _payoffs("U", U)
        V = _payoffs("V", 0.0 - U if V is None else V)
        if V.shape != U.shape:
            raise InputError(f"V has shape {V.shape} and U {U.shape}; give them the same shape")
        memories = _memories(memory, U.size)
        vars(self).update(
            U=U,
            V=V,
            memory=memories,
            actions=action_names(labels if actions is None else actions, U.shape),
            name=str(name),
            errors=tuple(checks.number("errors", e, 0, 0.5) for e in _pair("errors", errors)),
            discount=checks.positive("discount", discount, 1),
            n_actions=U.shape,
            n_states=U.size ** max(memories),
            n_rows=tuple(U.size**n for n in memories),
        )
        vars(self).update(initial=self._initial(initial))

    @classmethod
    def named(cls, name: str, memory: int | Sequence[int] = 1, **options: Any) -> Self:
        """One of the games in `Game.names()`. `options` are those of `Game`."""
        key = re.sub(r"[\s_]+", "-", re.sub("['’]", "", str(name)).strip().lower())
        U, V, actions = NAMED[checks.choice("game", key, NAMED)]
        return cls(U, V, memory, **{"actions": actions, "name": key, **options})

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        memory: int | Sequence[int] = 1,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        **options: Any,
    ) -> Self:
        """Read a table of payoffs as text or .xlsx, or a Gambit .nfg, JSON or TOML file.

        `options` of `Game` replace the file's. `encoding` and `decimal`, "." or ",", are for files
        that leave them in doubt.
        """
        from mmenv._formats.games import read_game

        try:
            return cls(memory=memory, **read_game(Path(path), encoding, decimal) | options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_nashpy(cls, game: Any, memory: int | Sequence[int] = 1, **options: Any) -> Self:
        """The repeated form of a `nashpy.Game`. `options` are those of `Game`."""
        if not hasattr(game, "payoff_matrices"):
            raise InputError(f"game is {shown(game)}; give a nashpy.Game")
        U, V = game.payoff_matrices
        return cls(U, V, memory, **options)

    @staticmethod
    def names() -> list[str]:
        """The names that `Game.named` knows."""
        return list(NAMED)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, such as `game.replace(memory=2)`."""
        return type(self)(**{**game_arguments(self), **changes})

    @cached_property
    def zero_sum(self) -> bool:
        """Whether U + V is the same in every cell but for rounding, which is all that matters."""
        return are_opposed(self.U, self.V, self._scales, 1.0)

    @cached_property
    def _scales(self) -> tuple[Scale, Scale]:
        return scale_of(self.U), scale_of(self.V)

    @cached_property
    def payoff_range(self) -> float:
        """The larger of the two players' ranges of payoffs, or 1 if both are 0."""
        return float(max(np.ptp(self.U), np.ptp(self.V))) or 1.0

    def next_state(self, state: int, a: int, b: int) -> int:
        """The state after X plays `a` and Y plays `b` in `state`."""
        m, k = self.n_actions
        joint = checks.integer("a", a, 0, m - 1) * k + checks.integer("b", b, 0, k - 1)
        return successor(self.state_index(state), joint, m * k, self.n_states)

    def history(self, state: int, seat: int | None = None) -> list[tuple[int, int]]:
        """The (X's action, Y's action) pairs in `state`, newest first.

        With `seat`, `state` is a row of that player's strategy.
        """
        memory = max(self.memory) if seat is None else self.memory[seat_index(seat)]
        state = checks.integer("state", state, 0, self.U.size**memory - 1)
        joints = remembered(state, self.U.size, memory)
        return [divmod(joint, self.n_actions[1]) for joint in joints]

    def state_label(self, state: int, seat: int | None = None) -> str:
        """A readable name for `state`, or with `seat` for a row of that player's strategy."""
        return " ".join(self._round_label(a, b) for a, b in self.history(state, seat)) or "any"

    def state_labels(self, seat: int | None = None) -> list[str]:
        """`state_label` of every state, or with `seat` of every row of that player's strategy."""
        memory = max(self.memory) if seat is None else self.memory[seat_index(seat)]
        checks.fits(f"labels for memory {memory}", 32 * self.U.size**memory)
        rounds = self._round_labels
        labels = list(rounds) if memory else ["any"]
        for _ in range(memory - 1):
            labels = [f"{newer} {oldest}" for newer in labels for oldest in rounds]
        return labels

    def state_index(self, state: int | str) -> int:
        """The index of a state given by its label or its index."""
        if not isinstance(state, str):
            return checks.integer("state", state, 0, self.n_states - 1)
        spellings = self._round_labels, [f"{a}/{b}" for a, b in product(*self.actions)]
        index = index_of_label(state, spellings[0], max(self.memory))
        if index is None and all(len(label) == 2 for label in spellings[0]):
            index = index_of_label(state, spellings[1], max(self.memory))
        if index is None:
            raise InputError(
                f"state is {state!r}; give an index, or a label such as {self.state_label(0)!r}"
            )
        return index

    def initial_distribution(self) -> Array:
        """The chance of starting in each state."""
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
        chances = checks.floats("initial", initial)
        if chances.shape != (self.n_states,):
            raise InputError(
                f"initial has shape {chances.shape}; give a state, or {self.n_states} probabilities"
            )
        checks.refuse_entries("initial", chances, ~(chances >= 0), "give probabilities")
        if not (miss := abs(chances.sum() - 1)) <= 1e-6:
            raise InputError(f"initial sums to {chances.sum():.8g}; make it sum to 1")
        return _frozen(chances / chances.sum() if miss > 1e-9 else chances)

    @cached_property
    def _round_labels(self) -> list[str]:
        return round_labels(self.actions, max(self.memory))

    def _round_label(self, a: int, b: int) -> str:
        return self._round_labels[a * self.n_actions[1] + b]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Game cannot be changed; use game.replace({name}=...)")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **game_arguments(self)), ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Game) and all(
            np.array_equal(np.array(mine, object), np.array(theirs, object))
            for mine, theirs in zip(
                game_arguments(self).values(), game_arguments(other).values(), strict=True
            )
        )

    def __hash__(self) -> int:
        return hash((self.name, self.memory, self.actions))

    def __repr__(self) -> str:
        m, k = self.n_actions
        return f"<Game {self.name!r}: {m}×{k} actions, memory {self.memory}>"


def game_arguments(game: Game) -> dict[str, Any]:
    """The arguments that make `game`."""
    names = ("U", "V", "memory", "actions", "name", "initial", "errors", "discount")
    return {name: getattr(game, name) for name in names}


def scales(game: Game) -> tuple[Scale, Scale]:
    """The scale of each player's payoffs."""
    return game._scales


def offsets(game: Game) -> Array:
    """What the solvers leave out of each player's payoffs."""
    return np.array([scale.offset for scale in game._scales])


def centred_payoffs(game: Game) -> Array:
    """U and V, less their `offsets`."""
    return np.array([game.U, game.V]) - offsets(game)[:, None, None]


def exchange_rate(game: Game) -> float | None:
    """What Y loses for each unit that X wins, if `game` is zero-sum in some units."""
    if game.zero_sum:
        return 1.0
    rate = float(np.ptp(game.V) / (np.ptp(game.U) or math.inf))
    return rate if rate and are_opposed(game.U, game.V, game._scales, rate) else None


def checked_game(game: Any) -> Game:
    """`game`, if it is one."""
    if not isinstance(game, Game):
        raise InputError(f"game is {shown(game)}; give a Game, such as Game.named('chicken')")
    return game


def state_from_text(game: Game, text: str) -> int:
    """The state that `text` names, where digits could be an index as well as a label."""
    if not (text.isdecimal() and len(text) < 20):
        return game.state_index(text)
    index, labelled = int(text), index_of_label(text, game._round_labels, max(game.memory))
    if labelled is not None and index != labelled and index < game.n_states:
        meanings = ("/".join(game.state_label(state)) for state in (labelled, index))
        raise InputError(
            "{} could be the label of the state {}, or the index of the state {}; "
            "give one of those two".format(text, *meanings)
        )
    return game.state_index(index if labelled is None else labelled)


def seat_index(seat: Any) -> int:
    """0 for X's seat and 1 for Y's."""
    return checks.integer("seat", seat, 0, 1)


def _frozen(array: Array) -> Array:
    # An array over immutable bytes cannot be made writable again.
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def _payoffs(name: str, value: ArrayLike) -> Array:
    matrix = checks.floats(name, value)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"{name} has shape {matrix.shape}; give a matrix with a row for each of X's actions "
            "and a column for each of Y's"
        )
    remedy = f"payoffs must be finite, and at most {checks.LARGEST:g} in size"
    checks.refuse_entries(name, matrix, ~(np.abs(matrix) <= checks.LARGEST), remedy)
    return _frozen(matrix)


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1):
        return value, value
    if len(value) != 2:
        raise InputError(f"{name} is {shown(value)}; give one number, or a pair for X and Y")
    return value[0], value[1]


def _memories(memory: Any, n_joint: int) -> tuple[int, int]:
    n_x, n_y = (checks.integer("memory", n) for n in _pair("memory", memory))
    longest = max(n for n in range(64) if n_joint**n < 2**63)
    if max(n_x, n_y) > longest:
        raise InputError(
            f"memory is {shown(memory)}, which gives {n_joint}^{max(n_x, n_y)} states: more than "
            f"a signed 64-bit index can count; use a memory of at most {longest}"
        )
    return n_x, n_y
