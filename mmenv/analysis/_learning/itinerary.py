"""The pure strategy profiles that an orbit passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in
from mmenv._model.states import labels_of, transitions_of
from mmenv._runs.each_record import for_each_record
from mmenv._runs.run import Run, require_tables, single_run
from mmenv._solvers.choice import new_solver
from mmenv._solvers.core.chain import PAYOFFS
from mmenv._solvers.queries.batches import Task
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.progress import reporting
from mmenv.analysis._views import acting_states

PureProfile = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Visit:
    """A stay near one pure profile.

    Attributes:
        start, end: Its times, to within the spacing of the run's records.
        profile: (state, X's action, Y's action, ...) for each state that counts.
        label: The same in words, such as "HH→HT, HT→HH".
    """

    __module__ = "mmenv.analysis"

    start: float
    end: float
    profile: PureProfile
    label: str

    @property
    def duration(self) -> float:
        """The time spent near the profile."""
        return self.end - self.start

    def __str__(self) -> str:
        """The stay in words. Like the repr it has no arrow, which a file on Windows cannot hold."""
        return f"{self.label.replace('→', '->')}: from t = {self.start:g} for {self.duration:g}"

    def __repr__(self) -> str:
        times = f"start={self.start}, end={self.end}"
        return f"Visit({times}, profile={self.profile}, label={self.label!a})"


def itinerary(run: Run, radius: float = 0.05, *, all_states: bool = False) -> list[Visit]:
    """Find the stays of a run near pure profiles. On a heteroclinic cycle they grow longer.

    A state that play no longer reaches stops learning, often at a mixed row. So by default only the
    states that play is in count: all but the rarest, which together have less than `radius` of the
    rounds. A player learns nothing where it is idle, and is listed there with its first action.

    Args:
        run: A single run.
        radius: A record is near a profile if each player leaves it with a lower probability.
        all_states: Let every state count.

    Returns:
        The stays, in order of time.
    """
    game = single_run(run).game
    require_tables(run, "an itinerary")
    radius = checks.positive("radius", radius, 0.5)
    counted = np.ones((len(run.t), game.n_states), bool) if all_states else _in_play(run, radius)
    # Each record's profile, as the joint action in every state that counts, and otherwise -1.
    states = np.arange(game.n_states)
    joints = 0
    near = True
    for seat, logs in enumerate(run.log_strategies):
        rows = transitions_of(game).row(seat, states)
        acting = acting_states(game, seat)
        joints = joints * logs.shape[2] + logs.argmax(axis=2)[:, rows] * acting
        near &= ((logs > np.log1p(-radius)).any(axis=2)[:, rows] | ~(counted & acting)).all(axis=1)
    profiles = np.where(counted & np.reshape(near, (-1, 1)), joints, -1)
    changes = 1 + np.flatnonzero((profiles[1:] != profiles[:-1]).any(axis=1))
    edges = np.concatenate([run.t[:1], (run.t[1:] + run.t[:-1]) / 2, run.t[-1:]]).tolist()
    return [
        Visit(edges[first], edges[after], *_named(game, profiles[first].tolist()))
        for first, after in pairwise([0, *changes.tolist(), len(profiles)])
        if profiles[first].max() >= 0
    ]


def _in_play(run: Run, radius: float) -> Array:
    """By record and state, whether it is not among the rarest, which have less than `radius`."""

    def new_task(tables: Sequence[Array]) -> Task:
        chain, solve = new_solver(run.game, tables, PAYOFFS)
        return Task(solve, [chain.stationary])

    with reporting(None, "the itinerary", unasked=True) as report:
        stationary = for_each_record(run.game, run.log_strategies, new_task, report)
    order = np.argsort(stationary, axis=1)
    result = np.empty(stationary.shape, bool)
    rising = np.take_along_axis(stationary, order, axis=1).cumsum(axis=1)
    np.put_along_axis(result, order, rising >= radius, axis=1)
    return result


def _named(game: Game, joints: list[int]) -> tuple[PureProfile, str]:
    profile = tuple((s, *actions_in(j, game.n_actions)) for s, j in enumerate(joints) if j >= 0)
    moves = (f"{game.state_label(s)}→{labels_of(game).rounds[joints[s]]}" for s, *_ in profile)
    return profile, ", ".join(moves)
