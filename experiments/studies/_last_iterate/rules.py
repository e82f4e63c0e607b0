"""The gradient rules: their tuning, and whether their runs converge."""

import json
import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray

from mmenv import Game, Logits, analysis
from mmenv._runs.records import quiet_stops
from mmenv.agents import (
    M2WU,
    OMWU,
    Agent,
    AnchoredMMGA,
    Extragradient,
    MagneticMirrorDescent,
    RegretMatching,
)
from mmenv.experiments import ensemble
from mmenv.experiments._tuning.space import Span
from mmenv.experiments.studies._last_iterate.games import ERRORS, FAMILIES, KINDS, NAMED, drawn
from mmenv.experiments.studies._last_iterate.search import search
from mmenv.experiments.studies._last_iterate.stability import why_it_failed

STEPS = 10_000
RECORDS = 101
TUNING_GAMES = [
    *((family, "biased", n) for n in range(3) for family in FAMILIES if family != "memory 3"),
    *((family, "random", 0) for family in FAMILIES if family != "memory 3"),
    *(("memory 3", "biased", n) for n in range(2)),
]
"""Biased games tell settings apart best. The dearest come last, when most settings are out."""
BASIN_GAME = "biased matching pennies, memory 2"
BASIN_REACH = 5.0


class Feedback(NamedTuple):
    """The agents' `noise` and `delay`, and the exploitability below which a run has converged."""

    noise: float
    delay: int
    tolerance: float


FEEDBACKS = {
    "exact": Feedback(0.0, 0, 1e-6),
    "noisy": Feedback(0.02, 0, 0.02),  # with steps of one size, the noise never averages out
    "delayed": Feedback(0.0, 3, 1e-6),
}


class Rule(NamedTuple):
    """A kind of agent, and the arguments to tune."""

    make: Any
    space: Mapping[str, Span]
    weighted: bool = False


RATE = Span(0.03, 10.0)
PULL = Span(0.03, 1.0)
PERIOD = Span(2, 200)
PER_UNIT_OF_RATE = "temperature", "mutation", "pull", "descent"
"""The arguments that act only through their product with `lr`."""
UNWEIGHTED = {
    "gradient ascent": Rule(partial(OMWU, optimism=0), {"lr": RATE}),
    "RegretMatching": Rule(RegretMatching, {}),
    "OMWU": Rule(OMWU, {"lr": RATE, "optimism": Span(0.5, 16.0)}),
    "Extragradient": Rule(Extragradient, {"lr": RATE}),
    "M2WU": Rule(M2WU, {"lr": RATE, "mutation": PULL, "period": PERIOD}),
    "MagneticMirrorDescent": Rule(
        MagneticMirrorDescent, {"lr": RATE, "temperature": PULL, "period": PERIOD}
    ),
    "AnchoredMMGA": Rule(
        AnchoredMMGA, {"lr": RATE, "pull": PULL, "period": PERIOD, "descent": Span(1e-3, 0.1)}
    ),
}
RULES = {
    **UNWEIGHTED,
    # These were chosen with more effort than the tuning takes, so it does not try them.
    "AnchoredMMGA's defaults": Rule(AnchoredMMGA, {}),
    **{f"weighted {name}": rule._replace(weighted=True) for name, rule in UNWEIGHTED.items()},
}


def agent_for(rule: str, feedback: str, settings: Mapping[str, float], game: Game) -> Agent:
    """The agent with these `settings` from the rule's space.

    Weighting divides the advantages by about the number of rows. The settings make up for that, so
    that the same ones suit games of every size.
    """
    make, _, weighted = RULES[rule]
    rows = game.n_states if weighted else 1
    factors = {"lr": rows} | dict.fromkeys(PER_UNIT_OF_RATE, 1 / rows)
    settings = {name: value * factors.get(name, 1) for name, value in settings.items()}
    if "pull" in settings:  # `AnchoredMMGA` allows no more
        settings["pull"] = min(settings["pull"], 1 / settings["lr"])
    noise, delay, _ = FEEDBACKS[feedback]
    return make(**settings, weighted=weighted, noise=noise, delay=delay)


class Outcome(NamedTuple):
    """How a run ended.

    Attributes:
        exploitability: The last. It is inf if the rule's steps grew until they stopped the run.
        steps: From then on every record is within the tolerance. It is NaN unless the run has
            converged, which is to say that those records include its last tenth.
    """

    exploitability: float
    steps: float


def outcome(game: Game, agent: Agent, tolerance: float, seed: int, starts: Any = None) -> Outcome:
    """Let `agent` play itself, from the given `starts` or from those that the `seed` draws."""
    xs, ys = (None, None) if starts is None else ([start] for start in starts)
    with quiet_stops():
        run = ensemble(game, agent, agent, xs, ys, STEPS, [seed], RECORDS, threads=1)[0]
    if not run.finished:
        return Outcome(math.inf, math.nan)
    x, y = run.x, run.y
    first = RECORDS  # of the records at the end that are within the tolerance
    while first and analysis.exploitability(game, x[first - 1], y[first - 1]) < tolerance:
        first -= 1
    steps = first * STEPS / (RECORDS - 1)
    last = analysis.exploitability(game, x[-1], y[-1])
    return Outcome(last, steps if steps <= 0.9 * STEPS else math.nan)


def loss(result: Outcome, tolerance: float) -> float:
    """Below 0.1 for a run that converged, by its steps. Others lose by their missing digits."""
    if math.isnan(result.steps):
        return 1 + math.log10(min(max(result.exploitability, tolerance), 1) / tolerance)
    return 0.1 * result.steps / STEPS


def tune_and_test(rule: str, feedback: str, games: int, candidates: int) -> xarray.Dataset:
    """Tune a rule on separate games, and run it once in `games` of each family and kind."""
    tolerance = FEEDBACKS[feedback].tolerance

    def tuning_loss(settings: Mapping[str, float], trial: int) -> float:
        game = drawn(*TUNING_GAMES[trial], for_tuning=True)
        agent = agent_for(rule, feedback, settings, game)
        return loss(outcome(game, agent, tolerance, trial), tolerance)

    best = search(RULES[rule].space, tuning_loss, len(TUNING_GAMES), candidates)
    outcomes, causes = [], []
    for family, kind, number in product(FAMILIES, KINDS, range(games)):
        game = drawn(family, kind, number)
        agent = agent_for(rule, feedback, best, game)
        outcomes.append(outcome(game, agent, tolerance, number))
        has_failed = math.isnan(outcomes[-1].steps)
        is_explained = (feedback, kind, game.n_environment_states) == ("exact", "biased", 1)
        needed_growth = tolerance ** (1 / STEPS)
        causes.append(
            why_it_failed(game, agent, needed_growth) if has_failed and is_explained else ""
        )
    columns = dict(zip(Outcome._fields, np.transpose(outcomes), strict=True), cause=causes)
    shape = len(FAMILIES), len(KINDS), games
    variables = {
        name: (("family", "kind", "game"), np.reshape(column, shape))
        for name, column in columns.items()
    }
    dataset = xarray.Dataset(variables, {"family": list(FAMILIES), "kind": list(KINDS)})
    return dataset.assign(settings=json.dumps(best))


def basin(rule: str, settings: Mapping[str, float], points: int) -> xarray.Dataset:
    """The `Outcome` with exact feedback from a plane of starts in `BASIN_GAME`.

    Each player's logits start at the equilibrium's, plus a multiple of one random direction.
    """
    game = NAMED[BASIN_GAME].replace(errors=ERRORS)
    agent = agent_for(rule, "exact", settings, game)
    centres = np.log(np.array(analysis.equilibrium(game)))[:, None]
    directions = np.random.default_rng(0).normal(size=(2, game.n_states, 1)) * [1, 0]
    multiples = np.linspace(-BASIN_REACH, BASIN_REACH, points)
    outcomes = np.zeros((points, points, len(Outcome._fields)))
    for place in np.ndindex(points, points):
        starts = map(Logits, centres + multiples[list(place), None, None] * directions)
        outcomes[place] = outcome(game, agent, FEEDBACKS["exact"].tolerance, 0, list(starts))
    variables = {name: (("x", "y"), outcomes[..., i]) for i, name in enumerate(Outcome._fields)}
    return xarray.Dataset(variables, {"x": multiples, "y": multiples})
