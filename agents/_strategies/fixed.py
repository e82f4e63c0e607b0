"""An agent that does not learn."""

from __future__ import annotations

import numpy as np

from mmenv._model.arguments.strategies import Strategy, automaton_in
from mmenv._model.automata import AutomatonArrays
from mmenv._model.game import Game
from mmenv._model.needs import is_agent
from mmenv._model.states import own_first_rows
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._strategies.node_agent import NodeAgent


class Fixed(NodeAgent):
    """Plays one strategy for ever.

    Args:
        strategy: That strategy. Its states have X's action first, in any seat.
        own_first: Whether its states have the player's own action first instead, and then the
            others' round the table. That is how papers write them, and it fits either seat.

    Attributes:
        own_first: That argument.

    >>> from mmenv import Game, evaluate
    >>> from mmenv.agents import Fixed
    >>> tit_for_tat = Fixed([1, 0, 1, 0], own_first=True)
    >>> evaluate(Game.named("prisoners-dilemma", initial="CD"), tit_for_tat, tit_for_tat).payoffs
    array([2.5, 2.5])
    """

    own_first = False

    def __init__(self, strategy: Strategy, *, own_first: bool = False) -> None:
        if strategy is None:
            raise InputError("strategy is None; give Fixed a table, or one row for all states")
        super().__init__(strategy)
        if checks.flag("own_first", own_first):
            if is_agent(strategy):
                raise InputError(
                    f"own_first is for tables, and {strategy!r} fits its seat by itself; "
                    "leave it out"
                )
            self.own_first = True

    def _as_automaton(self, game: Game, seat: int) -> AutomatonArrays | None:
        automaton = automaton_in(game, seat, self._start, self._name)
        if automaton and self.own_first:
            return automaton.with_rows(own_first_rows(game, seat))
        return automaton

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        table = super()._first_table(game, seat, rng)
        return table.take(own_first_rows(game, seat), axis=1) if self.own_first else table
