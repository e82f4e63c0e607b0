"""Marking the regrets that are only upper bounds, in files, tables and figures.

A best response is worked out for a player who sees the whole state, and the clock. A player who
sees less may be unable to earn as much. Then its regret is an upper bound, as is any sum with it.
"""

from mmenv._model.game import Game
from mmenv._model.names import listed, player_names
from mmenv._model.states import sees_everything

VARIABLE = "regret_is_upper_bound"
"""The variable of a stored result that says, for each player, whether its regret is one."""


def bounded_seats(game: Game) -> list[bool]:
    """For each player, whether its regret is only an upper bound."""
    return [not sees_everything(game, seat) for seat in range(game.n_players)]


def marked(title: str, is_bound: object, between: str = " ") -> str:
    """The `title` of a measure, with a mark if it `is_bound`."""
    return f"{title}{between}(upper bound)" if is_bound else title


def explanation(game: Game) -> str | None:
    """A sentence that says whose regrets are upper bounds and why, if any are."""
    seats = zip(player_names(game.n_players), bounded_seats(game), strict=True)
    if not (names := [name for name, is_bound in seats if is_bound]):
        return None
    seen = "the whole state" if game.horizon is None else "the whole state and the round's number"
    who = f"{listed(names)} {'do' if len(names) > 1 else 'does'}"
    return f"Regrets are upper bounds, since a best response sees {seen}, and {who} not."
