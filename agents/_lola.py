"""Learning with opponent-learning awareness, with exact derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext

import numpy as np

from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, in_each_state
from mmenv._model.states import transitions_of
from mmenv._model.tables import from_logs, log_softmax, to_logs, to_probabilities
from mmenv._model.theory.markov import execution, joint_probabilities, played
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.core.game_arrays import game_arrays
from mmenv._solvers.queries.formulas import require_one_ending
from mmenv._support import checks
from mmenv._support.blas import one_blas_thread
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.interrupts import pressed
from mmenv.agents._core.agent import OtherPlayers, TableAgent, opponent_tables, unwatched
from mmenv.agents._lola_play import EndlessPlay, FinitePlay

FEWEST_FOR_THREADS = 64
"""With fewer states BLAS starts no threads, and forbidding them would only cost time."""


class LOLA(TableAgent):
    """Exact LOLA (Foerster and others, 2018), for any memory and number of actions.

    With θ its logits and φ the opponent's, and with u and v their payoffs, every step does

        θ ← θ + lr * (∇θ u + lookahead * (∇φ u) · ∇θ ∇φ v)

    The second term shapes the opponent's next gradient step, and with more players there is one
    for each opponent. Payoffs are averages a round, so rates for summed returns are multiplied
    by 1 / (1 - δ): at δ = 0.96, their 1 is 25 here.
    The published experiments learn an opening move too, which is the game's `opening=True`.

    Args:
        strategy: The strategy to start from. By default the logits are drawn at random.
        lr: The learning rate.
        lookahead: The opponent's assumed learning rate. 0 gives plain gradient ascent.
    """

    information = "strategy"
    lr: float

    def __init__(
        self, strategy: Strategy | None = None, lr: float = 5.0, *, lookahead: float = 25.0
    ) -> None:
        super().__init__(strategy)
        self.lr = checks.positive("lr", lr)
        self.lookahead = checks.number("lookahead", lookahead, 0)

    def setup(self) -> None:
        """Prepare the derivatives of this game."""
        self._derivatives = _Derivatives(self.game, self.seat)
        self._others: dict[int, Array] = {}

    def watch(self, opponent: OtherPlayers) -> None:
        self._others = {i: to_probabilities(t) for i, t in opponent_tables(self, opponent).items()}

    def learn(
        self,
        observation: int,
        action: int,
        reward: float,
        next_observation: int,
        info: Mapping[str, int],
    ) -> None:
        # The step does not depend on the round that was played.
        self._require_seat()
        if not self._others:
            raise unwatched(self)
        tables = self._others | {self.seat: self.strategy}
        gradient, shaping = self._derivatives([tables[seat] for seat in sorted(tables)])
        move = self.lr * (gradient + self.lookahead * shaping)
        if not np.abs(move).max() < 1e9:
            raise NumericalError("a gradient is too large for a step of LOLA")
        self._table[:] = from_logs(log_softmax(to_logs(self._table) + move))

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        check_solvable(game)
        size = game.n_states * (8 * game.n_players * game.n_joint + 100) * (game.horizon or 1)
        remedy = "use a smaller memory or horizon" if game.horizon else "use a smaller memory"
        checks.fits(f"LOLA on {game.n_states:,} states", size, remedy)
        require_one_ending(game, "LOLA")
        if self._start is not None:
            return super()._first_table(game, seat, rng)
        # Differences of two logits are standard normal, as in the published experiments.
        logits = rng.normal(0, np.sqrt(0.5), (game.n_rows[seat], game.n_actions[seat]))
        return from_logs(log_softmax(logits))


class _Derivatives:
    """LOLA's two terms.

    Axes are the state, and then an action or a joint action. With a horizon, the visits p and the
    values q have an axis for the round in front.
    """

    def __init__(self, game: Game, seat: int) -> None:
        self._game = game
        self._seat = seat
        self._arrays = game_arrays(game, pressed)
        self._play = EndlessPlay(game, self._arrays) if game.horizon is None else FinitePlay(game)
        self._rewards = in_each_state(game, centred_payoffs(game))
        self._rows = [transitions_of(game).all_rows(i) for i in range(game.n_players)]

    def __call__(self, tables: list[Array]) -> tuple[Array, Array]:
        with one_blas_thread() if self._game.n_states >= FEWEST_FOR_THREADS else nullcontext():
            return self._terms(tables)

    def _terms(self, tables: list[Array]) -> tuple[Array, Array]:
        me = self._seat
        play = self._play
        probabilities = [played(self._game, seat, table) for seat, table in enumerate(tables)]
        joint = joint_probabilities(probabilities)
        p = play.solve(probabilities, joint)
        q = [W + play.later((joint * W).sum(axis=1)) for W in self._rewards]

        def gradient(seat: int, probabilities: list[Array], weighted: Array) -> Array:
            """In a player's logits, of `weighted` times the joint actions' probabilities."""
            others = [
                np.ones_like(own) if i == seat else own for i, own in enumerate(probabilities)
            ]
            terms = (joint_probabilities(others) * weighted)[:, self._arrays.joints[seat]]
            slopes = np.zeros(tables[seat].shape)
            shape = (*probabilities[seat].shape, -1)
            np.add.at(slopes, self._rows[seat], terms.reshape(shape).sum(axis=2))
            return self._to_logits(seat, tables[seat], slopes)

        mine = play.weighted(p, q[me])
        shaping = np.zeros(tables[me].shape)
        for other in (seat for seat in range(len(tables)) if seat != me):
            # Move the opponent's logits along ∇φ u, and follow the change in ∇θ v.
            move = self._to_logits(other, tables[other], gradient(other, probabilities, mine))
            moved = [*probabilities[:other], move[self._rows[other]], *probabilities[other + 1 :]]
            d_joint = joint_probabilities(moved)
            dp = play.visits_after(p[..., None] * d_joint)
            dq = play.later((d_joint * q[other]).sum(axis=-1))
            change = play.weighted(dp, q[other]) + play.weighted(p, dq)
            shaping += gradient(me, probabilities, change)
            shaping += gradient(me, moved, play.weighted(p, q[other]))
        return gradient(me, probabilities, mine), shaping

    def _to_logits(self, seat: int, rows: Array, slopes: Array) -> Array:
        """The chain rule between played probabilities and logits. Its matrix is symmetric."""
        centred = slopes - (rows * slopes).sum(axis=1, keepdims=True)
        return execution(self._game, seat)[0] * rows * centred
