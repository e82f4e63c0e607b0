"""The ODE that Boltzmann Q-learning follows as its step shrinks:

    dQ[s, a]/dt = p[s] x[s, a] (E[reward + discount * max Q[s']] - Q[s, a]),

where x = softmax(Q / temperature), and p is the stationary distribution. So each entry moves at
the rate at which it is visited. The last round of a horizon has only its reward.

Where a player is idle in s', the learner waits for its next turn. So in place of max Q[s'] stand
the discounted rewards until then, and max Q of that turn. An idle row has one value for all
actions, which learns from one round at a time. It ends any wait that a restart of play cuts short.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.games import for_everyone
from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.requirements import require_endless
from mmenv._model.arguments.strategies import Logits
from mmenv._model.game import Game, checked_game
from mmenv._model.payoffs import in_each_state
from mmenv._model.states import idle_rows, transitions_of
from mmenv._model.tables import boltzmann_logs, split_vectors
from mmenv._model.theory.markov import Successors, joint_probabilities, played
from mmenv._model.theory.starts import checked_initial_value, first_values, learning_discount
from mmenv._runs.records import check_room
from mmenv._runs.run import FINISHED, INTERRUPTED, Run, log_fields
from mmenv._solvers.queries.evaluation import evaluate, evaluate_many
from mmenv._solvers.queries.formulas import SparseMoves, by_own_action, sums_until_end, total_weight
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, Interrupted, NumericalError
from mmenv._support.interrupts import halting
from mmenv._support.progress import Progress, reporting, throttled


def q_field(
    game: Game,
    q_values: Sequence[ArrayLike],
    temperature: float | Sequence[float],
    discount: float | Sequence[float | None] | None = None,
) -> list[Array]:
    """The velocity of the action values when all players are `QLearning(temperature=...)`.

    Like those learners, it passes over a player's idle turns.

    Args:
        game: The game. With idle turns it may have no horizon, and the learners must discount.
        q_values: For each player a table of shape (rows, actions), or any `initial_value`.
        temperature: That of the Boltzmann rule: one for all, or a list with one for each player.
        discount: The learners' discount, given likewise. The default is that of `QLearning`.

    Returns:
        dQ/dt for each player, shape (rows, actions). Time is `lr` times the step.
    """
    learners = _Learners(game, temperature, discount)
    return learners.field(learners.tables(per_player(game, q_values, None, "q_values", "table")))


def integrate_q(
    game: Game,
    t_end: float,
    temperature: float | Sequence[float],
    discount: float | Sequence[float | None] | None = None,
    q_values: Sequence[ArrayLike] | None = None,
    samples: int = 101,
    *,
    progress: Progress | bool | None = None,
) -> Run:
    """Follow `q_field` from `q_values`, or from zeros. The result is a `Run` like the learners'.

    Args:
        game: The game. With idle turns it may have no horizon, and the learners must discount.
        t_end: The time to stop at, which is `lr` times the steps.
        temperature: That of the Boltzmann rule: one for all, or a list with one for each player.
        discount: The learners' discount, given likewise. The default is that of `QLearning`.
        q_values: For each player a table or any `initial_value` to start from. The default is 0.
        samples: The number of evenly spaced records, the first and last included.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The Boltzmann strategies and their payoffs at each record, and the last `q_values`.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the run so far.
    """
    from scipy.integrate import RK45

    learners = _Learners(game, temperature, discount)
    given = [0.0] * game.n_players if q_values is None else q_values
    start = learners.tables(per_player(game, given, None, "q_values", "table"))
    check_room(game, 1, samples := checks.integer("samples", samples, 2))
    t = np.linspace(0, checks.positive("t_end", t_end), samples)

    def velocity(time: float, values: Array) -> Array:
        return np.concatenate(learners.field(split_vectors(game, values)), axis=None)

    # The maximum has corners, so a method of higher order would gain nothing.
    records = [np.concatenate(start, axis=None)]
    floor = 1e-9 * min(learners.temperatures)
    stepper = RK45(velocity, 0, records[0], t[-1], rtol=1e-9, atol=floor)
    with reporting(progress, "the ODE", unasked=True) as told, halting(halt := np.zeros(1, int)):
        report = throttled(told)
        while stepper.status == "running" and not halt[0]:
            if failure := stepper.step():
                raise NumericalError(f"the ODE stopped at t = {stepper.t:g}: {failure}")
            records += list(
                stepper.dense_output()(t[len(records) :][t[len(records) :] <= stepper.t]).T
            )
            report(stepper.t / t[-1])
    values = split_vectors(game, np.array(records))
    n = len(records)
    logs = learners.logs(values)
    settings = {"method": "RK45", "agents": ["the ODE of Boltzmann Q-learning"]}
    run = Run(
        game=game,
        t=t[:n],
        **log_fields(logs),
        payoffs=evaluate_many(game, [Logits(own) for own in logs]).payoffs,
        stop_reason=FINISHED if n == samples else INTERRUPTED,
        t_stop=float(t[n - 1]),
        n_records=n,
        guarded=np.zeros(game.n_players, np.int64),
        seed=None,
        settings=settings | {"temperature": learners.temperatures, "discount": learners.discounts},
        q_values=tuple(own[-1] for own in values),
    )
    if halt[0]:
        raise Interrupted(run)
    return run


class _Learners:
    def __init__(self, game: Game, temperature: Any, discount: Any) -> None:
        n = checked_game(game).n_players
        checks.fits(f"the ODE for {game.n_states:,} states", (n + 5) * game.n_states * game.n_joint)
        temperatures = for_everyone("temperature", temperature, n)
        self.temperatures = [checks.positive("temperature", each) for each in temperatures]
        self.discounts = [
            learning_discount(game, each) for each in for_everyone("discount", discount, n)
        ]
        self._game = game
        self._successors = Successors(game)
        self._rewards = in_each_state(game, game.payoffs)
        self._rows = [transitions_of(game).all_rows(seat) for seat in range(n)]
        self._idle = [idle_rows(game, seat) for seat in range(n)]
        if any(idle.any() for idle in self._idle):
            require_endless(game, "the ODE of Q-learners with idle turns")
            if max(self.discounts) == 1:
                raise InputError(
                    f"the ODE of Q-learners with idle turns, as in {game}, needs a discount below 1"
                )
            self._moves = SparseMoves(game)
        rounds = game.horizon or 0
        self._shorter = game.replace(horizon=rounds - 1) if rounds > 1 else None

    def tables(self, given: Sequence[Any]) -> list[Array]:
        return [
            first_values(self._game, seat, checked_initial_value(value), self.discounts[seat])
            for seat, value in enumerate(given)
        ]

    def logs(self, values: Sequence[Array]) -> list[Array]:
        return list(map(boltzmann_logs, values, self.temperatures))

    def field(self, values: Sequence[Array]) -> list[Array]:
        game = self._game
        logs = self.logs(values)
        result = []
        profile = [Logits(own) for own in logs]
        stationary = evaluate(game, profile).stationary[:, None]
        continuing = stationary if game.horizon is None else self._before_last_round(profile)
        probabilities = [played(game, seat, np.exp(own)) for seat, own in enumerate(logs)]
        for seat, (q, rows) in enumerate(zip(values, self._rows, strict=True)):
            idle = self._idle[seat]
            best = q.max(axis=1)[rows]
            later = self._successors.expected(best)
            if idle.any():
                waited = self._successors.expected(self._after_waits(seat, best, probabilities))
                later = np.where(idle[rows, None], later, waited)
            worth = stationary * self._rewards[seat] + continuing * self.discounts[seat] * later
            old = np.where(idle[rows, None], best[:, None], q[rows])
            moves = np.zeros(q.shape)
            np.add.at(
                moves, rows, by_own_action(game, seat, probabilities, worth) - stationary * old
            )
            result.append(np.where(idle[:, None], 1, np.exp(logs[seat])) * moves)
        return result

    def _before_last_round(self, profile: Sequence[Logits]) -> Array:
        """The part of each state's share that is not in the last round of the horizon."""
        if self._shorter is None:
            return np.zeros((1, 1))
        share = total_weight(self._shorter) / total_weight(self._game)
        return share * evaluate(self._shorter, profile).stationary[:, None]

    def _after_waits(self, seat: int, best: Array, probabilities: Sequence[Array]) -> Array:
        """What a target counts for arriving in each state, where `best` is max Q of its row."""
        from scipy import sparse

        game = self._game
        rows = self._rows[seat]
        joint = joint_probabilities(probabilities)
        identity = sparse.eye_array(len(rows))
        in_row = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)))
        # The wait goes on unless play restarts. A restart in the same row goes unnoticed.
        restarts = in_row @ (in_row.T @ sparse.diags_array(game.initial_distribution()))
        next_round = game.discount * identity + (1 - game.discount) * restarts
        waits = sparse.diags_array(1.0 * self._idle[seat][rows]) @ next_round
        earned = waits @ (joint * self._rewards[seat]).sum(axis=1) + (1 - waits.sum(axis=1)) * best
        return sums_until_end(self.discounts[seat] * waits @ self._moves.matrix(joint), earned)
