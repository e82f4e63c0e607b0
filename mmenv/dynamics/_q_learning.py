"""The ODE that Boltzmann Q-learning follows as its step shrinks:

    dQ[s, a]/dt = p[s] x[s, a] (E[reward + discount * max Q[s']] - Q[s, a]),

where x = softmax(Q / temperature), and p is the stationary distribution. So each entry moves at
the rate at which it is visited.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments import for_everyone
from mmenv._model.game import Game, checked_game
from mmenv._model.markov import Successors, execution, joint_probabilities, played
from mmenv._model.payoffs import in_each_state
from mmenv._model.players import per_player
from mmenv._model.starts import checked_initial_value, first_values, learning_discount
from mmenv._model.states import transitions_of
from mmenv._model.strategies import Logits
from mmenv._model.tables import boltzmann_logs, split_vectors
from mmenv._runs.records import check_room
from mmenv._runs.run import FINISHED, INTERRUPTED, Run, log_fields
from mmenv._solvers.evaluation import evaluate, evaluate_many
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import Interrupted, NumericalError
from mmenv._support.interrupts import halting
from mmenv._support.progress import Progress, reporting, throttled


def q_field(
    game: Game,
    q_values: Sequence[ArrayLike],
    temperature: float | Sequence[float],
    discount: float | Sequence[float | None] | None = None,
) -> list[Array]:
    """The velocity of the action values when all players are `QLearning(temperature=...)`.

    Args:
        game: The game.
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
        game: The game.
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
        stationary = evaluate(game, [Logits(own) for own in logs]).stationary
        probabilities = [played(game, seat, np.exp(own)) for seat, own in enumerate(logs)]
        for seat, (q, rows) in enumerate(zip(values, self._rows, strict=True)):
            later = self.discounts[seat] * self._successors.expected(q.max(axis=1)[rows])
            others = joint_probabilities(
                [
                    *probabilities[:seat],
                    np.ones_like(probabilities[seat]),
                    *probabilities[seat + 1 :],
                ]
            )
            weighted = (others * (self._rewards[seat] + later)).reshape(-1, *game.n_actions)
            by_played = (
                np.moveaxis(weighted, seat + 1, 1).reshape(len(rows), q.shape[1], -1).sum(axis=2)
            )
            slope, floor = execution(game, seat)
            by_meant = slope * by_played + floor * by_played.sum(axis=1, keepdims=True)
            moves = np.zeros(q.shape)
            np.add.at(moves, rows, stationary[:, None] * (by_meant - q[rows]))
            result.append(np.exp(logs[seat]) * moves)
        return result
