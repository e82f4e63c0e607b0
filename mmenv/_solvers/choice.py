"""Which solver a chain gets. `python -m benchmarks crossover` measures where they cross.

Each solver knows when it is not accurate, and then invokes its fallback. That is a `LazyKernel`,
so one that is never needed costs neither memory nor compiling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmenv._jit import (
    LANES,
    BoundKernel,
    LazyKernel,
    Struct,
    by_run,
    copy_lane,
    invoke,
    kernel,
    lanes_of,
    of_lane,
)
from mmenv._model.game import Game, checked_game
from mmenv._solvers.careful import careful
from mmenv._solvers.chain import RATES, VALUES, Chain, copy_solution, new_chain, sizes
from mmenv._solvers.dense import dense, rerooted
from mmenv._solvers.iterative import iterative
from mmenv._solvers.krylov import solve_slow_chain
from mmenv._solvers.paths import is_deterministic, paths
from mmenv._solvers.rules import new_rules
from mmenv._solvers.tracker import tracker
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.interrupts import pressed

MOST_STATES_IN_LANES = 16
"""Past this, the matrices of several runs outgrow the fastest cache, and one run fills vectors."""
MOST_DENSE_STATES = 256
MOST_CAREFUL_STATES = 1024
"""Up to here, the direct solvers take a chain that mixes too slowly for sweeps."""

_NEVER_PRESSED = np.zeros(1, np.int64)


class Solver(NamedTuple):
    """A chain, and the call that solves it for the tables as they then are."""

    chain: Chain
    solve: BoundKernel


def check_solvable(game: Game) -> None:
    """Refuse a game that is too large for exact evaluation, before anything is allocated."""
    checks.fits(f"exact evaluation of {checked_game(game).n_states:,} states", solver_size(game))


def solver_size(game: Game) -> int:
    """About how many numbers a solver holds, with its tables."""
    n, players = game.n_states, game.n_players
    m = math.prod(game.n_actions[: players // 2])
    sides = 2 * max(m, game.n_joint // m) if players > 2 else 0
    for_a_state = 8 * players * (1 + max(game.n_actions)) + sides
    return n * for_a_state + 4 * players * game.n_joint + (0 if is_large(game) else 8 * n * n)


def is_large(game: Game) -> bool:
    """Whether `game` gets the matrix-free solver, which remembers its last solution and is slow."""
    return game.n_states > MOST_DENSE_STATES


def new_solver(
    game: Game,
    tables: Sequence[Array],
    needs: int = RATES,
    *,
    patient: bool = False,
    seen_by: int | None = None,
) -> Solver:
    """A solver that reads the players' `tables` in place.

    Args:
        needs: How much of the solution is wanted: one of the levels in `chain.py`.
        patient: Finish a solve in spite of Ctrl-C.
        seen_by: The seat whose rows all the tables have.
    """
    check_solvable(game)
    rules = new_rules(game, _NEVER_PRESSED if patient else pressed, seen_by)
    chain = new_chain(rules, tables, needs)
    return Solver(chain, _first_choice(chain))


def _first_choice(chain: Chain) -> BoundKernel:
    n = sizes(chain)[0]
    if lanes_of(chain.played) > 1:
        return (
            dense(chain, LazyKernel(_apart, chain)) if n <= MOST_STATES_IN_LANES else _apart(chain)
        )
    if n > MOST_DENSE_STATES:
        slow = (
            LazyKernel(_direct, chain)
            if n <= MOST_CAREFUL_STATES
            else BoundKernel(solve_slow_chain, chain)
        )
        return iterative(chain, LazyKernel(_paths_or, chain, slow))
    if chain.needs == VALUES and n > MOST_STATES_IN_LANES:
        return tracker(chain, LazyKernel(_direct, chain))
    return _direct(chain)


def _direct(chain: Chain) -> BoundKernel:
    return dense(
        chain, LazyKernel(_paths_or, chain, LazyKernel(rerooted, chain, LazyKernel(careful, chain)))
    )


@dataclass(frozen=True, eq=False)
class _Fork(Struct):
    chain: Chain
    paths: BoundKernel
    otherwise: BoundKernel


def _paths_or(chain: Chain, otherwise: BoundKernel) -> BoundKernel:
    return BoundKernel(_take_fork, _Fork(chain, LazyKernel(paths, chain), otherwise))


@kernel
def _take_fork(fork: _Fork) -> None:
    invoke(fork.paths if is_deterministic(fork.chain) else fork.otherwise)


@dataclass(frozen=True, eq=False)
class _Apart(Struct):
    chain: Chain
    single: Chain
    solve: BoundKernel


def _apart(chain: Chain) -> BoundKernel:
    """The solver that takes the `unsolved` runs of a chain with lanes one by one."""
    tables = [by_run(table)[0].copy() for table in chain.tables]
    single = new_chain(chain.rules, tables, chain.needs)
    return BoundKernel(_solve_apart, _Apart(chain, single, _first_choice(single)))


@kernel
def _solve_apart(apart: _Apart) -> None:
    chain, single = apart.chain, apart.single
    for lane in range(LANES):
        if of_lane(chain.unsolved[0], lane):
            for seat in range(len(chain.tables)):
                copy_lane(chain.tables[seat], lane, single.tables[seat], 0)
            invoke(apart.solve)
            copy_solution(single, chain, lane)
