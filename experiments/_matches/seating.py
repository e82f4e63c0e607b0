"""Who plays in which game, if there are automata among the agents.

Their nodes then become a part of the state, and a table stands in for each. So the loops, the
records and the scores need know nothing of automata. The other agents keep their rows, and those
that learn from play alone are seated in the game that the user gave.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmenv._model.arguments.strategies import automaton_in
from mmenv._model.game import Game
from mmenv._model.needs import Code, needs_of
from mmenv._model.products import product_with
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import Agent, TableAgent


class Seating(NamedTuple):
    """The game that is `played`, the one that is `known` to the `agents`, and those agents.

    State s of the first is state `s % known.n_states` of the second.
    """

    played: Game
    known: Game
    agents: Sequence[Agent]


class _StandIn(TableAgent):
    """An automaton as a `table` in the `product`, whichever game the others know."""

    information = "none"

    def __init__(self, product: Game, table: Array) -> None:
        super().__init__()
        self._product = product
        self._own_table = table

    def reset(
        self, game: Game, seat: int, seed: int | None = None, steps: int | None = None
    ) -> None:
        super().reset(self._product, seat, seed, steps)

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        return self._own_table.copy()


def seating_of(game: Game, agents: Sequence[Agent], is_one_match: bool = True) -> Seating:
    """How these `agents` play `game`, in one match or else in many episodes."""
    found = (automaton_in(game, seat, agent, "") for seat, agent in enumerate(agents))
    automata = {seat: automaton for seat, automaton in enumerate(found) if automaton}
    if not automata:
        return Seating(game, game, agents)
    needs = list(map(needs_of, agents))
    if overriding := [agents[seat] for seat in automata if needs[seat].code is not Code.KERNEL]:
        raise InputError(
            f"{overriding[0]!r} overrides how it plays, but an automaton is played and scored by "
            "its nodes alone; put that behaviour in its policy and transitions"
        )
    is_one_episode = is_one_match and game.discount == 1 and not game.horizon
    if is_one_episode and any(each.rounds for each in needs):
        for seat in (seat for seat, own in automata.items() if np.count_nonzero(own.start) > 1):
            warnings.warn(
                f"{agents[seat]!r} draws how it starts for each episode, and this match is one "
                "episode, so a learner meets only one draw; give the game a horizon or a discount",
                stacklevel=4,
            )
    product = product_with(game, automata)
    seated = [
        _StandIn(product.game, product.tables[seat]) if seat in automata else agent
        for seat, agent in enumerate(agents)
    ]
    reads_tables = any(each.strategies for each in needs)  # an automaton's exists only there
    return Seating(product.game, product.game if reads_tables else game, seated)
