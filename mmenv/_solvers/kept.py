"""Solvers kept between calls: setting one up takes far longer than solving a small game."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from mmenv._jit import BoundKernel
from mmenv._model.game import Game
from mmenv._solvers.choice import check_solvable, is_large
from mmenv._support.workers import run_aside

T = TypeVar("T")

MOST_KEPT = 16


class _Shelf(threading.local):
    """Each thread has its own, in the order of last use."""

    def __init__(self) -> None:
        self.tools: dict[Any, Any] = {}


_shelf = _Shelf()


def borrow(make: Callable[[Game, int], T], game: Game, option: int) -> T:
    """`make(game, option)`, or one that was made before and given back."""
    kept = _shelf.tools.pop((make, id(game), option), None)
    if kept is None:
        check_solvable(game)
        return make(game, option)
    return kept[0]


def give_back(tool: Any, game: Game, option: int) -> None:
    """Keep `tool`, unless it is a large game's, whose results would depend on its past."""
    if not is_large(game):
        tools = _shelf.tools
        tools[type(tool), id(game), option] = tool, game  # holding the game keeps its id its own
        if len(tools) > MOST_KEPT:
            del tools[next(iter(tools))]


def interruptible(game: Game, method: BoundKernel) -> Callable[[], None]:
    """`method`, called so that Ctrl-C is heard even if it takes seconds."""
    return (lambda: run_aside(method, f"{game.n_states:,} states")) if is_large(game) else method
