"""Marking the regrets that are only upper bounds, in files, tables and figures.

A best response is worked out for a player who sees the whole state, and the clock. A player who
sees less may be unable to earn as much. Then its regret is an upper bound, as is any sum with it.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from mmenv._model.arguments.names import listed, player_names
from mmenv._model.arguments.strategies import automaton_in
from mmenv._model.game import Game
from mmenv._model.states import sees_everything
from mmenv._support.errors import InputError

VARIABLE = "regret_is_upper_bound"
"""The variable of a stored result that says, for each player, whether its regret is one."""


def bounded_seats(game: Game, agents: Iterable[Any] = ()) -> list[bool]:
    """For each player, whether its regret is only an upper bound.

    If one of the seats' `agents` is an automaton, their runs have its nodes in their state.
    """
    has_nodes = False
    with suppress(InputError):  # an agent that cannot take its seat has no runs
        has_nodes = any(automaton_in(game, seat, own, "") for seat, own in enumerate(agents))
    return [has_nodes or not sees_everything(game, seat) for seat in range(game.n_players)]


def marked(title: str, is_bound: object, between: str = " ") -> str:
    """The `title` of a measure, with a mark if it `is_bound`."""
    return f"{title}{between}(upper bound)" if is_bound else title


def explanation(game: Game, bounded: Sequence[bool] | None = None) -> str | None:
    """A sentence that says whose regrets are upper bounds and why, if any are.

    `bounded` says that for each player, if the game alone does not.
    """
    bounded = bounded_seats(game) if bounded is None else bounded
    if any(bounded) and list(bounded) != bounded_seats(game):
        return "Some regrets are upper bounds, since a best response sees more than the player."
    seats = zip(player_names(game.n_players), bounded, strict=True)
    if not (names := [name for name, is_bound in seats if is_bound]):
        return None
    seen = "the whole state" if game.horizon is None else "the whole state and the round's number"
    who = f"{listed(names)} {'do' if len(names) > 1 else 'does'}"
    return f"Regrets are upper bounds, since a best response sees {seen}, and {who} not."
