"""The equilibrium of a discounted zero-sum game with environment states (Shapley, 1953).

Its values v are the fixed point of

    v[e] = the value of the matrix game  U[e, a, b] + δ Σ T[e, a, b, e'] v[e'],

and the minimax rows of those matrix games are the equilibrium. Repeating that map would take
thousands of steps at δ = 0.999. So each step here is Newton's (Pollatschek and Avi-Itzhak, 1969):
the next v is what the present rows earn against each other. Newton's steps alone can go in circles.
They are kept between what X can guarantee and what Y can, and these two bounds close in by the
steps of Hoffman and Karp (1966), which always converge.
"""

import math

import numpy as np

from mmenv._model.game import Game
from mmenv._model.markov import Successors
from mmenv._model.minimax import as_intended, minimax_of_each, require_zero_sum
from mmenv._model.payoffs import centred_payoffs, scales, stage_payoffs
from mmenv._model.states import transitions_of
from mmenv._solvers.chain import ADVANTAGES
from mmenv._solvers.single import SingleSolver
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError
from mmenv.analysis._responses import Responses
from mmenv.analysis._values import summed_values
from mmenv.analysis._views import require_visible

MOST_STEPS = 500
LARGEST_GAP = 1e-10
"""What replies may gain a round against the result, as a share of the payoffs that are at stake."""
ROUNDING_GAP = 1e-14
"""Below this no further step is tried."""


def shapley_tables(game: Game) -> tuple[Array, Array]:
    """X's and Y's equilibrium strategies, whose rows depend only on the environment state."""
    _require_solvable(game)
    plain = game.replace(memory=0, recall="all", sees=None, opening=False, initial=None)
    transitions = transitions_of(game)
    x, y = (
        rows[transitions.stage(transitions.state_with_row(seat, np.arange(game.n_rows[seat])))]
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
            guaranteed = self._against_reply(1, x)
            conceded = self._against_reply(0, y)
            at_stake = scales(game)[0].spread / (1 - game.discount) + np.abs(conceded)
            gap = ((conceded - guaranteed) / at_stake).max()
            stalled = gap > least_gap / 2
            if gap < least_gap:
                best = x, y
                least_gap = gap
            if least_gap <= (LARGEST_GAP if stalled else ROUNDING_GAP):
                return best
            lower = self._against_reply(1, self._rows(np.maximum(lower, guaranteed))[0])
            upper = self._against_reply(0, self._rows(np.minimum(upper, conceded))[1])
            self._solver.solve([x, y])
            x, y = self._rows(np.clip(summed_values(game, self._solver.chain)[0], lower, upper))
        raise NumericalError(
            f"Shapley's method came no closer to an equilibrium than {least_gap:.1g} of the "
            "payoffs; use a discount that is further from 1"
        )

    def _rows(self, values: Array) -> tuple[Array, Array]:
        """The minimax rows of the matrix games in which the next states have these `values`."""
        game = self._game
        worth = self._rewards + game.discount * self._successors.expected(values)
        return minimax_of_each(as_intended(game, worth.reshape(-1, *game.n_actions)))

    def _against_reply(self, seat: int, opponent: Array) -> Array:
        """The values when the player in `seat` responds best to the `opponent`."""
        self._responses[seat].to([opponent])
        return summed_values(self._game, self._responses[seat].chain)[0]
