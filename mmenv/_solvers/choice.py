"""Which solver a chain gets. `python -m benchmarks crossover` measures where they cross."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmenv._jit.lanes import by_run, lanes_of
from mmenv._jit.structs import Method, Sized, Struct
from mmenv._model.game import Game, checked_game
from mmenv._solvers.careful import careful
from mmenv._solvers.chain import Chain, Rules, new_chain, new_rules
from mmenv._solvers.dense import Dense, new_dense, solve, solve_lanes
from mmenv._solvers.iterative import new_sweeps, sweep
from mmenv._solvers.krylov import solve_slow_chain
from mmenv._solvers.tracker import new_tracker, track
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.workers import pressed

MOST_STATES_IN_LANES = 16
"""Past this, the matrices of several runs outgrow the fastest cache, and one run fills vectors."""
MOST_DENSE_STATES = 256
MOST_CAREFUL_STATES = 1024
"""Up to here, the direct solvers take a chain that mixes too slowly for sweeps."""


class Solver(NamedTuple):
    """A chain, and the call that solves it for the tables as they then are."""

    chain: Chain
    solve: Method


def check_solvable(game: Game) -> None:
    """Refuse a game that is too large for exact evaluation, before anything is allocated."""
    n = checked_game(game).n_states
    needed = n * (16 + 16 * max(game.n_actions)) + (8 * n * n if _is_dense(game) else 0)
    checks.fits(f"exact evaluation of {n:,} states", needed)


def new_solver(
    game: Game,
    x: Array,
    y: Array,
    *,
    strict: bool = False,
    rates: bool = True,
    patient: bool = False,
) -> Solver:
    """A solver that reads the tables `x` and `y` in place.

    Args:
        strict: Make rarely visited states' advantages accurate, as well as the rates.
        rates: If false, rates and advantages may be left out to make small changes cheap.
        patient: Finish a solve in spite of Ctrl-C.
    """
    check_solvable(game)
    rules = new_rules(game, np.zeros(1, np.int64) if patient else pressed)
    solver = _solver(game, rules, x, y, strict)
    if not rates and MOST_STATES_IN_LANES < game.n_states <= MOST_DENSE_STATES:
        return Solver(solver.chain, Method(track, tuned(game, new_tracker(*solver))))
    return solver


def tuned(game: Game, struct: Struct) -> Any:
    """`struct`, as `Sized` if `game` has one of the common shapes that repay the compiling."""
    (m, k), (n_x, n_y) = game.n_actions, game.memory
    return Sized(struct) if m == k <= 4 and n_x == n_y else struct


def _is_dense(game: Game) -> bool:
    return game.n_states <= MOST_DENSE_STATES


def _solver(game: Game, rules: Rules, x: Array, y: Array, strict: bool) -> Solver:
    chain = new_chain(rules, x, y)
    if lanes_of(x) > 1:
        single = _solver(game, rules, by_run(x)[0].copy(), by_run(y)[0].copy(), strict)
        return Solver(chain, Method(solve_lanes, tuned(game, new_dense(chain, *single))))
    if _is_dense(game):
        return Solver(chain, Method(solve, tuned(game, _dense(chain, strict))))
    fallback = Method(solve_slow_chain, chain)
    if game.n_states <= MOST_CAREFUL_STATES:
        fallback = Method(_solve_directly, _Direct(chain, strict))
    return Solver(chain, Method(sweep, tuned(game, new_sweeps(chain, fallback))))


def _dense(chain: Chain, strict: bool) -> Dense:
    return new_dense(chain, chain, careful(chain, strict))


@dataclass(frozen=True, eq=False)
class _Direct(Struct):
    """A direct solver that is set up only if sweeps fail."""

    chain: Chain
    strict: bool

    @cached_property
    def dense(self) -> Dense:
        return _dense(self.chain, self.strict)


def _solve_directly(direct: _Direct) -> None:
    solve(direct.dense)
