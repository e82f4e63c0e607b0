"""The equilibrium of a discounted zero-sum game with environment states (Shapley, 1953).

Its values v are the fixed point of

    v[e] = the value of the matrix game  U[e, a, b] + δ Σ T[e, a, b, e'] v[e'],

and the minimax rows of those matrix games are the equilibrium. Repeating that map would take
thousands of steps at δ = 0.999. So each step here is Newton's (Pollatschek and Avi-Itzhak, 1969):
the next v is what the present rows earn against each other. Newton's steps alone can go in circles.
So v is kept between what X can guarantee and what Y can. Whenever a step makes no progress, these
two bounds close in by a step of Hoffman and Karp (1966). Those always converge, but cost far more.
"""

import math

import numpy as np

from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, exchange_rate, scales, stage_payoffs
from mmenv._model.states import row_states, transitions_of
from mmenv._model.theory.markov import Successors
from mmenv._model.theory.minimax import as_intended, minimax_of_each, require_zero_sum
from mmenv._solvers.core.chain import ADVANTAGES
from mmenv._solvers.queries.single import SingleSolver
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError
from mmenv.analysis._equilibria.responses import Responses
from mmenv.analysis._scores.values import summed_values
from mmenv.analysis._views import require_visible

MOST_STEPS = 500
LARGEST_GAP = 1e-10
"""What replies may gain a round against the result, as a share of the payoffs that are at stake."""
ROUNDING_GAP = 1e-14
"""Below this no further step is tried."""
PROGRESS = 0.75
"""A step makes progress if it leaves less than this share of the least gap so far."""


def shapley_tables(game: Game) -> tuple[Array, Array]:
    """X's and Y's equilibrium strategies, whose rows depend only on the environment state."""
    _require_solvable(game)
    plain = game.replace(memory=0, recall="all", sees=None, opening=False, initial=None)
    transitions = transitions_of(game)
    x, y = (
        rows[transitions.stage(row_states(game, seat))]
        for seat, rows in enumerate(_Search(plain).equilibrium())
    )
    return x, y


def _require_solvable(game: Game) -> None:
    subject = "the equilibrium of a game with environment states"
    require_zero_sum(game)
    require_visible(game, subject)
    if game.horizon is not None:
        raise InputError(
            f"{subject} depends on the round if there is a horizon, as in {game}, and strategies "
            "do not see the clock; use game.replace(horizon=None) with a discount"
        )
    if game.discount == 1:
        raise InputError(
            f"{subject} needs a discount below 1, and {game} has none. Without one there may be "
            "no equilibrium, as in the Big Match; use game.replace(discount=0.99)"
        )


class _Search:
    """The search in a game without memory. Values are X's sums of payoffs less their offset."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._rewards = centred_payoffs(game)[0].reshape(stage_payoffs(game).shape[1:])
        self._successors = Successors(game)
        self._solver = SingleSolver(game, ADVANTAGES)
        self._responses = [Responses(game, seat) for seat in (0, 1)]

    def equilibrium(self) -> tuple[Array, Array]:
        """X's and Y's row in each environment state."""
        game = self._game
        lower = np.full(game.n_states, -math.inf)
        upper = -lower
        best = x, y = self._rows(np.zeros(game.n_states))
        least_gap = math.inf
        for _ in range(MOST_STEPS):
            values, gains = self._solved(x, y)
            at_stake = scales(game)[0].small + (1 - game.discount) * np.abs(values)
            gap = gains / at_stake.min()
            if gap >= PROGRESS * least_gap and least_gap > LARGEST_GAP:
                guaranteed = self._against_reply(1, x)
                conceded = self._against_reply(0, y)
                gap = (1 - game.discount) * ((conceded - guaranteed) / at_stake).max()
                lower = self._against_reply(1, self._rows(np.maximum(lower, guaranteed))[0])
                upper = self._against_reply(0, self._rows(np.minimum(upper, conceded))[1])
            stalled = gap > PROGRESS * least_gap
            if gap < least_gap:
                best = x, y
                least_gap = gap
            if least_gap <= (LARGEST_GAP if stalled else ROUNDING_GAP):
                return best
            x, y = self._rows(np.clip(values, lower, upper), sharply=stalled)
        raise NumericalError(
            f"Shapley's method came no closer to an equilibrium than {least_gap:.1g} of the "
            "payoffs; use a discount that is further from 1"
        )

    def _rows(self, values: Array, sharply: bool = False) -> tuple[Array, Array]:
        """The minimax rows of the matrix games in which the next states have these `values`.

        Ties are relative to a matrix's entries, which are huge if the discount is near 1. To tell
        actions apart `sharply`, each state's own value is taken out of its matrix.
        """
        game = self._game
        later = self._successors.expected(values)
        if sharply:
            later = later - values[:, None]
        worth = self._rewards + game.discount * later
        return minimax_of_each(as_intended(game, worth.reshape(-1, *game.n_actions)))

    def _solved(self, x: Array, y: Array) -> tuple[Array, float]:
        """The values of these rows, and a bound on what replies to them gain a round.

        No reply gains more in any round than the largest advantage. Blurred ones bound nothing.
        """
        chain = self._solver.chain
        self._solver.solve([x, y])
        of_x, of_y = (chain.advantages[i, :, :n].max() for i, n in enumerate(self._game.n_actions))
        gains = of_x + of_y / (exchange_rate(self._game) or 1)
        sums, is_blurred = summed_values(self._game, chain)
        return sums[0], math.inf if is_blurred else gains

    def _against_reply(self, seat: int, opponent: Array) -> Array:
        """The values when the player in `seat` responds best to the `opponent`."""
        self._responses[seat].to([opponent], from_last=True)
        return summed_values(self._game, self._responses[seat].chain, seat).sums[0]
