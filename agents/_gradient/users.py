"""The `update` of a user's `GradientAgent`, as the loops call it."""

from dataclasses import replace
from typing import Any

from mmenv._solvers.queries.feedback import Feedback
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import TableAgent
from mmenv.agents._user.compiled_game import game_view, probabilities_in
from mmenv.dynamics._users_rule import CompiledRule, PythonRule


class AgentsRule:
    """The rule of agents like the seated `example`, which learn in `table`."""

    def __init__(
        self, example: TableAgent, table: Array, feedback: Feedback, compiled: bool
    ) -> None:
        subject = type(example).__name__
        self._table = table
        self._rule = PythonRule(subject, example, feedback)
        if compiled:
            extras = {"game": game_view(example.game), "_mmenv_table": table}
            self._rule = CompiledRule(subject, example, feedback, _SUBSTITUTES, extras)
        self.kernel = self._rule.kernel
        self.leave = self._rule.leave
        self.explain = self._rule.explain

    def take(self, agent: Any) -> None:
        """Learn as the seated `agent` from now on. Its `strategy` then shows the loop's table."""
        self._table[:] = agent._table
        agent._table = self._table
        agent._seat = replace(agent._seat, table=self._table)  # for `learn`, after the match
        self._rule.take(agent)
        self._rule.warn_if_different()


def _get_strategy(self: Any) -> Any:
    return probabilities_in(self._mmenv_table)


def _set_strategy(self: Any, strategy: Any) -> None:
    raise InputError("a compiled update cannot assign self.strategy; return its logits")


_STRATEGY = vars(TableAgent)["strategy"]
_SUBSTITUTES = {_STRATEGY.fget: _get_strategy, _STRATEGY.fset: _set_strategy}
