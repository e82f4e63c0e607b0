"""Solvers cached between calls: setting one up takes far longer than solving a small game."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from mmenv._jit import BoundKernel
from mmenv._model.game import Game
from mmenv._solvers.choice import check_solvable, is_large
from mmenv._support.workers import run_aside

T = TypeVar("T")

MOST_CACHED = 16


class _SolverCache(threading.local):
    """Each thread has its own, in the order of last use."""

    def __init__(self) -> None:
        self.solvers: dict[Any, Any] = {}


_cache = _SolverCache()


def borrow(make: Callable[[Game, int], T], game: Game, option: int) -> T:
    """`make(game, option)`, or one that was made before and given back."""
    cached = _cache.solvers.pop((make, id(game), option), None)
    if cached is None:
        check_solvable(game)
        return make(game, option)
    return cached[0]


def give_back(solver: Any, game: Game, option: int) -> None:
    """Keep `solver`, unless it is a large game's, whose results would depend on its past."""
    if not is_large(game):
        solvers = _cache.solvers
        solvers[type(solver), id(game), option] = (
            solver,
            game,
        )  # holding the game keeps its id its own
        if len(solvers) > MOST_CACHED:
            del solvers[next(iter(solvers))]


def interruptible(game: Game, method: BoundKernel) -> Callable[[], None]:
    """`method`, called so that Ctrl-C is heard even if it takes seconds."""
    return (lambda: run_aside(method, f"{game.n_states:,} states")) if is_large(game) else method
