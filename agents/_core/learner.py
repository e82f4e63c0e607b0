"""The base of the built-in learners, whose rule is a kernel.

`learn` and the compiled loop fill in the same `Seat` and call the same kernel.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mmenv._envs.infos import shows_actions, shows_state
from mmenv._jit import BoundKernel
from mmenv._model.arguments.players import others_of
from mmenv._model.game import Game
from mmenv._model.joint_actions import with_own
from mmenv._model.needs import Code, Needs, needs_of
from mmenv._solvers.choice import Solver, new_solver
from mmenv._solvers.core.chain import RATES, VALUES
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.streams import private_stream_id, stream
from mmenv.agents._core.agent import (
    Agent,
    OtherPlayers,
    TableAgent,
    opponent_tables,
    overrides_a_round,
    unwatched,
    was_last_round,
)
from mmenv.agents._core.opponent_model import imagined_match, with_model
from mmenv.agents._core.seat import ROW, Rule, Seat, new_seat


class Learner(TableAgent):
    """A built-in learner. A subclass writes `_declare_needs` and `_rule`."""

    window: float
    """About how many visits to a state its opponent model remembers, if it has one."""
    _needs: Needs
    _seat: Seat
    _seated_rule: Rule | None = None
    _solver: Solver | None

    def _declare_needs(self) -> Needs:
        return Needs()

    def _rule(self, game: Game, seat: Seat, solver: Any) -> BoundKernel | Rule:
        """The update of `seat`.

        `solver` is None unless the agent needs a `solution`. Then `solver.chain` is solved before
        each update. The seat may have lanes, so take arrays from `zeros(shape, lanes_of(...))`.
        """
        raise NotImplementedError

    def _adapt_solver(
        self, game: Game, seat: int, solver: Solver, others: Mapping[int, Any]
    ) -> Solver:
        """`solver`, with any work added that must see all tables as they were before the step.

        `others` has the opponents by seat, as agents or strategies, as far as they are known.
        """
        return solver

    def watch(self, opponent: OtherPlayers) -> None:
        self._require_seat()
        if not solves_true_chain(self._needs):
            return
        others = opponent_tables(self, opponent)
        if self._solver is None:
            tables = [table.copy() for table in others.values()]
            tables.insert(self.seat, self._table)
            players = others_of(self.game, self.seat, opponent, could_be_population=False)
            needs = [
                needs_of(each) for each in (self, *players.values()) if isinstance(each, Learner)
            ]
            solver = shared_solver(self.game, tables, needs)
            self._solver = self._adapt_solver(self.game, self.seat, solver, players)
        for seat, table in others.items():
            self._solver.chain.tables[seat][:] = table

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        self._require_seat()
        if self._needs.rounds:
            self._remember(observation, action, reward, next_observation, info)
        if solves_true_chain(self._needs):
            if self._solver is None:
                raise unwatched(self)
            self._solver.solve()
        self._own_rule().learn()

    def _code_that_plays(self) -> Code:
        return Code.PYTHON if overrides_a_round(self, Learner) else Code.KERNEL

    def _own_rule(self) -> Rule:
        """The rule for the agent's own seat, which is made when it is first used."""
        if self._seated_rule is None:
            self._seated_rule = self._full_rule(self.game, self._seat, self._solver)
            if self._seated_rule.begin:
                self._seated_rule.begin([stream(self.seed, private_stream_id(self.seat))])
        return self._seated_rule

    def _full_rule(self, game: Game, seat: Seat, solver: Solver | None) -> Rule:
        """`_rule`, within any opponent model. `solver` has the players' true tables."""
        needs = needs_of(self)
        if needs.model_window is None or needs.solution is None:
            return _as_rule(self._rule(game, seat, solver))
        imagined, tables = imagined_match(game, seat)
        level = _level_for(imagined, needs.solution)
        solver = new_solver(imagined, tables, level, seen_by=seat.index)
        solver = self._adapt_solver(imagined, seat.index, solver, {})
        rule = _as_rule(self._rule(imagined, seat, solver))
        return rule._replace(learn=with_model(game, seat, solver, rule.learn, needs.model_window))

    def _begin(self) -> None:
        self._needs = needs_of(self)
        super()._begin()
        self._seat = new_seat(self.seat, self._table, self._needs, self.steps)
        self._seated_rule = None
        self._solver = None
        may_refuse = self._needs.replies and self.game.has_environment_states
        if self._needs.start == "own" or may_refuse:
            self._own_rule()

    def _current_table(self) -> Array:
        if self._seated_rule and self._seated_rule.show:
            self._seated_rule.show()
        return self._table

    def _probabilities(self, row: int) -> list[float]:
        if self._seated_rule and self._seated_rule.act:
            self._seat.round[ROW] = row
            self._seated_rule.act()
        return super()._probabilities(row)

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        if draws_start(self):
            return random_tables(game, seat, [rng])[0]
        return super()._first_table(game, seat, rng)

    def _remember(
        self, observation: int, action: int, reward: float, next_observation: int, info: Any
    ) -> None:
        game = self.game
        action = checks.integer("action", action, 0, game.n_actions[self.seat] - 1)
        reads_info = self._needs.replies or self._needs.solution is not None
        state, joint = self._state_and_joint_action(action, info) if reads_info else (0, 0)
        self._seat.reward[0] = checks.number("reward", reward)
        last_row = game.n_rows[self.seat] - 1
        self._seat.round[:] = (
            checks.integer("observation", observation, 0, last_row),
            action,
            checks.integer("next_observation", next_observation, 0, last_row),
            state,
            joint,
            was_last_round(game, info),
        )

    def _state_and_joint_action(self, action: int, info: Any) -> tuple[int, int]:
        """What `info` tells of a round, with 0 for the parts that the player does not see."""
        game = self.game
        is_told = shows_actions(game, self.seat)
        try:
            state = info["state"] if shows_state(game, self.seat) else 0
            reply = info["opponent_action"] if is_told else 0
            played = None if is_told else info["action"]  # only inference reads the own part
        except (LookupError, TypeError):
            raise InputError(
                f"info is {checks.shown(info)}; give the environment's info for this player"
            ) from None
        n_own = game.n_actions[self.seat]
        played = action if is_told else checks.integer("info['action']", played, 0, n_own - 1)
        reply = checks.integer("info['opponent_action']", reply, 0, game.n_joint // n_own - 1)
        state = checks.integer("info['state']", state, 0, game.n_states - 1)
        return state, with_own(reply, played, game.n_actions, self.seat)


def _as_rule(rule: BoundKernel | Rule) -> Rule:
    return rule if isinstance(rule, Rule) else Rule(rule)


def solves_true_chain(needs: Needs) -> bool:
    """Whether a rule reads the solution for the players' own tables, and not for estimates."""
    return needs.strategies and needs.solution is not None


def shared_solver(game: Game, tables: Sequence[Array], needs: Sequence[Needs]) -> Solver:
    """A solver at the highest level that any of these players `needs` of the true chain.

    It is the same whether they share it or have one each, so that they learn the same either way.
    """
    levels = [each.solution or 0 for each in needs if solves_true_chain(each)]
    return new_solver(game, tables, _level_for(game, max(levels)))


def knows_next_value(game: Game, seat: int) -> bool:
    """Whether a player can look up the value of what follows a round.

    For that it must be told the next state, and the value must not depend on the clock.
    """
    return shows_state(game, seat) and game.horizon is None


def _level_for(game: Game, level: int) -> int:
    """The `level` that a rule asks for. One that cannot look up values reads the rates instead."""
    if level == VALUES and not all(knows_next_value(game, seat) for seat in range(game.n_players)):
        return RATES
    return level


def draws_start(agent: Agent) -> bool:
    """Whether `agent` starts from `random_tables`."""
    return agent._start is None and needs_of(agent).start == "random"


def random_tables(game: Game, seat: int, generators: Iterable[np.random.Generator]) -> Array:
    """For each generator, a table whose rows are uniform on the simplex."""
    shape = game.n_rows[seat], game.n_actions[seat]
    checks.fits(f"a strategy for memory {game.memory[seat]}", 6 * shape[0] * shape[1])
    # These are the draws of `dirichlet` with all parameters 1, which spends longer on its checks.
    weights = np.array([generator.standard_exponential(shape) for generator in generators])
    tables = np.zeros((len(weights), 2, *shape))
    tables[:, 0] = weights / np.einsum("...a->...", weights)[..., None]
    return tables
