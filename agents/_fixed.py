"""An agent that does not learn."""

from __future__ import annotations

from mmenv._model.strategies import Strategy
from mmenv._support.errors import InputError
from mmenv.agents._agent import TableAgent


class Fixed(TableAgent):
    """Plays one strategy for ever.

    Args:
        strategy: That strategy. Its states have X's action first, in any seat.
    """

    __module__ = "mmenv.agents"

    information = "none"

    def __init__(self, strategy: Strategy) -> None:
        if strategy is None:
            raise InputError("strategy is None; give Fixed a table, or one row for all states")
        super().__init__(strategy)
