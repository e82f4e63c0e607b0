"""Exact evaluation of a pair of strategies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.game import Game
from mmenv._model.strategies import Strategy, as_table
from mmenv._solvers.careful import careful
from mmenv._solvers.chain import Chain
from mmenv._solvers.choice import MOST_DENSE_STATES, check_solvable, new_solver
from mmenv._support.checks import Array


@dataclass(frozen=True)
class Evaluation:
    """What two strategies earn.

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
    depends_on_start: bool


def evaluate(
    game: Game, x: Strategy, y: Strategy, *, initial: int | str | ArrayLike | None = None
) -> Evaluation:
    """Evaluate X's strategy `x` against Y's strategy `y`. `initial` replaces the game's.

    >>> game = Game.named("prisoners-dilemma")
    >>> evaluate(game, [1, 0, 1, 0], [0.5, 0.5]).payoffs    # tit-for-tat against a coin
    array([2.25, 2.25])
    """
    check_solvable(game)
    if initial is not None:
        game = game.replace(initial=initial)
    chain = solved(game, x, y, strict=True)
    several = bool(chain.classes[0] > 1)
    discounted = game.discount < 1 and game.n_states > 1
    future = np.zeros((2, 1))
    if game.n_states > 1:
        newest = np.repeat(chain.rules.payoffs.reshape(2, -1), game.n_states // game.U.size, axis=1)
        gains = chain.gains if several else chain.payoffs[:, None]
        future = newest - gains + game.discount * chain.values
    return Evaluation(chain.stationary, chain.payoffs, future, several or discounted)


def solved(game: Game, x: Strategy, y: Strategy, *, strict: bool = False) -> Chain:
    """The solved chain of two strategies as a caller gives them."""
    check_solvable(game)
    chain, solve = new_solver(game, as_table(game, 0, x), as_table(game, 1, y), strict=strict)
    solve()
    if strict and game.n_states <= MOST_DENSE_STATES and (chain.x[1].any() or chain.y[1].any()):
        careful(chain, strict)()  # the fast solver would round the rarest states' shares to 0
    return chain
