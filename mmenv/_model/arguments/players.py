"""The door through which arguments for the players come in.

A caller gives `x, y` for two players, or one list for any number. Here they become a list, and
nothing inside knows the difference.
"""

import inspect
import numbers
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

from mmenv._model.arguments.strategies import Logits, as_profile
from mmenv._model.game import Game, checked_game
from mmenv._model.needs import is_agent
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def per_player(
    game: Game, first: Any, second: Any, names: str = "x and y", item: str = "strategy"
) -> Sequence[Any]:
    """The two arguments called `names`, or the entries of the first if it is a list for all."""
    if second is not None and isinstance(game, Game) and game.n_players == 2:
        return first, second
    n = checked_game(game).n_players
    if second is None and _is_list(first) and len(first) == n:
        return list(first)
    if second is not None:
        raise InputError(
            f"{names} are for two players, and the game has {n}; in their place give a list "
            f"with one {item} for each"
        )
    if n == 2 and " and " in names and not _is_list(first):
        raise InputError(f"{names.split()[-1]} is None; give both {names}, or one list of them")
    given = f"has length {len(first)}" if _is_list(first) else f"is {shown(first)}"
    raise InputError(
        f"{names.split()[0]} {given}; give a list with one {item} for each of the {n} players"
        + (f", or both {names}" if n == 2 and " and " in names else "")
    )


def others_of(game: Game, seat: int, given: Any, could_be_population: bool) -> dict[int, Any]:
    """By seat, the others' entries in `given`.

    That is a list of the others, or a list of all whose entry for `seat` is passed over. With two
    players it may also be the other's entry itself, and if a list of two `could_be_population`,
    passing over its entry gives a warning.
    """
    if game.n_players == 2 and not (_lists_whole_entries(given) and len(given) <= 2):
        return {1 - seat: given}
    seats = [other for other in range(game.n_players) if other != seat]
    if not _is_list(given) or len(given) not in (len(seats), game.n_players):
        raise InputError(
            f"opponent is {shown(given)}; give a list with an entry for each of the {len(seats)} "
            f"other players, or for all {game.n_players}"
        )
    if could_be_population and len(given) == 2 == game.n_players and given[seat] is not None:
        warnings.warn(
            f"opponent is a list of two, which is read as an entry for each player, so entry "
            f"{seat} is ignored. It is no population: give a Mixture, or one opponent at a time, "
            "or None for that entry",
            stacklevel=3,
        )
    entries = given if len(given) == len(seats) else [given[other] for other in seats]
    return dict(zip(seats, entries, strict=True))


def batches_per_player(game: Game, xs: Any, ys: Any) -> Sequence[Any]:
    """`per_player` for many strategies of each player, where any player's may be None."""
    if xs is None and ys is None:
        return [None] * game.n_players
    if game.n_players == 2 and not (ys is None and _holds_batches(xs) and len(xs) == 2):
        return xs, ys
    return per_player(game, xs, ys, "xs and ys", "list of strategies, or None,")


def one_or_list(others: list[T]) -> T | list[T]:
    """The way back out: the one other player's entry by itself, or else the list."""
    return others if len(others) > 1 else others[0]


def second_and_number(second: Any, number: Any) -> tuple[Any, Any]:
    """`y` and the number after it. If that is missing, it has come in the place of `y`."""
    return (None, second) if number is None else (second, number)


def taking_one_list(function: F) -> F:
    """Let the arguments after `game, x, y` move up a place when one list stands for `x, y`."""
    after = list(inspect.signature(function).parameters.values())[3]
    needs_number = after.default is None

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        moves_up = len(arguments) > 2 and _is_for_everyone(*arguments[:3])
        lacks_number = needs_number and after.name not in keywords and len(arguments) > 2
        if not moves_up and lacks_number and _may_be_for_both(*arguments[:3]):
            # A number up to 1 could be the next argument, or Y's probability of its first action.
            game, first, second = arguments[:3]
            moves_up = len(arguments) == 3 or not _are_strategies(game, [first, second])
            if not moves_up:
                warnings.warn(
                    f"{shown(first)} was read as x, {shown(second)} as y and "
                    f"{shown(arguments[3])} as {after.name}, but the list could also be both "
                    f"players' strategies; give y and {after.name} by keyword",
                    stacklevel=2,
                )
        if moves_up:
            arguments = (*arguments[:2], None, *arguments[2:])
        return function(*arguments, **keywords)

    return cast(F, call)


def _is_for_everyone(game: Any, first: Any, second: Any) -> bool:
    if not (isinstance(game, Game) and isinstance(first, list | tuple)) or second is None:
        return False
    if isinstance(second, str) or (isinstance(second, numbers.Real) and float(second) > 1):
        return len(first) == game.n_players or game.n_players > 2  # it cannot be a strategy
    return isinstance(second, numbers.Real) and (game.n_players > 2 or _lists_whole_entries(first))


def _may_be_for_both(game: Any, first: Any, second: Any) -> bool:
    """Whether `first` has a strategy for each of two players, and `second` could be a time."""
    is_pair = isinstance(game, Game) and isinstance(first, list | tuple) and len(first) == 2
    is_time = isinstance(second, numbers.Real) and float(second) > 0
    return is_pair and is_time and _are_strategies(game, first)


def _are_strategies(game: Game, strategies: Sequence[Any]) -> bool:
    try:
        as_profile(game, strategies)
    except InputError:
        return False
    return True


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (
        hasattr(value, "__len__") and getattr(value, "ndim", 0) > 0
    )


def _lists_whole_entries(given: Any) -> bool:
    """Whether `given` is a list that cannot be the rows of one strategy."""
    return isinstance(given, (list, tuple)) and any(
        entry is None or isinstance(entry, Logits) or is_agent(entry) or _depth(entry) > 1
        for entry in given[:2]
    )


def _depth(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return getattr(value, "ndim", 0)


def _holds_batches(given: Any) -> bool:
    """Whether `given` is a list of many strategies for each player, and not one player's."""
    return isinstance(given, list | tuple) and all(
        entry is None or _depth(entry.values if isinstance(entry, Logits) else entry) > 2
        for entry in given
    )
