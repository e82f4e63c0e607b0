"""Evolution among a finite set of strategies, when mutants are rare (Fudenberg and Imhof, 2006)."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import logsumexp

from mmenv._model.arguments.strategies import Batch, as_automata, as_tables
from mmenv._model.game import Game
from mmenv._model.theory.symmetry import mirrored, with_seats_drawn
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.queries.automata import crossed_payoffs_of_automata
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NoTableError
from mmenv._support.progress import Progress, part, reporting, throttled
from mmenv.analysis._scores.payoffs import crossed_payoffs


def evolutionary_shares(
    game: Game,
    strategies: Batch,
    population: int = 100,
    selection: float = 1.0,
    *,
    progress: Progress | bool | None = None,
) -> Array:
    """The share of the time for which a population plays each of these `strategies`.

    All play one strategy until a mutant, drawn from the list, takes over or dies out. Players copy
    each other the more readily the more the other earns, and `selection` is the strength of that.
    The game must be symmetric, and each strategy is given as X would play it. In each meeting a
    coin decides who is X, which matters if the game starts in a state such as CD.

    With environment states, swapping the players may swap states too, as where they take turns.
    `self_play` gives what each strategy does once it has taken over.

    Args:
        game: A symmetric game of two players.
        strategies: The strategies that mutants are drawn from.
        population: The number of players in it.
        selection: How strongly payoffs decide whom a player copies. At 0 they do not matter.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The shares, which sum to 1, shape (strategies,).

    >>> from mmenv import Game
    >>> from mmenv.analysis import evolutionary_shares
    >>> game = Game.named("donation", memory=0)
    >>> evolutionary_shares(game, [[1, 0], [0, 1]], population=10, selection=0.1).round(3)
    array([0.231, 0.769])
    """
    check_solvable(game)
    game = with_seats_drawn(game, "evolution")
    checked_rates(population, selection)
    with reporting(progress, "the evolutionary shares", unasked=True) as report:
        payoffs = _against_each_other(game, strategies, part(report, 0, 2))[..., 0]
        return shares_under(payoffs, population, selection, throttled(part(report, 1, 2)))


def _against_each_other(game: Game, strategies: Batch, report: Progress) -> Array:
    """The payoff matrix of `strategies` that are given as X would play them."""
    order = mirrored(game, "evolution")
    with suppress(NoTableError):
        xs = as_tables(game, 0, strategies, "strategies")
        return crossed_payoffs(game, [xs, np.ascontiguousarray(xs[:, :, order])], report)
    automata = as_automata(game, 0, strategies, "strategies")
    as_y = [own.with_rows(order) for own in automata]
    return crossed_payoffs_of_automata(game, [automata, as_y], report)


def checked_rates(population: int, selection: float) -> tuple[int, float]:
    """`population` and `selection`, if they can be used."""
    return checks.integer("population", population, 2, 10**7), checks.number(
        "selection", selection, 0
    )


def summed_lead(payoffs: tuple[Any, Any, Any, Any], mutants: Any, population: int) -> Any:
    """What a mutant earns more than a resident, summed over populations of 1 to so many `mutants`.

    `payoffs` are the mutant's against its own kind and against residents, then a resident's
    against mutants and against its own kind. Nobody plays itself.
    """
    among, invading, defending, resident = payoffs
    first = invading - resident + (resident - defending) / (population - 1)
    step = (among - invading + resident - defending) / (population - 1)
    return mutants * (first + step * (mutants - 1) / 2)


def shares_under(
    payoffs: Array, population: int, selection: float, report: Progress = lambda share: None
) -> Array:
    """The shares, where `payoffs[i, j]` is what strategy i earns against j."""
    population, selection = checked_rates(population, selection)
    n = len(payoffs)
    checks.fits(f"a population of {population:,}", 6 * n * population, "use a smaller one")
    # moves[r, m] is the log of the probability that a mutant m takes over from the residents r.
    moves = np.empty((n, n))
    own = payoffs.diagonal()[:, None]
    mutants = np.arange(population)
    for r in range(n):
        four = own, payoffs[:, r, None], payoffs[r, :, None], own[r]
        moves[r] = -logsumexp(-selection * summed_lead(four, mutants, population), axis=1)
        report(r / n / 2)
    # Grassmann, Taksar and Heyman's elimination never subtracts, so it can work in logarithms.
    for k in range(n - 1, 0, -1):
        moves[:k, k] -= logsumexp(moves[k, :k])
        np.logaddexp(moves[:k, :k], moves[:k, k, None] + moves[k, :k], out=moves[:k, :k])
        report(1 - (k / n) ** 3 / 2)
    logs = np.zeros(n)
    for k in range(1, n):
        logs[k] = logsumexp(logs[:k] + moves[:k, k])
    shares = np.exp(logs - logs.max())
    return shares / shares.sum()
