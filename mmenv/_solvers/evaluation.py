"""Exact evaluation of pairs of strategies."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from mmenv._model.game import Game, checked_game, offsets
from mmenv._model.strategies import Strategy, as_tables
from mmenv._solvers.batches import Task, for_each_pair
from mmenv._solvers.chain import SHARES
from mmenv._solvers.choice import check_solvable, new_solver
from mmenv._solvers.kept import borrow, give_back
from mmenv._solvers.pair import Pair, with_future_payoffs
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress, reporting


@dataclass(frozen=True)
class Evaluation:
    """What two strategies earn. From `evaluate_many`, all have an axis for the pairs in front.

    Attributes:
        stationary: The long-run share of each state, shape (S,). With a discount, the
            discounted share.
        payoffs: Each player's average payoff a round, shape (2,).
        future_payoffs: Definition 1's π for each player and state, shape (2, S): the payoff of
            the state's newest round and of all later ones, each less the long-run average.
        depends_on_start: Whether the shares and payoffs rest on the game's initial distribution:
            with a discount, or if play can end in more than one closed set of states. In that
            case each future payoff is measured against the average from its own state.
    """

    __module__ = "mmenv"

    stationary: Array
    payoffs: Array
    future_payoffs: Array
    depends_on_start: Any


def evaluate(
    game: Game, x: Strategy, y: Strategy, *, initial: int | str | ArrayLike | None = None
) -> Evaluation:
    """Evaluate X's strategy `x` against Y's strategy `y`. `initial` replaces the game's.

    >>> game = Game.named("prisoners-dilemma")
    >>> evaluate(game, [1, 0, 1, 0], [0.5, 0.5]).payoffs    # tit-for-tat against a coin
    array([2.25, 2.25])
    """
    if initial is not None:
        game = checked_game(game).replace(initial=initial)
    pair = borrow(Pair, game, SHARES)
    pair.solve(x, y)
    chain = pair.chain
    depends = chain.classes.item() > 1 or _discounted(game)
    payoffs = chain.payoffs + chain.rules.offsets
    result = Evaluation(chain.stationary.copy(), payoffs, pair.future_payoffs.copy(), depends)
    give_back(pair, game, SHARES)
    return result


def evaluate_many(
    game: Game,
    xs: Any,
    ys: Any,
    *,
    initial: int | str | ArrayLike | None = None,
    progress: Progress | bool | None = None,
) -> Evaluation:
    """`evaluate` of each pair `(xs[i], ys[i])`, on vector instructions and all cores.

    `xs` and `ys` are lists of strategies, or arrays or `Logits` with an axis for them in front.
    For every x against every y, use `analysis.payoff_matrix`.

    >>> game = Game.named("prisoners-dilemma")
    >>> evaluate_many(game, [1.0, 0.0], [0.5, 0.5]).payoffs    # ALL C and ALL D against a coin
    array([[1.5, 4. ],
           [3. , 0.5]])
    """
    check_solvable(game)
    if initial is not None:
        game = game.replace(initial=initial)
    xs, ys = as_tables(game, 0, xs, "xs"), as_tables(game, 1, ys, "ys")
    if len(xs) != len(ys):
        raise InputError(
            f"xs has {len(xs)} strategies and ys {len(ys)}; give one of each for every pair, or "
            "use analysis.payoff_matrix for every x against every y"
        )

    def new_task(x: Array, y: Array) -> Task:
        chain, _ = solver = new_solver(game, x, y, SHARES)
        solve, future = with_future_payoffs(solver)
        return Task(solve, (chain.stationary, chain.payoffs, future, chain.classes))

    with reporting(progress, f"{len(xs):,} pairs", unasked=True) as report:
        stationary, payoffs, future, classes = for_each_pair(game, xs, ys, new_task, report)
    payoffs += offsets(game)
    return Evaluation(stationary, payoffs, future, (classes[:, 0] > 1) | _discounted(game))


def _discounted(game: Game) -> bool:
    return game.discount < 1 and game.n_states > 1
