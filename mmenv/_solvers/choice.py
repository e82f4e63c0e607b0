"""Which solver a chain gets. `python -m benchmarks crossover` measures where they cross.

Each solver knows when it is not accurate, and then invokes its fallback:

    up to 256 states      gth → cycles, or gth with another root → adaptive_gth
      ... for MMRD        sherman_morrison first, from 17 states on
    up to 1,024 states    gauss_seidel first, and then as above
    more states           gauss_seidel → cycles, or multilevel
      ... ε-greedy        multilevel at once, if there are many joint actions
      ... too many moves  krylov, in place of multilevel
    with a horizon        horizon, at any size

With environment states and more than 256 states, sparse_chain follows gauss_seidel. If the game has
many environment states, sparse_chain comes first, or after hasty sweeps if its chains fill.

`cycles` takes deterministic play. A fallback is a `LazyKernel`, so one that is never needed costs
neither memory nor compiling. Runs in lanes share `gth`, and take their fallbacks one by one.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mmenv._jit import (
    LANES,
    BoundKernel,
    LazyKernel,
    Struct,
    by_run,
    copy_lane,
    in_turn,
    invoke,
    kernel,
    lanes_of,
    of_lane,
)
from mmenv._model.game import Game, checked_game
from mmenv._model.states import transitions_of
from mmenv._model.transitions import Transitions
from mmenv._solvers import cache
from mmenv._solvers.core.chain import (
    RATES,
    VALUES,
    Chain,
    copy_solution,
    fill_played,
    new_chain,
    sizes,
)
from mmenv._solvers.core.game_arrays import GameArrays, game_arrays
from mmenv._solvers.core.matrices import has_room_for
from mmenv._solvers.core.numbers import DoubleDouble
from mmenv._solvers.dense.adaptive_gth import adaptive_gth
from mmenv._solvers.dense.gth import gth, rerooted
from mmenv._solvers.dense.sherman_morrison import sherman_morrison
from mmenv._solvers.sparse.cycles import cycles, is_deterministic
from mmenv._solvers.sparse.gauss_seidel import gauss_seidel
from mmenv._solvers.sparse.horizon import counted_rounds, round_by_round
from mmenv._solvers.sparse.multilevel.moves import Choices, moves_by_node, new_choices, read_tables
from mmenv._solvers.sparse.multilevel.solver import solve_by_levels
from mmenv._solvers.sparse.ordering import Orderings
from mmenv._solvers.sparse.sparse_chain import sparse_chain
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.interrupts import pressed

MOST_STATES_IN_LANES = 16
"""Past this, the matrices of several runs outgrow the fastest cache, and one run fills vectors."""
MOST_GTH_STATES = 256
MOST_ADAPTIVE_STATES = 1024
"""Up to here, GTH takes a chain that mixes too slowly for Gauss-Seidel."""
MANY_JOINT_ACTIONS = 64
LEAST_SAVING = 16
"""With that many, Gauss-Seidel is skipped if it would visit so many for each move of the graph."""

MANY_ENVIRONMENT_STATES = 16
"""With fewer, a large game is large by its memory, and such chains fill."""

_orderings: WeakKeyDictionary[Transitions, Orderings] = WeakKeyDictionary()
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
    n = game.n_states
    players = game.n_players
    m = math.prod(game.n_actions[: players // 2])
    sides = 2 * max(m, game.n_joint // m) if players > 2 else 0
    for_a_state = 8 * players * (1 + max(game.n_actions)) + sides
    if game.horizon:
        for_a_state += 2 * lanes_for(game) * math.isqrt(counted_rounds(game.horizon, game.discount))
    return n * for_a_state + 4 * players * game.n_joint + (0 if is_large(game) else 8 * n * n)


def is_large(game: Game) -> bool:
    """Whether the solvers of `game` start from their last solution, and can take long."""
    return game.n_states > MOST_GTH_STATES


def takes_long(game: Game) -> bool:
    """Whether one solve can take seconds, so that Ctrl-C must be heard during it."""
    return is_large(game) or (game.horizon or 0) * game.n_states * game.n_joint > 2**20


def lanes_for(game: Game) -> int:
    """How many runs or profiles of `game` a solver takes at once."""
    return LANES if game.n_states <= MOST_STATES_IN_LANES else 1


def new_solver(
    game: Game,
    tables: Sequence[Array],
    level: int = RATES,
    *,
    patient: bool = False,
    seen_by: int | None = None,
    informed: int | None = None,
) -> Solver:
    """A solver that reads the players' `tables` in place.

    Args:
        game: The game.
        tables: One for each player, with or without lanes.
        level: How much of the solution is wanted: one of the levels in `chain.py`.
        patient: Finish a solve in spite of Ctrl-C.
        seen_by: The seat whose rows all the tables have.
        informed: A seat whose table has a row for each state.
    """
    check_solvable(game)
    chain = new_chain(arrays_of(game, patient, seen_by, informed), tables, level)
    return Solver(chain, _first_choice(game, chain))


def arrays_of(
    game: Game, patient: bool = False, seen_by: int | None = None, informed: int | None = None
) -> GameArrays:
    """`game` for kernels, with the options of `new_solver`. A small game's are kept."""
    options = patient, seen_by, informed
    arrays = cache.take(game, GameArrays, options)
    if arrays is None:
        arrays = game_arrays(game, _NEVER_PRESSED if patient else pressed, seen_by, informed)
    if game.n_states <= MOST_ADAPTIVE_STATES:
        cache.store(game, GameArrays, options, arrays)
    return arrays


def _first_choice(game: Game, chain: Chain) -> BoundKernel:
    n = sizes(chain)[0]
    if chain.game.horizon:
        return round_by_round(chain)
    if lanes_of(chain.played) > 1:
        if n > MOST_STATES_IN_LANES:
            return _run_by_run(chain, partial(_first_choice, game))
        return gth(chain, LazyKernel(_run_by_run, chain, partial(_first_choice, game)))
    if n > MOST_GTH_STATES:
        return _for_large(game, chain)
    if chain.level == VALUES and n > MOST_STATES_IN_LANES:
        return sherman_morrison(chain, LazyKernel(_direct, chain))
    return _direct(chain)


def _for_large(game: Game, chain: Chain) -> BoundKernel:
    has_more_digits = game.n_states <= MOST_ADAPTIVE_STATES
    last = LazyKernel(_direct if has_more_digits else _multilevel, chain)
    has_many = has_many_environment_states(game, chain)
    is_hasty = has_many and not has_more_digits
    if has_many and orderings_of(game, chain).are_quick:
        sparse = _sparse(game, chain, gauss_seidel(chain, last))
        return in_turn(BoundKernel(_fill_played, chain), _cycles_or(chain, sparse))
    if game.has_environment_states and has_room_for(chain.game):
        last = LazyKernel(_sparse, game, chain, gauss_seidel(chain, last) if is_hasty else last)
    slow = LazyKernel(_cycles_or, chain, last)
    sweeps = gauss_seidel(chain, slow, is_hasty)
    if has_more_digits or game.n_joint < MANY_JOINT_ACTIONS:
        return sweeps
    return BoundKernel(_solve_by_moves, _ByMoves(new_choices(chain), slow, sweeps))


def has_many_environment_states(game: Game, chain: Chain) -> bool:
    """Whether it has, and the sparse matrix of its `chain` fits in memory."""
    return game.n_environment_states >= MANY_ENVIRONMENT_STATES and has_room_for(chain.game)


def orderings_of(game: Game, chain: Chain) -> Orderings:
    """Those of `game`, whose `chain` this is. They are kept for as long as the game is."""
    key = transitions_of(game)
    return _orderings.get(key) or _orderings.setdefault(key, Orderings(chain.game))


def _sparse(game: Game, chain: Chain, fallback: BoundKernel) -> BoundKernel:
    is_strict = game.n_states <= MOST_ADAPTIVE_STATES
    return sparse_chain(chain, orderings_of(game, chain), is_strict, fallback)


def with_more_digits(chain: Chain) -> BoundKernel:
    """A solver for the `unsolved` runs, if floats will not do. It takes `MOST_ADAPTIVE_STATES`."""
    if lanes_of(chain.played) > 1:
        return _run_by_run(chain, with_more_digits)
    return adaptive_gth(chain, DoubleDouble)


def _direct(chain: Chain) -> BoundKernel:
    last_resort = LazyKernel(adaptive_gth, chain)
    second_try = LazyKernel(rerooted, chain, last_resort)
    return gth(chain, LazyKernel(_cycles_or, chain, second_try))


def _multilevel(chain: Chain) -> BoundKernel:
    return BoundKernel(solve_by_levels, new_choices(chain))


class _ByMoves(Struct):
    choices: Choices
    if_few: BoundKernel
    if_many: BoundKernel


def _solve_by_moves(fork: _ByMoves) -> None:
    """Spare a chain with few moves the sweeps of Gauss-Seidel, which visit every joint action."""
    chain = fork.choices.chain
    n, m, k = sizes(chain)
    read_tables(fork.choices)
    if LEAST_SAVING * moves_by_node(fork.choices).sum() > n * m * k:
        fork.if_many()
    else:
        _fill_played(chain)
        fork.if_few()


@kernel
def _fill_played(chain: Chain) -> None:
    fill_played(chain)


class _Fork(Struct):
    chain: Chain
    if_deterministic: BoundKernel
    otherwise: BoundKernel


def _cycles_or(chain: Chain, otherwise: BoundKernel) -> BoundKernel:
    return BoundKernel(_take_fork, _Fork(chain, LazyKernel(cycles, chain), otherwise))


@kernel
def _take_fork(fork: _Fork) -> None:
    invoke(fork.if_deterministic if is_deterministic(fork.chain) else fork.otherwise)


class _RunByRun(Struct):
    chain: Chain
    single: Chain
    solve: BoundKernel


def _run_by_run(chain: Chain, solver_of: Callable[[Chain], BoundKernel]) -> BoundKernel:
    """The solver that takes the `unsolved` runs of a chain with lanes one by one."""
    tables = [by_run(table)[0].copy() for table in chain.tables]
    single = new_chain(chain.game, tables, chain.level)
    return BoundKernel(_solve_run_by_run, _RunByRun(chain, single, solver_of(single)))


@kernel
def _solve_run_by_run(solver: _RunByRun) -> None:
    chain = solver.chain
    single = solver.single
    for lane in range(LANES):
        if of_lane(chain.unsolved[0], lane):
            for seat in range(len(chain.tables)):
                copy_lane(chain.tables[seat], lane, single.tables[seat], 0)
            invoke(solver.solve)
            copy_solution(single, chain, lane)
