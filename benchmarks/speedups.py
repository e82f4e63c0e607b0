"""seconds for a job with one speed-up, and with that one switched off"""

import math
import multiprocessing
import os
import pkgutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from benchmarks.collusion import FIRM
from benchmarks.own import RothErev
from benchmarks.rules import Optimistic
from benchmarks.shapes import SuperLU
from benchmarks.sparse_games import new_game, random_ring, soccer, sparse_match
from benchmarks.stalls import JOBS
from benchmarks.states import dense_game
from benchmarks.timing import once, table
from mmenv import Game, Logits, evaluate, parallel_env
from mmenv._model.branches import Branches
from mmenv._model.histories import Histories
from mmenv._support.indexing import taken
from mmenv.agents import LOLA, MMGA, MMRD, OMWU, Automaton, QLearning
from mmenv.experiments import ensemble, play, rollout, sweep, tournament

NEVER = 10**9
Job = Callable[[], object]


class Speedup(NamedTuple):
    """A speed-up, a job that it helps, and the attribute whose other value switches it off."""

    name: str
    job: str
    new_job: Callable[[], Job]
    attribute: str
    off: object


def learning(actions: int, memory: int, steps: int) -> Job:
    """MMGA in a random game."""
    game = Game(*np.random.default_rng(0).normal(size=(2, actions, actions)), memory)
    return match(game, MMGA(), steps)


def match(game: Game, agent: object, steps: int) -> Job:
    """Copies of one `agent` in every seat."""
    return partial(play, game, [agent] * game.n_players, steps=steps, seed=0, samples=2)


def near_the_boundary() -> Job:
    """MMGA from starts whose log-probabilities span 60."""
    game = Game.named("prisoners-dilemma", 3)
    starts = np.random.default_rng(0).uniform(-30, 30, (20, 2, game.n_states, 2))
    return lambda: [play(game, MMGA(Logits(x)), MMGA(Logits(y)), 200, 0, 2) for x, y in starts]


def call_with_copies(owner: Any) -> None:
    """`call_rule` as one would write it in Numba."""
    owner._mmenv_busy = True
    result = owner.update(
        owner._mmenv_logits.copy(), owner._mmenv_advantages.copy(), owner._mmenv_visits.copy()
    )
    if result.shape != owner._mmenv_logits.shape:
        raise ValueError("the shape is wrong")
    owner._mmenv_logits[:] = result
    owner._mmenv_busy = False


def always_differs(table: np.ndarray, row: int, a: int) -> bool:
    """True, in the type that a kernel's comparison has."""
    return table[0, row, a] >= 0


def six_learners() -> Job:
    """MMGA in a random game of six players with two actions each."""
    game = Game.from_payoffs(np.random.default_rng(0).random((6, *[2] * 6)))
    return match(game, MMGA(lr=1e-4), 10_000)


def scanning() -> Job:
    """A JAX rollout with no policy. Without the speed-up, JAX must look up a history's first."""
    from benchmarks import scan

    Histories._first = lambda self, missing: taken(np.array(self._firsts), missing)
    return scan.rollout(scan.cases()["With an opening, one-hot, own action first"][0], False)


def round_robin() -> Job:
    """Automata of eight nodes, whose products are too many to compile for each size."""
    os.environ["MMENV_SPECIALISE"] = "auto"
    rng = np.random.default_rng(0)
    automata = [
        Automaton(np.eye(2)[rng.integers(2, size=8)], rng.integers(8, size=(8, 2, 2)))
        for _ in range(60)
    ]
    return partial(tournament, Game.named("prisoners-dilemma", errors=0.05, horizon=200), automata)


def checked_product(game: Game, stages: np.ndarray, moves: Branches, start: np.ndarray) -> Game:
    """A product as `Game.stochastic` makes it."""
    payoffs = game.payoffs.reshape(game.n_players, -1, *game.n_actions).take(stages, axis=1)
    shape = len(moves.counts), len(stages)
    transitions = csr_array((moves.probabilities, moves.targets, moves.starts), shape)
    options = {name: getattr(game, name) for name in ("errors", "discount", "horizon")}
    return Game.stochastic(payoffs, transitions, initial=start, **options)


def three_firms(epsilon: float | None, prices: int = 11) -> Job:
    """Evaluating ε-greedy firms with random greedy prices, or without an ε, random strategies."""
    if epsilon is None:
        game = Game.pricing(3)
        return partial(
            evaluate, game, list(np.random.default_rng(0).dirichlet([1] * 15, (3, 3375)))
        )
    game = Game.pricing(3, prices)
    greedy = np.eye(prices)[np.random.default_rng(0).integers(prices, size=(3, game.n_states))]
    return partial(evaluate, game, list((1 - epsilon) * greedy + epsilon / prices))


def sparse(job: str, shape: str, n: int, discount: float = 1) -> Job:
    """Making a game with `n` environment states, and one of the `JOBS` in it."""
    arrays = random_ring(n) if shape == "random ring" else sparse_match(shape, n)
    return lambda: JOBS[job](new_game(arrays, discount))


def runs(agent: object, count: int, steps: int) -> Job:
    """An ensemble in matching pennies."""
    game = Game.named("matching-pennies")
    return partial(ensemble, game, agent, agent, steps=steps, seed=0, samples=2, runs=count)


def two_firms() -> Job:
    """Ten runs of Q-learning firms, which is long enough for sized kernels to be made."""
    return lambda: [play(Game.pricing(), FIRM, FIRM, 2 * 10**6, seed, 2) for seed in range(10)]


def own_rule() -> Job:
    """A match of a user's compiled gradient rule."""
    return match(Game.named("matching-pennies"), Optimistic(lr=1e-5), 500_000)


def stepping() -> Job:
    """Steps of the PettingZoo environment."""
    env = parallel_env("rock-paper-scissors", None)
    env.reset(seed=0)
    actions = [{"player_0": a, "player_1": b} for a, b in np.ndindex(3, 3)]
    return lambda: all(map(env.step, islice(cycle(actions), 100_000)))


def resuming() -> Job:
    """A sweep, which the first call finishes."""
    folder = tempfile.TemporaryDirectory()
    spec = {"learning_rates": np.linspace(0.01, 0.02, 50).tolist(), "steps": 100}
    return lambda: sweep(spec, folder.name, workers=1)


SPEEDUPS = [
    Speedup(
        "Hashing seeds together",
        "20,000 runs of 1,000 MMGA steps",
        partial(runs, MMGA(), 20_000, 1000),
        "_support.streams.FEWEST_TO_HASH",
        NEVER,
    ),
    Speedup(
        "exp along vectors",
        "1,024 runs of 10,000 OMWU steps",
        partial(runs, OMWU(lr=1e-3), 1024, 10_000),
        "_solvers.core.tables.vector_exp",
        math.exp,
    ),
    Speedup(
        "log along vectors",
        "The same",
        partial(runs, OMWU(lr=1e-3), 1024, 10_000),
        "_solvers.core.tables.vector_log",
        math.log,
    ),
    Speedup(
        "Counting references without atomics",
        "500,000 steps of a user's compiled rule",
        own_rule,
        "_jit.objects.counting.CHANGES",
        {},
    ),
    Speedup(
        "Lending arrays to that rule",
        "The same",
        own_rule,
        "dynamics._compiled_call.call_rule",
        call_with_copies,
    ),
    Speedup(
        "Asking Numba for an agent's types once",
        "500 runs of 100 steps of a user's compiled agent",
        partial(runs, RothErev(), 500, 100),
        "_jit.objects.mirror._sketch",
        lambda value: object(),
    ),
    Speedup(
        "Rank-one updates",
        "30,000 MMRD steps, 64 states",
        partial(match, Game.named("matching-pennies", 3), MMRD(), 30_000),
        "_solvers.choice.sherman_morrison",
        lambda chain, fallback: fallback,
    ),
    Speedup(
        "Dense tables of transitions",
        "200,000 MMGA steps, 8 environment states",
        partial(match, dense_game(8), MMGA(lr=1e-4), 200_000),
        "_solvers.core.game_arrays.MOST_DENSE_STATES",
        0,
    ),
    Speedup(
        "GTH tries another root",
        "20 matches of MMGA near the boundary, 64 states",
        near_the_boundary,
        "_solvers.choice.rerooted",
        lambda chain, fallback: fallback,
    ),
    Speedup(
        "GMRES stores no matrix",
        "2 LOLA steps of three firms with 8 prices",
        partial(match, Game.pricing(3, 8).replace(discount=0.95), LOLA(), 2),
        "_solvers.sparse.krylov.FEWEST_FOR_PRODUCTS",
        NEVER,
    ),
    Speedup(
        "Small games leave BLAS's threads alone",
        "500 LOLA steps, 4 states",
        partial(match, Game.named("prisoners-dilemma", discount=0.96), LOLA(), 500),
        "agents._lola.FEWEST_FOR_THREADS",
        0,
    ),
    Speedup(
        "Gauss–Seidel along vectors",
        "`evaluate`, three firms with random strategies",
        partial(three_firms, None),
        "_solvers.sparse.gauss_seidel.LONG_SIDE",
        NEVER,
    ),
    Speedup(
        "Gauss–Seidel in registers",
        "500 MMGA steps, 1,024 states",
        partial(learning, 2, 5, 500),
        "_solvers.sparse.gauss_seidel.LONG_SIDE",
        1,
    ),
    Speedup(
        "ε-greedy rows as few moves",
        "`evaluate`, three firms with 11 prices and ε = 0.001",
        partial(three_firms, 1e-3),
        "_solvers.sparse.multilevel.moves.FEWEST_TO_POOL",
        NEVER,
    ),
    Speedup(
        "No sweeps before those few moves",
        "The same with 15 prices",
        partial(three_firms, 1e-3, 15),
        "_solvers.choice.MANY_JOINT_ACTIONS",
        NEVER,
    ),
    Speedup(
        "GTH removes four states at once",
        "500 MMGA steps, 16 actions",
        partial(learning, 16, 1, 500),
        "_solvers.dense.gth.FEWEST_FOR_FOURS",
        NEVER,
    ),
    Speedup(
        "GTH pays the newest round",
        "10,000 MMGA steps, six players",
        six_learners,
        "_solvers.dense.gth._pays_newest",
        lambda chain, rewards: False,
    ),
    Speedup(
        "Our own elimination, and not SuperLU",
        "`evaluate`, a grid of 100,000 states",
        partial(sparse, "evaluate", "grid", 100_000),
        "_solvers.sparse.sparse_chain.Elimination",
        SuperLU,
    ),
    Speedup(
        "Cheap orderings first",
        "`evaluate`, a line of 100,000 states",
        partial(sparse, "evaluate", "line", 100_000, 0.99),
        "_solvers.sparse.ordering.QUICK_WORK",
        0,
    ),
    Speedup(
        "No ordering if moves lead anywhere",
        "`evaluate`, 100,000 such states",
        partial(sparse, "evaluate", "anywhere", 100_000),
        "_solvers.sparse.ordering.Orderings.spread_widely",
        False,
    ),
    Speedup(
        "Sweeps give up soon",
        "`evaluate`, the same with absorbing states",
        partial(sparse, "evaluate", "absorbing", 100_000, 0.99),
        "_solvers.sparse.gauss_seidel.SLOW",
        0.95,
    ),
    Speedup(
        "A search before policy iteration",
        "`best_response`, a ring of 1,000 states",
        partial(sparse, "best_response", "random ring", 1000),
        "analysis._equilibria.policy_search.FEWEST_STATES",
        NEVER,
    ),
    Speedup(
        "That search looks ahead",
        "`equilibrium` of Markov soccer",
        lambda: partial(JOBS["equilibrium"], new_game(soccer(), 0.99)),
        "analysis._equilibria.policy_search.LOOKAHEAD",
        1,
    ),
    Speedup(
        "That search tries shortcuts",
        "`best_response`, a ring of 10,000 states",
        partial(sparse, "best_response", "random ring", 10_000),
        "analysis._equilibria.policy_search._Search._with_shortcuts",
        lambda search, policy: policy,
    ),
    Speedup(
        "Many profiles of automata in one product",
        "A round robin of 60 random automata, 200 rounds",
        round_robin,
        "_solvers.queries.automata.STATES_IN_A_BLOCK",
        1,
    ),
    Speedup(
        "Half of a symmetric round robin",
        "The same",
        round_robin,
        "_solvers.queries.automata._are_mirrored",
        lambda game, batches: False,
    ),
    Speedup(
        "Moves listed once for all rounds",
        "The same",
        round_robin,
        "_solvers.sparse.horizon.FEWEST_STATES_TO_LIST",
        NEVER,
    ),
    Speedup(
        "Products are made without checks",
        "The same",
        round_robin,
        "_model.products.with_states",
        checked_product,
    ),
    Speedup(
        "A product's states are numbered in an array",
        "The same",
        round_robin,
        "_model.products.MOST_TUPLES_IN_AN_ARRAY",
        0,
    ),
    Speedup(
        "Episodes of fixed strategies on arrays",
        "`rollout`, 1,000 episodes of 20 rounds",
        lambda: partial(rollout, Game.named("prisoners-dilemma", horizon=20), 0.7, 0.4),
        "experiments._rollouts.rollout.FEWEST_ON_ARRAYS",
        NEVER,
    ),
    Speedup(
        "Q-learning in lanes",
        "1,024 runs of 5,000 rounds",
        partial(runs, QLearning(), 1024, 5000),
        "experiments._matches.ensemble.MOST_ACTIONS_IN_LANES",
        0,
    ),
    Speedup(
        "Q-learning compiled into the loop",
        "Two firms, 10 runs of 2,000,000 rounds",
        two_firms,
        "agents._core.interface.only_q_learners",
        lambda agents: False,
    ),
    Speedup(
        "One logarithm for equal probabilities",
        "Two firms, 1,000,000 rounds with 1,001 records",
        lambda: partial(play, Game.pricing(), FIRM, FIRM, 10**6, 0),
        "_runs.recorder._differs",
        always_differs,
    ),
    Speedup(
        "The environment keeps its rounds",
        "100,000 steps",
        stepping,
        "_envs.parallel.MOST_KEPT_ROUNDS",
        0,
    ),
    Speedup(
        "Short histories by constants in JAX",
        "1,024 games with an opening, 256 steps",
        scanning,
        "_model.histories.applied",
        lambda function, indices, largest: function(indices),
    ),
    Speedup(
        "A finished sweep is read back",
        "Calling it again, 50 cells",
        resuming,
        "experiments._sweep.run.ended_before",
        lambda grid, folder: None,
    ),
]


@cache
def _prepared(index: int, switched_off: bool) -> Job:
    speedup = SPEEDUPS[index]
    if switched_off:
        path, _, name = speedup.attribute.rpartition(".")
        owner = pkgutil.resolve_name(f"mmenv.{path}")
        getattr(owner, name)  # it must exist, or nothing would be switched off
        setattr(owner, name, speedup.off)
    job = speedup.new_job()
    job()
    return job


def _seconds(index: int, switched_off: bool) -> float:
    return once(_prepared(index, switched_off))


def measure(index: int) -> list[object]:
    """A row of the table. Kernels take in their constants, so each way has a process of its own."""
    new_process = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))
    with new_process() as on, new_process() as off:
        turns = [
            [pool.submit(_seconds, index, pool is off).result() for pool in (on, off)]
            for _ in range(7)
        ]
    quick, plain = np.min(turns, axis=0)
    return [*SPEEDUPS[index][:2], quick, plain, plain / quick]


def main() -> None:
    """Print the table."""
    table(["Speed-up", "Job", "With", "Without", "Ratio"], map(measure, range(len(SPEEDUPS))))
