"""What each of many strategies earns against each of many others."""

from typing import Any

from mmenv._model.game import Game, offsets
from mmenv._model.strategies import as_tables
from mmenv._solvers.batches import Task, for_each_pair
from mmenv._solvers.chain import PAYOFFS
from mmenv._solvers.choice import check_solvable, new_solver
from mmenv._support.checks import Array
from mmenv._support.progress import Progress, reporting


def payoff_matrix(
    game: Game, xs: Any, ys: Any, *, progress: Progress | bool | None = None
) -> Array:
    """Both players' payoffs of every x against every y, with shape (len(xs), len(ys), 2).

    `xs` and `ys` are lists of strategies, or arrays or `Logits` with an axis for them in front.
    As everywhere, Y's strategies are indexed by states that have X's action first.

    >>> game = Game.named("prisoners-dilemma")
    >>> payoff_matrix(game, [1, 0], [1, 0, [1, 1, 0, 0]])[..., 0]    # C, D and Y's tit-for-tat
    array([[3., 0., 3.],
           [5., 1., 1.]])
    """
    check_solvable(game)
    xs, ys = as_tables(game, 0, xs, "xs"), as_tables(game, 1, ys, "ys")

    def new_task(x: Array, y: Array) -> Task:
        chain, solve = new_solver(game, x, y, PAYOFFS)
        return Task(solve, [chain.payoffs])

    with reporting(progress, "a payoff matrix", unasked=True) as report:
        (payoffs,) = for_each_pair(game, xs, ys, new_task, report, crossed=True)
    if (left_out := offsets(game)).any():
        payoffs += left_out
    return payoffs.reshape(len(xs), len(ys), 2)
