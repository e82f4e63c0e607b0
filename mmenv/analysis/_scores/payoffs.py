"""What each of many strategies earns against each of many others."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import Batch, as_automata, as_batches, batch_name
from mmenv._model.game import Game
from mmenv._model.payoffs import offsets
from mmenv._solvers.choice import check_solvable, new_solver
from mmenv._solvers.core.chain import PAYOFFS
from mmenv._solvers.queries.automata import crossed_payoffs_of_automata
from mmenv._solvers.queries.batches import Task, for_each_profile
from mmenv._support.checks import Array
from mmenv._support.errors import NoTableError
from mmenv._support.progress import Progress, reporting


def payoff_matrix(
    game: Game,
    xs: Batch | Sequence[Batch],
    ys: Batch | None = None,
    *,
    progress: Progress | bool | None = None,
) -> Array:
    """Work out the payoffs of every x against every y.

    As everywhere, Y's strategies are indexed by states that have X's action first.

    Args:
        game: The game.
        xs, ys: X's and Y's strategies: lists, or arrays or `Logits` with an axis for them in front.
            Or `xs` has those of each player, and `ys` is left out.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        Shape (len(xs), len(ys), 2). For N players there are N axes and then one of length N.

    >>> from mmenv import Game
    >>> from mmenv.analysis import payoff_matrix
    >>> game = Game.named("prisoners-dilemma")
    >>> payoff_matrix(game, [1, 0], [1, 0, [1, 1, 0, 0]])[..., 0]    # C, D and Y's tit-for-tat
    array([[3., 0., 3.],
           [5., 1., 1.]])
    """
    check_solvable(game)
    given = per_player(game, xs, ys, "xs and ys", "list of strategies")
    with reporting(progress, "a payoff matrix", unasked=True) as report:
        payoffs = _of_any_kind(game, given, report)
    if (left_out := offsets(game)).any():
        payoffs += left_out
    return payoffs


def _of_any_kind(game: Game, given: Sequence[Batch], report: Progress) -> Array:
    with suppress(NoTableError):
        return crossed_payoffs(game, as_batches(game, given), report)
    batches = [as_automata(game, i, own, batch_name(game, i)) for i, own in enumerate(given)]
    return crossed_payoffs_of_automata(game, batches, report)


def crossed_payoffs(game: Game, batches: Sequence[Array], report: Progress) -> Array:
    """`payoff_matrix` from each player's tables, less the game's `offsets`."""
    (payoffs,) = for_each_profile(game, batches, partial(payoff_task, game), report, crossed=True)
    return payoffs.reshape(*map(len, batches), game.n_players)


def payoff_task(game: Game, tables: Sequence[Array]) -> Task:
    """The payoffs of a profile, less their offsets."""
    chain, solve = new_solver(game, tables, PAYOFFS)
    return Task(solve, [chain.payoffs])
