"""The base of the fixed agents that can have a memory of their own."""

from __future__ import annotations

from collections.abc import Mapping

from mmenv import agents
from mmenv._model.arguments.names import Names
from mmenv._model.arguments.strategies import no_table
from mmenv._model.automata import AutomatonArrays
from mmenv._model.joint_actions import actions_in, with_own
from mmenv._model.needs import Code
from mmenv._model.tables import to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import Agent, TableAgent, overrides_a_round


class NodeAgent(TableAgent):
    """In a seat it is the automaton that `_as_automaton` gives, or if that is None, a table.

    These methods follow its node, for the environments and for users' own loops. `play` needs none
    of them, since there the node is a part of the state.
    """

    information = "none"
    _seated_automaton: AutomatonArrays | None = None
    _seated_node = 0

    def begin_episode(self) -> None:
        """Go back to the first node, or draw one. In your own loop, call it after `env.reset`."""
        self._require_seat()
        if self._seated_automaton:
            self._seated_node = int(self._seated_automaton.first_nodes(self.rng.random()))

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        if not self._seated_automaton:
            return
        n_actions = self.game.n_actions
        own, others = self._played(info)
        actions = actions_in(with_own(others, own, n_actions, self.seat), n_actions)
        draw = self.rng.random()
        self._seated_node = int(
            self._seated_automaton.next_nodes(self._seated_node, actions, self.seat, draw)
        )

    def _played(self, info: Mapping[str, int]) -> tuple[int, int]:
        """Its own action in the round of `info`, and the others' joint action."""
        n_own = self.game.n_actions[self.seat]
        if not isinstance(info, Mapping) or info.get("opponent_action", -1) == -1:
            raise InputError(
                f"{self!r} moves by the actions that were played, and info is "
                f"{checks.shown(info)}; give the environment's info for this player. With "
                "environment states, that has them only if its memory is 1 or more"
            )
        own = checks.integer("info['action']", info.get("action"), 0, n_own - 1)
        last = self.game.n_joint // n_own - 1
        return own, checks.integer("info['opponent_action']", info["opponent_action"], 0, last)

    def _code_that_plays(self) -> Code:
        return Code.PYTHON if overrides_a_round(self, NodeAgent) else Code.KERNEL

    def _begin(self) -> None:
        self._seated_automaton = self._as_automaton(self.game, self.seat)
        if self._seated_automaton:
            NodeAgent.begin_episode(self)  # a subclass's own may need what `setup` makes
        else:
            super()._begin()

    def _has_table(self) -> bool:
        return not self._seated_automaton

    def _current_table(self) -> Array:
        if self._seated_automaton:
            raise no_table(repr(self))
        return self._table

    def _replace_table(self, table: Array) -> None:
        self._current_table()[:] = table

    def _probabilities(self, row: int) -> list[float]:
        if not (automaton := self._seated_automaton):
            return super()._probabilities(row)
        table = automaton.tables[:, self._seated_node, row if automaton.reads_rows else 0]
        return to_probabilities(table).tolist()

    @staticmethod
    def _agent_for(automaton: AutomatonArrays, actions: Names) -> Agent:
        """The `Automaton` that a best response to this agent is. The analysis knows no agents."""
        policy = to_probabilities(automaton.tables)
        return agents.Automaton(
            policy if automaton.reads_rows else policy[:, 0],
            automaton.moves.targets.reshape(-1, *automaton.n_actions),
            automaton.start,
            nodes=automaton.names,
            actions=actions,
        )
