"""The base of the built-in learners, whose rule is a kernel.

`learn` and the compiled loop fill in the same `Seat` and call the same kernel.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mmenv._jit import Method
from mmenv._model.game import Game
from mmenv._model.strategies import Strategy
from mmenv._solvers.chain import RATES
from mmenv._solvers.choice import Solver, new_solver
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._agent import Agent, TableAgent, opponent_table, unwatched
from mmenv.agents._model import imagined_match, with_model
from mmenv.agents._seat import Seat, new_seat


class Learner(TableAgent):
    """A built-in learner."""

    _needs = RATES
    """How much of the chain's solution the rule reads, if it reads any."""
    _random_start = False

    _seat: Seat
    _learn: Method | None
    _solver: Solver | None
    window: float

    @property
    def _sampled(self) -> bool:
        """Whether the rule looks at the round that was played."""
        return True

    @property
    def _draws_start(self) -> bool:
        return self._start is None and self._random_start

    def watch(self, opponent: Agent | Strategy) -> None:
        """Read the opponent, or its table, before either player learns from the round."""
        self._require_seat()
        if self.information != "strategy":
            return
        other, table = 1 - self.seat, opponent_table(self, opponent)
        if self._solver is None:
            tables = (table.copy(), self._table) if self.seat else (self._table, table.copy())
            solver = solver_for(self.game, tables, [self, opponent])
            self._solver = self._adapted(self.game, self.seat, solver)
        (self._solver.chain.x, self._solver.chain.y)[other][:] = table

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
        if self._learn is None:
            self._learn = self._method(self.game, self._seat, self._solver)
        self._learn()

    def _adapted(self, game: Game, seat: int, solver: Solver) -> Solver:
        """`solver`, with any work added that must see both tables as they were before the step."""
        return solver

    def _rule(self, game: Game, seat: Seat, solver: Any) -> Method:
        """The update of `seat`. If the rule needs a `solver`, it is solved before each call."""
        raise NotImplementedError

    def _method(self, game: Game, seat: Seat, solver: Solver | None) -> Method:
        """All that the agent does after a round. `solver` has both players' true tables."""
        if self.information != "model":
            return self._rule(game, seat, solver)
        game, tables = imagined_match(game, seat)
        solver = new_solver(game, *tables, self._needs)
        solver = self._adapted(game, seat.index, solver)
        return with_model(seat, solver, self._rule(game, seat, solver), self.window)

    def _begin(self) -> None:
        super()._begin()
        self._seat, self._learn, self._solver = new_seat(self.seat, self._table), None, None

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
        n_actions = self.game.n_actions
        self._seat.reward[0] = checks.number("reward", reward)
        self._seat.round[:] = (
            self._row("observation", observation),
            checks.integer("action", action, 0, n_actions[self.seat] - 1),
            self._row("next_observation", next_observation),
            checks.integer("info['state']", state, 0, self.game.n_states - 1),
            checks.integer("info['opponent_action']", reply, 0, n_actions[1 - self.seat] - 1),
        )


def solver_for(game: Game, tables: Sequence[Array], players: Sequence[Any]) -> Solver:
    """A solver for those of `players` that read strategies.

    It is the same whether they share it or have one each, so that they learn the same either way.
    """
    readers = [p for p in players if isinstance(p, Learner) and p.information == "strategy"]
    return new_solver(game, tables[0], tables[1], max(reader._needs for reader in readers))


def random_tables(game: Game, seat: int, generators: Iterable[np.random.Generator]) -> Array:
    """For each generator, a table whose rows are uniform on the simplex."""
    shape = game.n_rows[seat], game.n_actions[seat]
    checks.fits(f"a strategy for memory {game.memory[seat]}", 6 * shape[0] * shape[1])
    # These are the draws of `dirichlet` with all parameters 1, which spends longer on its checks.
    weights = np.array([generator.standard_exponential(shape) for generator in generators])
    tables = np.zeros((len(weights), 2, *shape))
    tables[:, 0] = weights / np.einsum("...a->...", weights)[..., None]
    return tables
