"""A fixed strategy with a memory of its own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmenv._formats.automata import read_automaton
from mmenv._model.arguments.automata import readings_of
from mmenv._model.arguments.games import frozen
from mmenv._model.arguments.named_nodes import explored, from_named_nodes
from mmenv._model.arguments.names import action_names
from mmenv._model.automata import AutomatonArrays, fitting, from_seat
from mmenv._model.game import Game
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv.agents._strategies.node_agent import NodeAgent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Automaton(NodeAgent):
    """A finite-state strategy. It is in one of its *nodes*, which the actions of each round change.

    It follows the actions as they were really played, after errors. Its own comes first, and then
    the others' round the table, so it fits any seat. It begins each episode at `start`, whatever
    the game's memory and opening. `from_nodes`, `from_file` and `from_function` are easier ways.

    Args:
        policy: `policy[q, a]` is the probability of action a in node q. To see what the game shows
            too, such as an environment state, give `policy[q, row, a]`.
        transitions: `transitions[q, own action, other's action, r]` is the probability of moving
            from node q to r. Or integers without the last axis, which are the next nodes. Each
            further player has an axis too.
        start: The first node, or a distribution over the nodes.
        nodes: Their names.
        actions: The actions' names, for all players or as a list for each, its own first.
        name: What results call it.

    >>> from mmenv import Game, evaluate
    >>> from mmenv.agents import Automaton
    >>> grudger = Automaton([[1, 0], [0, 1]], [[[0, 1], [0, 1]], [[1, 1], [1, 1]]])
    >>> evaluate(Game.named("prisoners-dilemma", horizon=4), grudger, 0).payoffs    # against ALL D
    array([0.75, 2.  ])
    """

    def __init__(
        self,
        policy: ArrayLike,
        transitions: ArrayLike,
        start: int | str | ArrayLike = 0,
        *,
        nodes: Iterable[object] | None = None,
        actions: Iterable[object] | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__()
        self._readings = readings_of(policy, transitions, start, nodes, actions)
        n_actions = self._readings[0].n_actions
        self._actions = None if actions is None else action_names(actions, n_actions)
        moves = checks.floats("transitions", transitions)
        are_nodes = moves.shape[1:] == self._readings[-1].n_actions
        self._policy = frozen(checks.floats("policy", policy))
        self._transitions = frozen(moves.astype(np.int64) if are_nodes else moves)
        self.name = None if name is None else str(name)

    @classmethod
    def from_nodes(
        cls,
        nodes: Mapping[str, Mapping[str, Any]],
        start: str | Mapping[str, float] | None = None,
        *,
        actions: Iterable[object] = "CD",
        name: str | None = None,
    ) -> Self:
        """Write an automaton node by node.

        Args:
            nodes: By name, what each node does. Its "play" is an action. Its "next" is a node, or
                has one for each case: the other's action such as "D", both actions such as "CD"
                with its own first, or "else". The most exact case counts. Long names take slashes,
                as in "rock/paper". In place of an action or a node, a dict gives probabilities.
            start: The first node, or probabilities by node. The default is the first of `nodes`.
            actions: The names of both players' actions, or a list for each player, its own first.
            name: What results call it.

        Returns:
            The automaton.

        >>> from mmenv.agents import Automaton
        >>> Automaton.from_nodes({
        ...     "trusting": {"play": "C", "next": {"C": "trusting", "D": "angry"}},
        ...     "angry": {"play": "D", "next": {"else": {"angry": 0.9, "trusting": 0.1}}},
        ... })
        Automaton(2 nodes)
        """
        return cls(**from_named_nodes(nodes, start, actions), name=name)

    @classmethod
    def from_file(cls, path: PathLike, *, encoding: str | None = None) -> Self:
        """Read a JSON or TOML file, whose keys are the arguments of `from_nodes`.

        Args:
            path: The file.
            encoding: Its encoding, if that is neither UTF-8 nor UTF-16.

        Returns:
            The automaton, named after the file unless that gives a name.
        """
        try:
            return cls.from_nodes(**read_automaton(Path(path), encoding))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_function(
        cls,
        move: Callable[[Any, tuple[Any, ...]], Any],
        play: Callable[[Any], Any],
        start: Hashable | Mapping[Any, float],
        *,
        actions: Iterable[object] = "CD",
        limit: int = 10_000,
        name: str | None = None,
    ) -> Self:
        """Find all nodes that a function can reach. A node is any value that can be hashed.

        Args:
            move: From a node and a tuple of the round's `actions`, its own first, the next node or
                a dict of probabilities by node.
            play: From a node, its action or a dict of probabilities by action.
            start: The first node, or such a dict.
            actions: As for `from_nodes`. Give `range(2)` to work with indices.
            limit: The most nodes. If it finds more, there is an `InputError`.
            name: What results call it.

        Returns:
            The automaton.

        >>> from mmenv.agents import Automaton
        >>> def count(defections, actions):
        ...     return min(defections + (actions[1] == "D"), 3)
        >>> Automaton.from_function(count, lambda defections: "D" if defections == 3 else "C", 0)
        Automaton(4 nodes)
        """
        return cls(**explored(move, play, start, actions, limit), name=name)

    @property
    def policy(self) -> np.ndarray:
        """That argument."""
        return self._policy

    @property
    def transitions(self) -> np.ndarray:
        """That argument."""
        return self._transitions

    @property
    def start(self) -> np.ndarray:
        """The probability of beginning in each node."""
        return self._readings[0].start.copy()

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of the nodes."""
        return tuple(self._readings[0].names)

    @property
    def node(self) -> str:
        """The name of the node that it is in."""
        self._require_seat()
        return self._readings[0].names[self._seated_node]

    def figure(self) -> Figure:
        """Draw the nodes, with what it plays in each, and the moves between them.

        Returns:
            A Matplotlib figure.
        """
        from mmenv.plots._diagram import diagram

        automaton = self._readings[0]
        return diagram(automaton, action_names(self._actions, automaton.n_actions), self.name)

    def __repr__(self) -> str:
        n = self._readings[0].n_nodes
        size = "1 node" if n == 1 else f"{n:,} nodes"
        return f"{type(self).__name__}({self.name or size})"

    def _as_automaton(self, game: Game, seat: int) -> AutomatonArrays:
        for_these_players = (own for own in self._readings if len(own.n_actions) == game.n_players)
        automaton = fitting(next(for_these_players, self._readings[0]), game, seat, repr(self))
        names = action_names(self._actions, automaton.n_actions)
        for own, in_game in zip(names, from_seat(game.actions, seat), strict=True):
            if own != in_game and set(own) == set(in_game):
                raise InputError(
                    f"{self!r} lists actions as {own}, and the game as {in_game}; give it its "
                    "actions in the game's order"
                )
        return automaton
