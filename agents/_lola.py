"""Learning with opponent-learning awareness, with exact derivatives."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mmenv._model.game import Game
from mmenv._model.markov import execution, played, successors
from mmenv._model.strategies import Strategy, from_logs, normalised, to_logs, to_probabilities
from mmenv._solvers.chain import new_rules
from mmenv._solvers.choice import MOST_DENSE_STATES, check_solvable
from mmenv._solvers.krylov import LinearSystem
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.interrupts import pressed
from mmenv.agents._agent import Agent, TableAgent, opponent_table, unwatched

LONGEST_TIME = 1e8


class LOLA(TableAgent):
    """Exact LOLA (Foerster and others, 2018), for any memory and number of actions.

    With θ its logits and φ the opponent's, and with u and v their payoffs, every step does

        θ += lr * (∇θ u + lookahead * (∇φ u) · ∇θ ∇φ v).

    The second term shapes the opponent's next gradient step. Payoffs are averages a round, so
    rates for summed returns are multiplied by 1 / (1 - δ): at δ = 0.96, their 1 is 25 here.
    There is no separate opening move; play starts from the game's initial distribution.

    Args:
        strategy: The strategy to start from. By default the logits are drawn at random.
        lookahead: The opponent's assumed learning rate. 0 gives plain gradient ascent.
    """

    __module__ = "mmenv.agents"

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
        self._opponent: Array | None = None

    def watch(self, opponent: Agent | Strategy) -> None:
        """Read the opponent, or its table, before either player learns from the round."""
        self._opponent = to_probabilities(opponent_table(self, opponent))

    def learn(
        self,
        observation: Any,
        action: int,
        reward: float,
        next_observation: Any,
        info: Mapping[str, Any],
    ) -> None:
        """Take a step. It does not depend on the round that was played."""
        self._require_seat()
        if self._opponent is None:
            raise unwatched(self)
        gradient, shaping = self._derivatives(self.strategy, self._opponent)
        move = self.lr * (gradient + self.lookahead * shaping)
        if not np.abs(move).max() < 1e9:
            raise NumericalError("a gradient is too large for a step of LOLA")
        self._table[:] = from_logs(normalised(to_logs(self._table) + move))

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        check_solvable(game)
        checks.fits(f"LOLA on {game.n_states:,} states", game.n_states * (16 * game.U.size + 100))
        if self._start is not None:
            return super()._first_table(game, seat, rng)
        # Differences of two logits are standard normal, as in the published experiments.
        logits = rng.normal(0, np.sqrt(0.5), (game.n_rows[seat], game.n_actions[seat]))
        return from_logs(normalised(logits))


class _Derivatives:
    """LOLA's two terms. Axes are state, own action, opponent's action."""

    def __init__(self, game: Game, seat: int) -> None:
        self._game, self._seat, self._rules = game, seat, new_rules(game, pressed)
        self._next = successors(game).swapaxes(1, 2) if seat else successors(game)
        U, V = self._rules.payoffs
        self._mine, self._theirs = (V.T, U.T) if seat else (U, V)

    def __call__(self, own: Array, other: Array) -> tuple[Array, Array]:
        me, discount = self._seat, self._game.discount
        x, y = played(self._game, me, own), played(self._game, 1 - me, other)
        joint = x[:, :, None] * y[:, None, :]
        solve, p = self._linear_system(joint)
        q_mine, q_theirs = (
            W + discount * solve((joint * W).sum(axis=(1, 2)))[self._next]
            for W in (self._mine, self._theirs)
        )
        gradient = self._to_logits(me, own, np.einsum("s,sb,sab->sa", p, y, q_mine))

        # Move the opponent's logits along ∇φ u, and follow the change in ∇θ v.
        wish = self._to_logits(1 - me, other, np.einsum("s,sa,sab->sb", p, x, q_mine))
        dy = np.repeat(self._to_logits(1 - me, other, wish), len(y) // len(other), axis=0)
        d_joint = x[:, :, None] * dy[:, None, :]
        inflow = np.bincount(self._next.ravel(), (p[:, None, None] * d_joint).ravel(), len(p))
        dp = solve(discount * inflow, True)
        dq = discount * solve((d_joint * q_theirs).sum(axis=(1, 2)))[self._next]
        weights = dp[:, None] * y + p[:, None] * dy
        change = np.einsum("sb,sab->sa", weights, q_theirs) + np.einsum("s,sb,sab->sa", p, y, dq)
        return gradient, self._to_logits(me, own, change)

    def _to_logits(self, seat: int, rows: Array, slopes: Array) -> Array:
        """The chain rule between played chances and logits. Its matrix is symmetric."""
        slopes = slopes.reshape(len(rows), -1, rows.shape[1]).sum(axis=1)
        centred = slopes - (rows * slopes).sum(axis=1, keepdims=True)
        return execution(self._game, seat)[0] * rows * centred

    def _linear_system(self, joint: Array) -> tuple[Callable[..., Array], Array]:
        """A solver for I - δP + δ1μ or its transpose, and the stationary distribution."""
        n, discount, start = len(joint), self._game.discount, self._rules.initial
        if n > MOST_DENSE_STATES:
            system = LinearSystem(self._rules, joint.swapaxes(1, 2) if self._seat else joint)
            if system.n_classes == 1:
                return system.solve, system.solve(system.weights, True)
        else:
            matrix = np.eye(n) + discount * start
            np.add.at(matrix, (np.arange(n)[:, None, None], self._next), -discount * joint)
            with suppress(np.linalg.LinAlgError):
                Z = np.linalg.inv(matrix)
                if np.abs(Z).max() < LONGEST_TIME:
                    return lambda b, transposed=False: b @ Z if transposed else Z @ b, start @ Z
        raise NumericalError(
            "play mixes too slowly for LOLA's derivatives; give the game a discount"
        )
