"""The advantages of the players' actions, as a gradient rule gets them."""

from __future__ import annotations

import math

from mmenv._jit import LazyKernel
from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.game import Game, checked_game
from mmenv._solvers.choice import MOST_ADAPTIVE_STATES, with_more_digits
from mmenv._solvers.core.chain import ADVANTAGES
from mmenv._solvers.queries.feedback import feedback_reader, new_feedback
from mmenv._solvers.queries.single import SingleSolver, borrow, give_back, interruptible
from mmenv._support.checks import Array

WIDEST_SPAN = 1e5
"""Values up to so many times a small payoff leave an advantage ten digits of that payoff."""


def advantages(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> tuple[Array, ...]:
    """What each action gains over its row's present mix, now and later, in summed rewards.

    The sum has the game's discount, if there is one. Where a row covers several states, or with a
    horizon several rounds, the advantage is the mean over the visits to them. In a row that is
    never visited all count alike. Times the share of the rounds that are spent in its row, an
    advantage is the rate in `dynamics.growth_rates`.

    Without a discount or a horizon, one action can change the long-run payoff for good, as a
    defection does between two players of tit-for-tat. Its advantage is then infinite. Long-run
    payoffs that agree to 12 digits count as equal. If such gains and losses cancel over a row's
    states, the sum has no one value: the result keeps to the growth rate, and can differ from the
    limit of discounted games.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        For each player, shape (rows, actions).

    >>> from mmenv import Game
    >>> from mmenv.analysis import advantages
    >>> game = Game.named("matching-pennies", memory=0)
    >>> advantages(game, 0.5, 0.75)[0]    # Y mostly plays heads, and X gains by matching that
    array([[ 0.5, -0.5]])
    """
    solver = borrow(_Advantages, checked_game(game), ADVANTAGES)
    result = solver.of(per_player(game, x, y))
    give_back(solver, game, ADVANTAGES)
    return result


class _Advantages(SingleSolver):
    """A solver with room for every player's feedback."""

    def __init__(self, game: Game, level: int) -> None:
        super().__init__(game, level)
        self._solve_precisely = None
        if game.n_states <= MOST_ADAPTIVE_STATES and game.horizon is None:
            self._solve_precisely = interruptible(game, LazyKernel(with_more_digits, self.chain))
        self._feedback = [new_feedback(table) for table in self.chain.tables]
        self._readers = [
            feedback_reader(self.chain, seat, table, self._feedback[seat], math.inf)
            for seat, table in enumerate(self.chain.tables)
        ]

    def of(self, strategies: Profile) -> tuple[Array, ...]:
        self.solve(strategies)
        if self._solve_precisely and self._has_huge_values():
            self._solve_precisely()
        for read in self._readers:
            read()
        return tuple(feedback.advantages.copy() for feedback in self._feedback)

    def _has_huge_values(self) -> bool:
        """Whether the rounding of the values, as of a penalty, could show in a small advantage."""
        largest = abs(self.chain.values).max(axis=1)
        return bool((largest > WIDEST_SPAN * self.chain.game.small_payoffs).any())
