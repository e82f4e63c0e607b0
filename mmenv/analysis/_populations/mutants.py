"""Evolution among all strategies, by random mutants (Imhof and Nowak, 2010)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mmenv._jit import (
    BoundKernel,
    Shared,
    Struct,
    by_run,
    copy_lane,
    invoke,
    lanes_of,
    of_lane,
    sized_kernel,
    zeros,
)
from mmenv._model.arguments.strategies import Strategy, as_table
from mmenv._model.game import Game
from mmenv._model.tables import to_probabilities
from mmenv._model.theory.symmetry import mirrored, with_seats_drawn
from mmenv._solvers.choice import check_solvable, lanes_for, new_solver
from mmenv._solvers.core.chain import PAYOFFS, Chain
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import Interrupted
from mmenv._support.interrupts import halting
from mmenv._support.progress import Progress, reporting, throttled
from mmenv._support.streams import stream
from mmenv.analysis._populations.evolution import checked_rates, summed_lead
from mmenv.analysis._populations.self_play import self_play


@dataclass(frozen=True, eq=False)
class Lineage:
    """The strategies that a population played, one after another.

    Attributes:
        residents: Each as X would play it, shape (residents, rows, actions).
        durations: How many mutants each one met. `np.average(..., weights=durations)` gives means
            over time.
        payoffs: What each earns against itself.
        frequencies: How often it then plays each action in its turns, shape (residents, actions).
        seed: The seed that repeats the process.
    """

    __module__ = "mmenv.analysis"

    residents: Array
    durations: Array
    payoffs: Array
    frequencies: Array
    seed: int


def mutant_process(
    game: Game,
    mutants: int = 1_000_000,
    population: int = 100,
    selection: float = 1.0,
    *,
    start: Strategy | None = None,
    seed: int | None = None,
    progress: Progress | bool | None = None,
) -> Lineage:
    """Let so many `mutants` try in turn to take over a population, as in `evolutionary_shares`.

    Each is drawn uniformly from all strategies with the game's memory and recall. So with
    `recall="others"` they are reactive. By default the first residents always play the last action,
    which in the dilemmas is to defect. In each meeting a coin decides who is X.

    Args:
        game: A symmetric game of two players.
        mutants: How many appear, one after another.
        population: The number of players in it.
        selection: How strongly payoffs decide whom a player copies. At 0 they do not matter.
        start: The strategy of the first residents, as X would play it.
        seed: Fixes the process. By default one is drawn, and kept in the result.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The strategies that took over, with how long each stayed.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the lineage so far.
    """
    check_solvable(game)
    game = with_seats_drawn(game, "evolution")
    mutants = checks.integer("mutants", mutants, 1)
    seed = checks.seed(seed)
    first = as_table(game, 0, np.eye(game.n_actions[0])[-1:] if start is None else start, "start")
    process = _new_process(game, first, *checked_rates(population, selection))
    advance = BoundKernel(_advance, process)
    at_once = len(process.luck)
    residents = [to_probabilities(first)[None]]
    arrivals = [np.zeros(1, np.int64)]
    met = 0
    strategies = stream(seed, 0)
    fortunes = stream(seed, 1)
    with (
        reporting(progress, "the mutants", unasked=True) as told,
        halting(halt := np.zeros(1, int)),
    ):
        report = throttled(told)
        while met < mutants and not halt[0]:
            n = process.count[0] = min(at_once, mutants - met)
            strategies.standard_exponential(out=process.weights[:n])  # uniform, once normalised
            fortunes.random(out=process.luck[:n])
            advance()
            winners = np.flatnonzero(process.won[:n])
            residents.append(
                process.weights[winners] / process.weights[winners].sum(2, keepdims=True)
            )
            arrivals.append(met + winners + 1)
            met += n
            report(met / mutants)
    tables = np.concatenate(residents)
    durations = np.diff(np.concatenate([*arrivals, [met]]))
    lineage = Lineage(tables, durations, *self_play(game, tables), seed)
    if halt[0]:
        raise Interrupted(lineage)
    return lineage


class _Process(Struct):
    """The lanes of two chains hold the next mutants, against themselves and against the residents.

    Few take over, so it is seldom that the lanes after one must be solved again.
    """

    among: Chain
    solve_among: BoundKernel
    against: Chain
    solve_against: BoundKernel
    as_x: Array  # one mutant's table
    as_y: Array
    order: Array  # for each of X's rows, Y's
    resident: Array  # the residents' payoff against themselves
    population: int
    selection: float
    count: Array
    weights: Shared  # the mutants
    luck: Shared
    won: Shared


def _new_process(game: Game, first: Array, population: int, selection: float) -> _Process:
    order = mirrored(game, "evolution")
    lanes = lanes_for(game)
    x, y, resident = (zeros(first.shape, lanes) for _ in range(3))
    by_run(x)[:] = first
    by_run(resident)[:] = first[:, order]
    among, against = (
        new_solver(game, [x, other], PAYOFFS, patient=True) for other in (y, resident)
    )
    against.solve()
    payoff = by_run(against.chain.payoffs)[0].mean(keepdims=True)
    n = max(2**18 // game.n_states**2, 1)
    scratch = zeros(first.shape), zeros(first.shape), order.argsort(), np.array(payoff)
    draws = np.zeros((n, *first.shape[1:])), np.zeros(n), np.zeros(n, np.int64)
    return _Process(
        *among, *against, *scratch, population, selection, np.zeros(1, np.int64), *draws
    )


@sized_kernel
def _advance(process: _Process) -> None:
    among = process.among
    against = process.against
    lanes = lanes_of(among.tables[0])
    i = 0
    end = process.count[0]
    while i < end:
        for lane in range(lanes):
            _lay_out(process, min(i + lane, end - 1))
            copy_lane(process.as_x, 0, among.tables[0], lane)
            copy_lane(process.as_y, 0, among.tables[1], lane)
        invoke(process.solve_among)
        invoke(process.solve_against)
        for lane in range(min(lanes, end - i)):
            own = of_lane(among.payoffs[0] + among.payoffs[1], lane) / 2
            pair = of_lane(against.payoffs[0], lane), of_lane(against.payoffs[1], lane)
            won = _takes_over(
                process, (own, pair[0], pair[1], process.resident[0]), process.luck[i]
            )
            process.won[i] = won
            i = i + 1
            if won:
                _lay_out(process, i - 1)
                process.resident[0] = own
                for each in range(lanes):
                    copy_lane(process.as_y, 0, against.tables[1], each)
                break


def _lay_out(process: _Process, mutant: int) -> None:
    x = process.as_x
    y = process.as_y
    for row in range(x.shape[1]):
        total = 0.0
        for a in range(x.shape[2]):
            total += process.weights[mutant, row, a]
        for a in range(x.shape[2]):
            x[0, row, a] = y[0, process.order[row], a] = process.weights[mutant, row, a] / total


def _takes_over(process: _Process, payoffs: tuple[float, float, float, float], luck: float) -> bool:
    """Whether `luck` is below 1 over a sum, which for most mutants a few terms settle."""
    total = 1.0
    population = process.population
    for mutants in range(population - 1, 0, -1):
        exponent = -process.selection * summed_lead(payoffs, mutants, population)
        if exponent > -40:
            total += math.exp(min(exponent, 700.0))
            if luck * total >= 1:
                return False
    return True
