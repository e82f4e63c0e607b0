"""Filling the cache of compiled code ahead of time.

A kernel is compiled for the arrays that it is given, so the sure way to compile what users need is
to do what they do. Each *exercise* here does one kind of job for a few steps.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from mmenv import analysis, dynamics, plots
from mmenv._jit import LANES, cache_kernels_in_use
from mmenv._model.arguments.strategies import Logits
from mmenv._model.game import Game
from mmenv._solvers.choice import MOST_ADAPTIVE_STATES, check_solvable, solver_size
from mmenv._solvers.core.chain import RATES
from mmenv._solvers.core.numbers import DoubleDouble, ExtendedRange
from mmenv._solvers.dense.adaptive_gth import adaptive_gth
from mmenv._solvers.queries.evaluation import evaluate, evaluate_many
from mmenv._solvers.queries.single import SingleSolver
from mmenv._support.errors import InputError, NumericalError
from mmenv._support.limits import on_one_core, threads_that_fit
from mmenv._support.progress import Progress
from mmenv.agents._core.agent import Agent
from mmenv.experiments._jobs.pool import PROCESS_SIZE, local_pool, results_of
from mmenv.experiments._matches.ensemble import MOST_Q_STEPS_IN_LANES, ensemble
from mmenv.experiments._matches.play import play
from mmenv.experiments._specs import agent_from

Exercise = Callable[[Game], object]


def precompile(
    games: Sequence[Game], agents: Sequence[str], workers: int, report: Progress
) -> None:
    """Compile the usual jobs, and the matches of `agents`, for each of `games`."""
    for game in games:
        check_solvable(game)
    for agent in agents:
        agent_from(agent)  # so that a misspelt one is refused, and not passed over
    exercises: list[Exercise] = [_score, _play_for_long]
    exercises += [partial(_learn, agent) for agent in agents]
    exercises += [_follow_the_ode, _solve_at_the_boundary, partial(_meet, agents)]
    # Workers that run side by side get different exercises, and so seldom compile the same kernel.
    tasks = [partial(_compile, exercise, game) for game in games for exercise in exercises]
    size = 3 * (PROCESS_SIZE + max(map(solver_size, games)))  # Numba and LLVM need room too
    with local_pool(threads_that_fit(min(workers, len(tasks)), size)) as pool:
        results_of(pool, dict(enumerate(tasks)), report)


def _compile(exercise: Exercise, game: Game) -> None:
    with on_one_core(), warnings.catch_warnings(action="ignore"), _unless_refused():
        exercise(game)
    cache_kernels_in_use()


def _unless_refused() -> suppress:
    """A job that the game does not allow needs no code, and the results do not matter."""
    return suppress(InputError, NumericalError)


def _random_strategies(game: Game, spread: float = 1.0) -> list[Logits]:
    rng = np.random.default_rng(0)
    shapes = zip(game.n_rows, game.n_actions, strict=True)
    return [Logits(spread * rng.random(shape)) for shape in shapes]


def _players(game: Game, first: str, others: str) -> list[Agent]:
    return [agent_from(first), *(agent_from(others) for _ in range(1, game.n_players))]


def _score(game: Game) -> None:
    mixed = _random_strategies(game)
    pure = [
        np.eye(n)[np.argmax(own.values, 1)] for n, own in zip(game.n_actions, mixed, strict=True)
    ]
    for strategies in (mixed, pure):
        evaluate(game, strategies)
        analysis.exploitability(game, strategies)
        evaluate_many(game, [[own] * LANES for own in strategies])
        analysis.payoff_matrix(game, [[own] for own in strategies])


def _play_for_long(game: Game) -> None:
    """In long runs, Q-learners have a loop of their own."""
    players = _players(game, "q-learning", "q-learning")
    ensemble(game, players, steps=MOST_Q_STEPS_IN_LANES + 1, runs=2, seed=0, samples=2)


def _learn(agent: str, game: Game) -> None:
    players = _players(game, agent, agent)
    analysis.regrets(play(game, players, steps=2, seed=0, samples=2))
    ensemble(game, players, steps=2, runs=2, seed=0, samples=2).score()
    play(game, players, steps=2, seed=0, samples=2, until_stable=1)


def _follow_the_ode(game: Game) -> None:
    strategies = _random_strategies(game)
    t_end = 1e-3 / (game.payoff_range or 1)
    dynamics.field(game, strategies)
    ensemble(game, t_end=t_end, runs=2, seed=0, samples=2)
    plots.overview(dynamics.integrate(game, strategies, t_end=t_end, samples=2))


def _solve_at_the_boundary(game: Game) -> None:
    """Long runs come to probabilities that need the fallbacks, with each kind of number."""
    if game.n_states <= MOST_ADAPTIVE_STATES and not game.horizon:
        solver = SingleSolver(game, RATES)
        solver.solve(_random_strategies(game))
        for kind in (float, ExtendedRange, DoubleDouble):
            adaptive_gth(solver.chain, kind)()
    evaluate(game, _random_strategies(game, spread=60))


def _meet(agents: Sequence[str], game: Game) -> None:
    """The run loop's sized code depends on what each player needs."""
    for pair in itertools.permutations(agents, 2):
        with _unless_refused():
            play(game, _players(game, *pair), steps=2, seed=0, samples=2)
            ensemble(game, _players(game, *pair), steps=2, runs=2, seed=0, samples=2)
