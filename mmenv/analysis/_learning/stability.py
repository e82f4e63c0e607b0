"""How nearby orbits part: the Jacobian, its eigenvalues and the Lyapunov spectrum.

The coordinates are logits: for each player's rows in turn, log x[s, a] - log x[s, last] for every
action but the last. They stay regular at the boundary, and in them the paper measures D.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mmenv._model.arguments.players import per_player, second_and_number, taking_one_list
from mmenv._model.arguments.strategies import Logits, Profile, Rule, Strategy, as_profile
from mmenv._model.game import Game
from mmenv._model.payoffs import scales
from mmenv._runs.records import Records
from mmenv._runs.run import Run, require_tables, single_run
from mmenv._runs.schedule import Schedule
from mmenv._solvers.queries.batches import MOST_HELD
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError
from mmenv._support.progress import Progress, part, reporting, throttled
from mmenv.analysis._learning.linearisation import STEPS, Linearisation
from mmenv.dynamics import System
from mmenv.dynamics._integration import Integration, Scheme

COORDINATES = ("logit", "probability")
MOST_DECOMPOSED = 4096
"""Decomposing a matrix of more variables takes minutes, in which Ctrl-C is not heard."""


@taking_one_list
def jacobian(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | None = None,
    coordinates: str = "logit",
    *,
    rule: Rule | Sequence[Rule | None] | None = None,
    progress: Progress | bool | None = None,
) -> Array:
    """The Jacobian of the ODE, by fourth-order differences in the logits (error about 1e-11).

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.
            Every action must be possible.
        coordinates: "logit" for log x[s, a] - log x[s, last], or "probability" for x[s, a]. The
            latter is badly scaled near the boundary, where `eigenvalues` is still accurate.
        rule: The rule whose ODE it is, as for `dynamics.integrate`. The default is the paper's.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        Shape (variables, variables). The variables are all actions but the last, for each player's
        rows in turn.
    """
    checks.choice("coordinates", coordinates, COORDINATES)
    linear = Linearisation(game, rule)
    vectors = System(game).pack(x, y)[None]
    with reporting(progress, "the Jacobian", unasked=True) as report:
        matrix = linear.in_logits(vectors, report)[0]
    if coordinates == "logit" or not linear.size:
        return matrix
    return linear.in_probabilities(vectors[0], matrix + linear.curvature(vectors)[0])


def eigenvalues(
    run: Run,
    coordinates: str = "logit",
    *,
    rule: Rule | Sequence[Rule | None] | None = None,
    progress: Progress | bool | None = None,
) -> Array:
    """The eigenvalues of the `jacobian` at each record of a run.

    Args:
        run: A single run.
        coordinates: "logit" or "probability". Away from a fixed point, they change the eigenvalues.
        rule: As for `jacobian`. A run keeps only the name of its rule, so give that again.
            By default the ODE is the paper's, also for a match of agents with other rules.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        Complex numbers by falling real part, shape (samples, variables).
    """
    checks.choice("coordinates", coordinates, COORDINATES)
    if rule is None and (names := single_run(run).settings.get("rules")):
        raise InputError(
            f"run followed the rule {names[0]}, of which it keeps only the name; give it as rule, "
            "or for the paper's ODE, a list with None for each player"
        )
    require_tables(single_run(run), "the linearisation")
    linear = _decomposable(run.game, rule)
    vectors = np.hstack([logs.reshape(len(logs), -1) for logs in run.log_strategies])
    if (has_zeros := np.isinf(vectors).any(axis=1)).any():
        record = has_zeros.argmax()
        System(run.game).pack([Logits(logs[record]) for logs in run.log_strategies])  # refuses it
    at_once = max(MOST_HELD // (len(STEPS) * vectors.shape[1] ** 2), 1)
    firsts = range(0, len(vectors), at_once)
    found = []
    with reporting(progress, "the eigenvalues", unasked=True) as report:
        for number, first in enumerate(firsts):
            some = vectors[first : first + at_once]
            matrices = linear.in_logits(some, part(report, number, len(firsts)))
            if coordinates == "probability":
                matrices += linear.curvature(some)
            found.append(np.linalg.eigvals(matrices))
    return np.sort_complex(np.concatenate(found))[:, ::-1]


@taking_one_list
def lyapunov_spectrum(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | None = None,
    t_end: float | None = None,
    *,
    rule: Rule | Sequence[Rule | None] | None = None,
    interval: float | None = None,
    progress: Progress | bool | None = None,
) -> Array:
    """The Lyapunov exponents of an orbit of the ODE, by Benettin's method.

    Small displacements are carried along the orbit, and orthonormalised after each interval. An
    exponent that is zero in the limit shows as about log(t_end) / t_end.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.
            The orbit starts there, and every action must be possible.
        t_end: The length of the orbit.
        rule: The rule whose ODE it is, as for `dynamics.integrate`. The default is the paper's.
        interval: The default is 4 over the range of the payoffs, outliers aside.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The exponents, largest first, with one for each variable of the `jacobian`.
    """
    linear = _decomposable(game, rule)
    y, t_end = second_and_number(y, t_end)
    t_end = checks.positive("t_end", t_end)
    strategies = per_player(game, x, y)
    vector = System(game).pack(strategies)
    if interval is None:
        interval = 4 / min(game.payoff_range, max(scale.spread for scale in scales(game)))
    interval = checks.positive("interval", interval, math.inf)
    n = math.ceil(t_end / interval)
    nudge = 1e-4
    tables = [table[None] for table in as_profile(game, strategies)]
    record_times = np.array([0, t_end / n])
    scheme = Scheme(tolerance=1e-12, rules=linear.rules)
    flow = Integration(Records(game, 1, Schedule(record_times)), tables, scheme)
    flow.begin(slice(0, 1))
    basis = np.eye(linear.size)
    growth = np.zeros(linear.size)
    with reporting(progress, "the Lyapunov spectrum", unasked=True) as unthrottled:
        report = throttled(unthrottled)
        images = np.empty((linear.size, len(vector)))
        for i in range(n):
            try:
                for j, move in enumerate(linear.moves_for(nudge * basis.T)):
                    tick = partial(report, (i + j / linear.size) / n)
                    images[j] = flow.end_from(vector + move, tick) - flow.end_from(
                        vector - move, tick
                    )
                    tick()
                vector = flow.end_from(vector, partial(report, (i + 1) / n))
            except NumericalError as error:
                when = i * t_end / n
                raise NumericalError(f"the orbit ends near t = {when:g}: {error}") from None
            basis, stretch = np.linalg.qr(linear.logits_of(images).T / (2 * nudge))
            growth += np.log(np.abs(np.diag(stretch)))
            report((i + 1) / n)
    return np.sort(growth)[::-1] / t_end


def _decomposable(game: Game, rule: Any) -> Linearisation:
    linear = Linearisation(game, rule)
    if linear.size > MOST_DECOMPOSED:
        raise InputError(
            f"{game} has {linear.size:,} variables, and a spectrum of more than "
            f"{MOST_DECOMPOSED:,} would take hours; use a smaller memory"
        )
    return linear
