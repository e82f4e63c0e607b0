"""The pure strategy profiles that an orbit passes."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from mmenv._model.game import Game
from mmenv._model.strategies import Logits
from mmenv._runs.run import Run, single_run
from mmenv._solvers.evaluation import evaluate
from mmenv._support import checks
from mmenv._support.checks import Array

Profile = tuple[tuple[int, int, int], ...]


@dataclass(frozen=True)
class Visit:
    """A stay near one pure profile.

    Attributes:
        start, end: Its times, to within the spacing of the run's records.
        profile: (state, X's action, Y's action) for each state that counts.
        label: The same in words, such as "HH→HT, HT→HH".
    """

    __module__ = "mmenv.analysis"

    start: float
    end: float
    profile: Profile
    label: str

    @property
    def duration(self) -> float:
        """The time spent near the profile."""
        return self.end - self.start


def itinerary(run: Run, radius: float = 0.05, *, all_states: bool = False) -> list[Visit]:
    """The stays of `run` near pure profiles, in order. On a heteroclinic cycle they grow longer.

    A record is near a profile if each player leaves it with a chance below `radius`. A state that
    play no longer reaches stops learning, often at a mixed row. So only the states that play is in
    count: all but the rarest, which together have less than `radius` of the rounds. With
    `all_states`, every state counts.
    """
    game, radius = single_run(run).game, checks.positive("radius", radius, 0.5)
    records = zip(run.log_x, run.log_y, strict=True)
    profiles = [_profile(game, x, y, radius, all_states) for x, y in records]
    edges = np.concatenate([run.t[:1], (run.t[1:] + run.t[:-1]) / 2, run.t[-1:]]).tolist()
    visits, first = [], 0
    for profile, group in groupby(profiles):
        after = first + len(list(group))
        if profile:
            moves = (f"{game.state_label(s)}→{game._round_label(a, b)}" for s, a, b in profile)
            visits.append(Visit(edges[first], edges[after], profile, ", ".join(moves)))
        first = after
    return visits


def _profile(game: Game, log_x: Array, log_y: Array, radius: float, all_states: bool) -> Profile:
    states = np.arange(game.n_states)
    if not all_states:
        shares = evaluate(game, Logits(log_x), Logits(log_y)).stationary
        order = np.argsort(shares)
        states = np.sort(order[np.cumsum(shares[order]) >= radius])
    rows = [logs[states * len(logs) // game.n_states] for logs in (log_x, log_y)]
    if any(logs.max(axis=1).min() <= np.log1p(-radius) for logs in rows):
        return ()
    return tuple(
        zip(states.tolist(), *(logs.argmax(axis=1).tolist() for logs in rows), strict=True)
    )
