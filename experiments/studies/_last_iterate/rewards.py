"""The learners that see only their own rewards."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mmenv import Game, NumericalError, analysis
from mmenv._runs.records import quiet_stops
from mmenv._support.checks import Array
from mmenv.agents import A2C, MMRD, PPO, Agent, AnchoredMMRD, QLearning, WoLFPHC
from mmenv.experiments import play
from mmenv.experiments._tuning.space import DISCOUNT, SPACES, Span
from mmenv.experiments.studies._last_iterate.games import NAMED, drawn
from mmenv.experiments.studies._last_iterate.search import search

OURS = "AnchoredMMRD"
TARGET = 0.02
"""The exploitability that counts as converged."""
RATE = Span(1e-4, 0.3)
CLIMB = Span(1e-6, 1e-2)
RIVALS: dict[str, tuple[Any, Mapping[str, Span]]] = {
    "MMRD": (MMRD, {"lr": Span(1e-5, 0.1), "critic_lr": RATE}),
    "Q-learning": (QLearning, {"lr": RATE, "discount": DISCOUNT, "epsilon": Span(0.01, 1.0)}),
    "Boltzmann Q": (QLearning, {"lr": RATE, "discount": DISCOUNT, "temperature": Span(3e-3, 0.3)}),
    "WoLF-PHC": (WoLFPHC, {"lr": RATE, "discount": DISCOUNT, "winning": CLIMB, "losing": CLIMB}),
    "PPO": (PPO, SPACES["fast-ppo"]),
    "A2C": (A2C, SPACES["fast-a2c"]),
}
DEEP = "PPO", "A2C"
"""A round of these costs about 60 of the others', so they get shorter tuning and fewer seeds."""
TUNING_FAMILIES = "memory 1", "3×3"
RECORDS = 500
LONGER = 10
"""`AnchoredMMRD` plays so many times the rounds of its rivals, to show its rate."""


def tuned(rival: str, rounds: int, candidates: int) -> Agent:
    """The `rival` with the settings that leave the least exploitability in separate games."""
    kind, space = RIVALS[rival]
    fixed = {"information": "td"} if kind is MMRD else {}
    rounds = rounds // 20 if rival in DEEP else rounds

    def loss(settings: Mapping[str, float], trial: int) -> float:
        game = drawn(TUNING_FAMILIES[trial], "biased", 0, for_tuning=True)
        last_fifth = np.arange(16, 21)
        late = exploitabilities(game, kind(**settings, **fixed), rounds, trial, last_fifth)
        return float(np.nan_to_num(late.mean(), nan=math.inf))

    return kind(**search(space, loss, len(TUNING_FAMILIES), candidates), **fixed)


def exploitabilities(game: Game, agent: Agent, rounds: int, seed: int, records: Array) -> Array:
    """Those of self-play at some of its evenly spaced records, the last of which is its end.

    They are NaN if the run broke off, and for a record that cannot be scored.
    """
    with quiet_stops():
        run = play(game, agent, agent, rounds, seed, records[-1] + 1, progress=False)
    found = np.full(len(records), math.nan)
    if run.finished:
        for place, record in enumerate(records):
            with suppress(NumericalError):
                found[place] = analysis.exploitability(game, run.x[record], run.y[record])
    return found


def scored_records(times: int) -> Array:
    """Those of a run that is so many `times` as long as the rivals', on a logarithmic scale."""
    records = np.unique((RECORDS * 10 ** (np.arange(-27, 11) / 10)).round().astype(int))
    return records[records <= times * RECORDS]


def curve(game: str, agent: Agent, rounds: int, seed: int) -> Array:
    """The exploitability at the `scored_records` in one of the `NAMED` games."""
    times = LONGER if isinstance(agent, AnchoredMMRD) else 1
    return exploitabilities(NAMED[game], agent, times * rounds, seed, scored_records(times))


def left_by_ours(family: str, kind: str, games: int, rounds: int) -> Array:
    """What `AnchoredMMRD` leaves in the games of the gradient rules, from the same starts.

    Its floor keeps it off the boundary, so its games need no execution errors.
    """
    left = np.zeros(games)
    for number in range(games):
        game = drawn(family, kind, number).replace(errors=0)
        run = play(game, AnchoredMMRD(), AnchoredMMRD(), rounds, number, 2)
        left[number] = analysis.regrets(run)[-1].sum()
    return left
