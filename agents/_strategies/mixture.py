"""A pool of strategies, of which one is drawn for each episode."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.automata import distributions
from mmenv._model.arguments.strategies import Strategy, as_automaton, no_table
from mmenv._model.automata import AutomatonArrays, mixture
from mmenv._model.game import Game
from mmenv._model.needs import is_agent
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.text import distinct
from mmenv.agents._strategies.node_agent import NodeAgent


class Mixture(NodeAgent):
    """Draws one of some fixed strategies at the start of each episode, and keeps to it.

    Nobody is told which. So it earns the weighted mean of their payoffs, which is not what the mean
    of their tables would earn.

    Args:
        strategies: A list, or a dict by name. They may be tables, fixed agents or mixtures.
        weights: How likely each is, in proportion. By default all are alike.

    >>> from mmenv import Game, evaluate
    >>> from mmenv.agents import Always, Mixture, TitForTat
    >>> pool = Mixture([Always("C"), Always("D")], weights=[3, 1])
    >>> evaluate(Game.named("prisoners-dilemma"), TitForTat(), pool).payoffs    # 3/4 × 3 + 1/4 × 1
    array([2.5, 2.5])
    """

    def __init__(
        self,
        strategies: Sequence[Strategy] | Mapping[str, Strategy],
        weights: ArrayLike | Mapping[str, float] | None = None,
    ) -> None:
        super().__init__()
        members = named_strategies(strategies)
        if isinstance(weights, Mapping):
            by_name = {checks.choice("a name in weights", n, members): weights[n] for n in weights}
            weights = [by_name.get(name, 0) for name in members]
        given = checks.floats("weights", np.ones(len(members)) if weights is None else weights)
        if given.shape != (len(members),) or not 0 < given.sum() < np.inf:
            raise InputError(
                f"weights is {checks.shown(given)}; give a number of 0 or more for each of the "
                f"{len(members)} strategies, and not 0 for all"
            )
        # Copies, so that a learner that has played stands for the strategy that it has now.
        self._members = copy.deepcopy(members)
        self._weights = distributions(given / given.sum(), lambda: "weights", list(members))

    @property
    def strategies(self) -> dict[str, Strategy]:
        """The members by name. Those of a list are named as they print, or else by their place."""
        return dict(self._members)

    @property
    def weights(self) -> np.ndarray:
        """The probability of each member."""
        return self._weights.copy()

    @property
    def member(self) -> str:
        """Who plays this episode. In a vector environment, ask each of `get_attr("opponent")`."""
        self._require_seat()
        return self._owners[self._seated_node]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self._members):,} strategies)"

    def _as_strategy(self, game: Game, seat: int) -> NoReturn:
        raise no_table(repr(self))  # at once, since seating a large pool takes a while

    def _as_automaton(self, game: Game, seat: int) -> AutomatonArrays:
        return mixture(self._seated_members(game, seat), self._weights, list(self._members))

    def _begin(self) -> None:
        members = self._seated_members(self.game, self.seat)
        self._owners = np.repeat(list(self._members), [own.n_nodes for own in members]).tolist()
        self._seated_automaton = mixture(members, self._weights, list(self._members))
        self.begin_episode()

    def _seated_members(self, game: Game, seat: int) -> list[AutomatonArrays]:
        members = self._members.items()
        return [as_automaton(game, seat, own, f"the member {name!r}") for name, own in members]


def named_strategies(
    strategies: Sequence[Strategy] | Mapping[str, Strategy],
) -> dict[str, Strategy]:
    """A caller's list or dict of one or more `strategies`, by name."""
    if isinstance(strategies, ValuesView | Iterator):
        strategies = list(strategies)
    is_list = isinstance(strategies, list | tuple) or getattr(strategies, "ndim", 0) > 0
    if not ((is_list or isinstance(strategies, Mapping)) and len(strategies)):
        raise InputError(
            f"strategies is {checks.shown(strategies)}; give a list or a dict of one or more"
        )
    if isinstance(strategies, Mapping):
        return dict(zip(distinct(list(map(str, strategies))), strategies.values(), strict=True))
    names = [repr(own) if is_agent(own) else f"strategy {i}" for i, own in enumerate(strategies)]
    return dict(zip(distinct(names), strategies, strict=True))
