"""The solver cache. Setting a solver up takes far longer than solving a small game.

Each thread has its own cache, which drops the entry that was used longest ago.
"""

import threading
from collections.abc import Hashable
from typing import Any

from mmenv._model.game import Game

MOST_ENTRIES = 32


class _Cache(threading.local):
    def __init__(self) -> None:
        self.entries: dict[Hashable, tuple[Any, Game]] = {}


_cache = _Cache()


def take(game: Game, kind: object, option: object) -> Any:
    """Remove and return what was stored for this very `game`, `kind` and `option`, or None."""
    return _cache.entries.pop((id(game), kind, option), (None,))[0]


def store(game: Game, kind: object, option: object, value: Any) -> None:
    """Keep `value` for the next `take`."""
    entries = _cache.entries
    entries[id(game), kind, option] = value, game  # while the game lives, no other can have its id
    if len(entries) > MOST_ENTRIES:
        del entries[next(iter(entries))]
