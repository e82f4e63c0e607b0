"""The base of the built-in learners, whose rule is a kernel.

`learn` and the compiled loop fill in the same `Seat` and call the same kernel.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mmenv._jit import BoundKernel
from mmenv._model.game import Game
from mmenv._model.joint_actions import with_own
from mmenv._solvers.chain import RATES
from mmenv._solvers.choice import Solver, new_solver
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._agent import TableAgent, opponent_tables, unwatched
from mmenv.agents._model import imagined_match, with_model
from mmenv.agents._seat import AS_WRITTEN, ROW, Rule, Seat, new_seat


class Learner(TableAgent):
    """A built-in learner."""

    _needs = RATES
    """How much of the chain's solution the rule reads, if it reads any."""
    _random_start = False
    _lazy = False
    _own_start = False
    """Whether its arguments fix its first strategy, so that it can be given no other."""

    _seat: Seat
    _made: Rule | None
    _solver: Solver | None
    window: float

    @property
    def _sampled(self) -> bool:
        """Whether the rule looks at the round that was played."""
        return True

    @property
    def _draws_start(self) -> bool:
        return self._start is None and self._random_start

    def watch(self, opponent: Any) -> None:
        """Read the opponent or its table, or a list of them, before any player learns."""
        self._require_seat()
        if self.information != "strategy":
            return
        others = opponent_tables(self, opponent)
        if self._solver is None:
            tables = [table.copy() for table in others.values()]
            tables.insert(self.seat, self._table)
            players = [self, *(opponent if isinstance(opponent, list | tuple) else [opponent])]
            self._solver = self._adapted(
                self.game, self.seat, solver_for(self.game, tables, players)
            )
        for seat, table in others.items():
            self._solver.chain.tables[seat][:] = table

    def learn(
        self,
        observation: Any,
        action: int,
        reward: float,
        next_observation: Any,
        info: Mapping[str, Any],
    ) -> None:
        """Learn from one round. `info` is the environment's, for this player."""
        self._require_seat()
        if self._sampled:
            self._remember(observation, action, reward, next_observation, info)
        if self.information == "strategy":
            if self._solver is None:
                raise unwatched(self)
            self._solver.solve()
        self._own_rule().learn()

    def _own_rule(self) -> Rule:
        self._made = self._made or self._whole_rule(self.game, self._seat, self._solver)
        return self._made

    def _current_table(self) -> Array:
        if self._lazy and self._made and self._made.show:
            self._made.show()
        return self._table

    def _chances(self, row: int) -> list[float]:
        if self._lazy and self._made and self._made.act:
            self._seat.round[ROW] = row
            self._made.act()
        return super()._chances(row)

    def _replace_table(self, table: Array) -> None:
        self._table[:] = table
        if self._lazy:
            self._own_rule()
            self._seat.greedy[:] = AS_WRITTEN

    def _adapted(self, game: Game, seat: int, solver: Solver) -> Solver:
        """`solver`, with any work added that must see all tables as they were before the step."""
        return solver

    def _rule(self, game: Game, seat: Seat, solver: Any) -> BoundKernel | Rule:
        """The update of `seat`. If the rule needs a `solver`, it is solved before each call."""
        raise NotImplementedError

    def _whole_rule(self, game: Game, seat: Seat, solver: Solver | None) -> Rule:
        """All that the agent does. `solver` has the players' true tables."""
        if self.information == "model":
            game, tables = imagined_match(game, seat)
            solver = new_solver(game, tables, self._needs, seen_by=seat.index)
            solver = self._adapted(game, seat.index, solver)
        rule = self._rule(game, seat, solver)
        if isinstance(rule, Rule):
            return rule
        if solver and self.information == "model":
            rule = with_model(seat, solver, rule, self.window)
        return Rule(rule)

    def _begin(self) -> None:
        super()._begin()
        self._seat = new_seat(self.game, self.seat, self._table, lazy=self._lazy)
        self._made = self._solver = None

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        if self._draws_start:
            return random_tables(game, seat, [rng])[0]
        return super()._first_table(game, seat, rng)

    def _remember(
        self, observation: Any, action: int, reward: float, next_observation: Any, info: Any
    ) -> None:
        try:
            state, reply = info["state"], info["opponent_action"]
        except (LookupError, TypeError):
            raise InputError(
                f"info is {checks.shown(info)}; give the environment's info for this player"
            ) from None
        game, n_own = self.game, self.game.n_actions[self.seat]
        action = checks.integer("action", action, 0, n_own - 1)
        reply = checks.integer("info['opponent_action']", reply, 0, game.n_joint // n_own - 1)
        self._seat.reward[0] = checks.number("reward", reward)
        self._seat.round[:] = (
            self._row("observation", observation),
            action,
            self._row("next_observation", next_observation),
            checks.integer("info['state']", state, 0, game.n_states - 1),
            with_own(reply, action, game.n_actions, self.seat),  # no rule reads the own part
        )


def solver_for(game: Game, tables: Sequence[Array], players: Sequence[Any]) -> Solver:
    """A solver for those of `players` that read strategies.

    It is the same whether they share it or have one each, so that they learn the same either way.
    """
    readers = [p for p in players if isinstance(p, Learner) and p.information == "strategy"]
    return new_solver(game, tables, max(reader._needs for reader in readers))


def random_tables(game: Game, seat: int, generators: Iterable[np.random.Generator]) -> Array:
    """For each generator, a table whose rows are uniform on the simplex."""
    shape = game.n_rows[seat], game.n_actions[seat]
    checks.fits(f"a strategy for memory {game.memory[seat]}", 6 * shape[0] * shape[1])
    # These are the draws of `dirichlet` with all parameters 1, which spends longer on its checks.
    weights = np.array([generator.standard_exponential(shape) for generator in generators])
    tables = np.zeros((len(weights), 2, *shape))
    tables[:, 0] = weights / np.einsum("...a->...", weights)[..., None]
    return tables
