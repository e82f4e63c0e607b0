"""The agent that plays as one of Axelrod's players does."""

from __future__ import annotations

import inspect
import warnings
from collections import UserDict
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.automata import AutomatonArrays
from mmenv._model.game import Game, checked_game
from mmenv._model.needs import Code
from mmenv._model.states import seat_index
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.extras import require
from mmenv.agents._axelrod.automata import Reads, by_history, checked_arguments, reader_of
from mmenv.agents._axelrod.live import LiveMatch, may_read_payoffs
from mmenv.agents._axelrod.probing import ROUNDS, History, Payoffs, read, vector_of
from mmenv.agents._core.agent import overrides_a_round
from mmenv.agents._strategies.automaton import Automaton
from mmenv.agents._strategies.classics import Classic
from mmenv.agents._strategies.node_agent import NodeAgent

AxelrodPlayer: TypeAlias = Any
"""An `axelrod.Player`, or its class. The library is optional, so it is not imported for this."""
LONGEST_MEMORY = 2
"""Of a player that we know nothing else about."""


class _Findings(UserDict[Any, Any]):
    """What has been read of a player. Copies share it, and it is no part of what the agent is."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class FromAxelrod(Classic, NodeAgent):
    """A player of the Axelrod library, which plays as in an Axelrod match with the game's payoffs.

    It is scored exactly if it is a finite-state, hidden Markov, look-up or gambler player, one of
    the simple classics such as Grudger, or any that remembers at most two rounds. None of those is
    told when the match ends. If its seat's memory holds all that it remembers, it is a table. That
    makes its own first moves only in a game with an `opening`. Otherwise it is an automaton, which
    always does.

    Any other plays *live*, and so does one that does not play as its declared memory says: its own
    code runs in each round. It then has no table, so its payoffs are sampled. It starts anew with
    each episode, and is told the horizon of a game that has no discount.

    Args:
        vector: The player, its class or its class's name. Or its probabilities of cooperating, and
            then it opens by cooperating. Four are those after CC, CD, DC and DD, own action first.
            Sixteen count through (own older, own newer, opponent's older, opponent's newer), with C
            before D and the last changing fastest.
        live: Whether to play it live, even if it could be scored exactly.
    """

    _player: Any = None
    _is_told_to_play_live = False
    _live_match: LiveMatch | None = None
    _two_players = True
    _reads_payoffs = True

    def __init__(self, vector: AxelrodPlayer | ArrayLike, *, live: bool = False) -> None:
        super().__init__()
        if isinstance(vector, str):
            vector = _classes()[checks.choice("Axelrod's player", vector, _classes())]
        if hasattr(vector, "classifier") and hasattr(vector, "strategy"):
            self._player = vector() if inspect.isclass(vector) else vector
            self._rounds = _depth(self._player)
            self._known = _Findings()
            self._is_told_to_play_live = checks.flag("live", live)
            return
        if live:
            raise InputError("a vector is a table, and has no code to play live; give a player")
        table = getattr(vector, "_four_vector", None) or getattr(vector, "_sixteen_vector", None)
        probabilities = checks.floats("vector", list(table.values()) if table else vector)
        if probabilities.shape not in ((4,), (16,)):
            raise InputError(f"vector has shape {probabilities.shape}; give 4 or 16 probabilities")
        probabilities = checks.probabilities("vector", probabilities)
        self._rounds = 1 if len(probabilities) == 4 else 2
        self._vector = probabilities.reshape((2, 2) * self._rounds)

    @classmethod
    def players(cls, game: Game | None = None, *, exact: bool = True) -> dict[str, Self]:
        """Find Axelrod's players.

        Args:
            game: The game, since some depend on its payoffs. The default is the prisoner's dilemma.
            exact: Whether to give only those that can be scored exactly. Otherwise the rest play
                live, and only those that cannot play with the game's payoffs are left out.

        Returns:
            An agent for each, by the name of its class.
        """
        game = _two_by_two(game)
        found = {}
        for name, kind in _classes().items():
            # This is asked of the class, since making some of the others takes seconds.
            if reader_of(kind) or kind.classifier.get("memory_depth", np.inf) <= LONGEST_MEMORY:
                with suppress(InputError):
                    (agent := cls(kind)).automaton(game)
                    found[name] = agent
            if name not in found and not checks.flag("exact", exact):
                with suppress(InputError):
                    agent = cls(kind, live=True)
                    for seat in range(2):
                        agent._new_match(game, seat, 0)
                    found[name] = agent
        return found

    def automaton(self, game: Game | None = None, seat: int = 0) -> Automaton:
        """The player as an automaton with as few nodes as can be, which makes its own first moves.

        Args:
            game: The game, if it depends on its payoffs. The default is the prisoner's dilemma.
            seat: The seat whose payoffs count.

        Returns:
            The automaton.
        """
        if self._player is None:
            raise InputError("a vector is a table, and needs no automaton; give a player")
        game = _two_by_two(game)
        first, *others = map(self._automaton_for, _stage_payoffs(game, seat))
        if not all(first._readings[0].plays_as(other._readings[0]) for other in others):
            raise InputError(
                f"{self!r} depends on the payoffs, which differ between the environment states of "
                f"{game}; give its vector"
            )
        return first

    def begin_episode(self) -> None:
        super().begin_episode()
        if self._why_live():
            self._live_match = self._new_match(self.game, self.seat, int(self.rng.integers(2**32)))

    def act(self, observation: int) -> int:
        if not self._live_match and self._why_live():  # a user's loop has begun no episode
            self.begin_episode()
        return self._live_match.act() if self._live_match else super().act(observation)

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        if self._live_match:
            self._live_match.tell(*self._played(info))
        super().learn(observation, action, reward, next_observation, info)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._player or ''})"

    def _why_live(self) -> str | None:
        """The reason, if it plays live. Loops ask without a game, so the usual payoffs decide."""
        if self._player is None:
            return None
        if self._is_told_to_play_live:
            return f"{self!r} is told to play live, and so has no table"
        if "why live" not in self._known:
            try:
                self.automaton()
                self._known["why live"] = None
            except InputError as error:
                self._known["why live"] = str(error).partition(";")[0]
        return self._known["why live"]

    def _new_match(self, game: Game, seat: int, seed: int) -> LiveMatch:
        payoffs, *others = _stage_payoffs(_two_by_two(game), seat)
        if others and may_read_payoffs(self._player):
            raise InputError(
                f"{self!r} may depend on the payoffs, which differ between the environment states "
                f"of {game}; give another player"
            )
        return LiveMatch(self._player, game, seat, payoffs, seed)

    def _code_that_plays(self) -> Code:
        return (
            Code.PYTHON if self._why_live() or overrides_a_round(self, FromAxelrod) else Code.KERNEL
        )

    def _may_lack_table(self) -> bool:
        return bool(self._why_live())

    def _has_table(self) -> bool:
        return not self._why_live() and super()._has_table()

    def _begin(self) -> None:
        self._live_match = None
        if self._why_live():
            _two_by_two(self.game)
        else:
            super()._begin()

    def _current_table(self) -> Array:
        if reason := self._why_live():
            raise InputError(
                f"{reason}; it can play in matches, and be scored by experiments.rollout"
            )
        return super()._current_table()

    def _as_automaton(self, game: Game, seat: int) -> AutomatonArrays | None:
        if self._player is None or self._why_live():
            return None
        if game.horizon and "length" in self._player.classifier.get("makes_use_of", ()):
            warnings.warn(
                f"Axelrod's {self._player} looks at the length of the match, and no strategy here "
                "sees the clock; it plays as if the length were unknown, unless you give live=True",
                stacklevel=2,
            )
        automaton = self.automaton(game, seat)
        if (self._rounds or 0) <= min(game.memory[seat], LONGEST_MEMORY):
            with suppress(InputError):
                self._first_table(game, seat, np.random.default_rng(0))
                return None
        return automaton._readings[0]

    def _automaton_for(self, payoffs: Payoffs) -> Automaton:
        if (key := ("automaton", payoffs)) not in self._known:
            player, depth = self._player, self._rounds or 0
            if reader := reader_of(player):
                definition = reader(player, payoffs)
            elif depth > LONGEST_MEMORY:
                raise InputError(
                    f"Axelrod's {player} has a memory depth of "
                    f"{player.classifier.get('memory_depth')}, and no table that can be read; give "
                    "one of FromAxelrod.players(), or write it as an Automaton"
                )
            else:  # `_vector_for` makes sure that any opening is over after so many rounds
                self._vector_for(payoffs)
                definition = by_history(player, payoffs, Reads(depth, depth, 0, depth + 2), False)
            arguments = checked_arguments(player, payoffs, definition)
            self._known[key] = Automaton(**arguments, actions="CD", name=str(player))
        return self._known[key]

    def _vector_for(self, payoffs: Payoffs) -> Array:
        if (key := ("vector", payoffs)) not in self._known:
            self._known[key] = vector_of(self._player, payoffs, self._rounds or 0)
        return self._known[key]

    def _cooperation(self, payoffs: Payoffs, history: History) -> float:
        if (key := (payoffs, *map(tuple, history))) not in self._known:
            self._known[key] = read(self._player, payoffs, history)
        return self._known[key]

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        vector = self._vector if self._player is None else self._vector_for(_payoffs(game))
        return np.atleast_1d(vector[(*own[::-1], *others[::-1, 0])])

    def _opening(self, own: Array, others: Array, game: Game, missing: int) -> ArrayLike:
        if self._player is None:
            return [1]
        if not len(own):
            self._check_opening_ends(game, missing)
        histories = np.stack([own, others[:, 0]])[:, ::-1].T.tolist()
        return [self._cooperation(_payoffs(game), history) for history in histories]

    def _check_opening_ends(self, game: Game, depth: int) -> None:
        """Refuse a table for a player who is still opening when its memory is full."""
        payoffs = _payoffs(game)
        vector = self._vector_for(payoffs)
        for length in (depth, depth + 1):
            for history in product(ROUNDS, repeat=length):
                own, other = zip(*history[length - depth :], strict=True)
                if abs(self._cooperation(payoffs, history) - vector[*own, *other]) > 1e-12:
                    raise InputError(f"Axelrod's {self._player} opens with more than {depth} moves")


def _classes() -> dict[str, Any]:
    return {kind.__name__: kind for kind in require("axelrod", "axelrod").all_strategies}


def _payoffs(stage: Game) -> Payoffs:
    return tuple(stage.U.ravel().tolist())


def _stage_payoffs(game: Game, seat: int) -> set[Payoffs]:
    """Those of the player in `seat`, in any environment state."""
    own = game.payoffs[seat_index(game, seat)].reshape(-1, 2, 2).swapaxes(1, 1 + seat)
    return set(map(tuple, own.reshape(-1, 4).tolist()))


def _two_by_two(game: Game | None) -> Game:
    game = Game.named("prisoners-dilemma") if game is None else checked_game(game)
    if game.n_actions != (2, 2):
        raise InputError(
            f"Axelrod's players need two players with two actions each, and the game is {game}"
        )
    return game


def _depth(player: Any) -> int:
    """The memory that `player` declares. Any that is too long is one more than the longest."""
    depth = player.classifier.get("memory_depth", np.inf)
    # Some players that have a vector are classed by a rule that overstates it.
    depth = min(depth, 1 if hasattr(player, "_four_vector") else np.inf)
    depth = min(depth, 2 if hasattr(player, "_sixteen_vector") else np.inf)
    return max(int(min(depth, LONGEST_MEMORY + 1)), 0)
