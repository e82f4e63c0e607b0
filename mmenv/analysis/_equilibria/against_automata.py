"""The game in which a player responds to automata, and the strategy that its response there is.

The response sees the others' nodes. If chance has no part in their moves, a player can follow
those from the actions, and so it can play the response: as an automaton with the same moves.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmenv._model.arguments.strategies import Logits, as_automaton, strategy_name
from mmenv._model.automata import AutomatonArrays, from_seat, own_first_joints, with_clock
from mmenv._model.branches import Branches
from mmenv._model.game import Game
from mmenv._model.products import joined, names_of_tuples, product_with
from mmenv._model.states import row_states, transitions_of
from mmenv._model.tables import to_logs
from mmenv._support.checks import Array


class AgainstAutomata:
    """The player in `seat`, against the `others`' strategies by seat.

    Attributes:
        game: The product, in which it sees everything.
        tables: The others' strategies there.
        is_bound: Whether the response knows more than the player can.
    """

    def __init__(self, game: Game, seat: int, others: Mapping[int, Any]) -> None:
        self._automata = automata_of(game, others)
        self.is_bound = knows_more_than_player(game, seat, self._automata)
        self._others = others
        self._seat = seat
        self._given = game
        self._reduced = _without_unread_rounds(game, self._automata)
        product = product_with(self._reduced, self._automata, informed=seat)
        self.game = product.game
        self.tables = [Logits(to_logs(table)) for table in product.tables.values()]

    def strategy(self, response: Array) -> Any:
        """What a `response` in the product is in the first game: an automaton, or else an array."""
        game, seat = self._given, self._seat
        by_round = response.reshape(
            game.horizon or 1, -1, self._reduced.n_states, response.shape[-1]
        )

        def in_states(states: Array) -> Array:
            if self._reduced is not game:
                states = states // transitions_of(game).n_histories
            return by_round[:, :, states]

        nodes, together = joined(game, self._automata)
        if self.is_bound:
            # In the order of the automata's own nodes. In those never reached, any action will do.
            places = np.zeros([own.n_nodes for own in self._automata.values()], np.int64)
            places[*nodes.values()] = np.arange(len(together.start))
            by_node = in_states(np.arange(game.n_states))[:, places.ravel()]
            return by_node if game.horizon else by_node[0]
        policy = by_round if self._reduced.n_states == 1 else in_states(row_states(game, seat))
        tables = np.stack([policy, np.zeros_like(policy)])
        targets = together.moves.targets.reshape(-1, game.n_joint)
        automaton = AutomatonArrays(
            tables[:, 0],
            Branches.leading_to(targets[:, own_first_joints(game, seat).argsort()]),
            together.start,
            from_seat(game.n_actions, seat),
            names_of_tuples(self._automata, nodes),
        )
        if game.horizon:
            automaton = with_clock(automaton, tables)
        for other in self._others.values():
            if hasattr(other, "_agent_for"):
                return other._agent_for(automaton, from_seat(game.actions, seat))
        return automaton


def automata_of(game: Game, others: Mapping[int, Any]) -> dict[int, AutomatonArrays]:
    """The strategies of the `others`, by seat, as automata."""
    return {i: as_automaton(game, i, own, opponent_name(game, i)) for i, own in others.items()}


def opponent_name(game: Game, seat: int) -> str:
    """What errors call the strategy in `seat`, when another player responds to it."""
    return "opponent" if game.n_players == 2 else strategy_name(game, seat)


def knows_more_than_player(game: Game, seat: int, others: Mapping[int, AutomatonArrays]) -> bool:
    """Whether a response to the `others` needs what no automaton in that `seat` can know."""
    if any(automaton.is_hidden for automaton in others.values()):
        return True
    if any(automaton.reads_rows for automaton in others.values()):
        return game.n_rows[seat] < game.n_states
    return transitions_of(game).n_labels(seat) < game.n_environment_states


def _without_unread_rounds(game: Game, others: Mapping[int, AutomatonArrays]) -> Game:
    """`game` without a memory, if the `others` never look at it. Then it helps no response."""
    if any(automaton.reads_rows for automaton in others.values()):
        return game
    start = game.initial_distribution().reshape(game.n_environment_states, -1).sum(axis=1)
    return game.replace(memory=0, initial=start)
