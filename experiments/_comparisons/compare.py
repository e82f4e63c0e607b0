"""A round robin of agents."""

from __future__ import annotations

import copy
import json
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv._model.arguments.names import listed, player_names
from mmenv._model.game import Game
from mmenv._model.needs import has_table, needs_of
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.layout import Content, with_game
from mmenv._runs.records import check_room
from mmenv._runs.run import FINISHED, NOT_PLAYED
from mmenv._runs.schedule import schedule_of_steps
from mmenv._runs.users_code.fingerprint import code_of, digest, identity_of
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.core.game_arrays import game_arrays
from mmenv._solvers.sparse.horizon import check_rounds
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, warn_of_ending
from mmenv._support.progress import Progress, reporting
from mmenv._support.text import storable
from mmenv.agents._core.agent import Agent, checked_agent
from mmenv.agents._core.interface import arguments_of, takes_start
from mmenv.experiments._jobs.job import Job
from mmenv.experiments._jobs.work import Work, raise_with
from mmenv.experiments._matches.play import seated
from mmenv.experiments._specs import agent_from, agent_label

if TYPE_CHECKING:
    from mmenv.experiments._comparisons.comparison import Comparison

Entrants = Sequence[Agent | str] | Mapping[str, Agent | str]
SCORES = "payoff", "regret"
LOCAL_SECONDS = 1.0
"""A comparison that takes fewer seconds than this starts no other process."""


def compare(
    game: Game,
    agents: Entrants,
    steps: int = 20_000,
    seeds: int = 5,
    *,
    seed: int = 0,
    samples: int = 51,
    random_starts: bool = False,
    out: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Let every agent play every agent, itself included, in every seat and for the same `steps`.

    With more than two players, an agent in one seat meets copies of its opponent in all the others.
    If an agent has no table, the payoffs of its matches are sampled, and they have no other scores.
    A match that fails gives a warning and has no scores; `play` shows its traceback.

    Args:
        game: The game to play.
        agents: Agents, or their names as on the command line. A dict's keys are the labels.
        steps: The number of rounds in each match.
        seeds: How many times each match is played, with the seeds `seed`, `seed + 1` and so on.
        seed: The first of those seeds.
        samples: How many evenly spaced records of each match are scored.
        random_starts: Whether all learners start from the same random strategy, which follows from
            the seed and the seat, in place of their own. Fixed agents keep theirs. So do learners
            that make theirs from action values, a network or a property, and a warning names those.
        out: A folder. Each match is saved in `out/cells` as it ends, and a match that is already
            there is not played again. By default nothing is saved.
        scheduler: The address of a Dask scheduler. By default the work runs on local processes.
        workers: The number of local processes. The default is one for each core, and with 1 the
            matches are played in this process.
        progress: True for a progress bar, or a function to call with the fraction that is done.

    Returns:
        The scores of every match, with methods that rank, draw and save them.

    Raises:
        Interrupted: On Ctrl-C. Its `result` has the matches that were finished.
        OSError: If a match cannot be saved. It has that `result` too.

    >>> from mmenv import Game
    >>> from mmenv.experiments import compare
    >>> game = Game.named("prisoners-dilemma")
    >>> result = compare(game, ["always-cooperate", "always-defect"], steps=10, seeds=2, workers=1)
    >>> result.summary().payoff.to_dict()
    {'always-defect': 3.0, 'always-cooperate': 1.5}
    """
    matches = RoundRobin(game, agents, steps, seeds, seed, samples, random_starts)
    warn_of_ending(out or "")
    with reporting(progress, "the matches") as report:
        work = Work(
            None if out is None else Path(out, "cells"), scheduler, workers, report, LOCAL_SECONDS
        )
        result = matches.play(work)
    raise_with(work.stop, result)
    return result


class RoundRobin:
    """The matches of a comparison, with the arguments of `compare`."""

    def __init__(
        self,
        game: Game,
        agents: Entrants,
        steps: int,
        seeds: int,
        seed: int,
        samples: int = 51,
        random_starts: bool = False,
    ) -> None:
        check_scorable(game)
        self._game = game
        self._entrants = labelled(agents)
        self._random_starts = checks.flag("random_starts", random_starts)
        n = game.n_players
        schedule = schedule_of_steps(checks.integer("steps", steps, 1), samples, None)
        recorded_steps = self._recorded_steps = schedule.times
        check_room(game, 1, len(recorded_steps))
        first = checks.integer("seed", seed)
        names = list(self._entrants)
        all_seeds = range(first, first + checks.integer("seeds", seeds, 1))
        fingerprints = {name: identity_of(agent) for name, agent in self._entrants.items()}
        with_own_start = []
        with code_of(self._entrants.values()).discounting_changes():
            for name, agent in self._entrants.items():  # one that cannot take a seat fails at once
                with seated(game, copies := [copy.deepcopy(agent) for _ in range(n)], first, steps):
                    if needs_of(agent).learns and not (takes_start(agent) and has_table(copies[0])):
                        with_own_start.append(name)
        if random_starts and with_own_start:
            warnings.warn(
                f"random starts do not reach {listed(with_own_start)}, whose first strategy "
                "follows from action values, a network or a property, or is no table",
                stacklevel=3,
            )
        n_matches = len(all_seeds) * len(names) ** 2 * (n if n > 2 else 1)
        checks.fits(
            "the comparison", (50 * n * len(recorded_steps) + 200) * n_matches, "use fewer seeds"
        )
        self._axes: dict[str, list[Any]] = {
            "seed": list(all_seeds),
            "agent_x": names,
            "agent_y": names,
        }
        if n > 2:
            self._axes["seat"] = player_names(n)
        length = {"steps": int(recorded_steps[-1]), "samples": len(recorded_steps)}
        self._jobs = []
        for each, one, other, seat in product(all_seeds, names, names, range(n if n > 2 else 1)):
            lineup = [one if i == seat else other for i in range(n)]
            players = [self._entrants[name] for name in lineup]
            identity = tuple(fingerprints[n] for n in lineup)
            job = Job(
                " vs ".join(lineup),
                game,
                players,
                identity,
                (each,),
                length,
                SCORES,
                random_starts=self._random_starts,
            )
            self._jobs.append(job)

    @property
    def key(self) -> str:
        """A digest of all that the result depends on."""
        return digest([self._axes, [job.key for job in self._jobs]])

    def play(self, work: Work) -> Comparison:
        """The result of as much as `work` gets done."""
        from mmenv.experiments._comparisons.comparison import Comparison

        work.do(self._jobs)
        n = self._game.n_players
        shape = tuple(map(len, self._axes.values()))
        scores = np.full((len(SCORES), *shape, len(self._recorded_steps), n), np.nan)
        reasons = np.full(shape, NOT_PLAYED, object)
        sampled = np.zeros(shape, bool)
        for match, job in zip(np.ndindex(shape), self._jobs, strict=True):
            outcome = work.outcomes.get(job.key)
            if isinstance(outcome, str):
                reasons[match] = f"failed: {outcome}"
            elif outcome:
                reasons[match] = outcome["stop_reason"][0]
                sampled[match] = sampling.VARIABLE in outcome
                if reasons[match] == FINISHED:
                    scores[:, *match] = [outcome[name][0] for name in SCORES]
        entrants = self._entrants.values()
        bounded = [upper_bounds.bounded_seats(self._game, [agent] * n) for agent in entrants]
        axes = tuple(self._axes)
        variables = {
            **{name: ((*axes, "step", "player"), scores[i]) for i, name in enumerate(SCORES)},
            upper_bounds.VARIABLE: (("player",), np.any(bounded, axis=0)),
            "stop_reason": (axes, reasons.astype(str)),
            "information": (("agent_x",), [str(agent.information) for agent in entrants]),
            "settings": (("agent_x",), [json.dumps(arguments_of(agent)) for agent in entrants]),
        }
        if sampled.any():
            variables[sampling.VARIABLE] = axes, sampled
        coordinates = self._axes | {"step": self._recorded_steps, "player": player_names(n)}
        attributes = {"starts": "random"} if self._random_starts else {}
        content = with_game(Content(variables, coordinates, attributes), self._game, "comparison")
        return Comparison(content.dataset())


def check_scorable(game: Game) -> None:
    """Refuse a `game` in which every match would fail when it is scored."""
    check_solvable(game)
    if game.horizon:
        check_rounds(game_arrays(game, interrupt=np.zeros(1)))


def labelled(
    agents: Entrants, name: str = "agents", from_text: Callable[[str], Agent] = agent_from
) -> dict[str, Agent]:
    """The `agents` of a caller's argument of this `name`, by their labels."""
    if isinstance(agents, str | Agent) or not agents:
        raise InputError(f"{name} is {checks.shown(agents)}; give a list or a dict of agents")
    if isinstance(agents, Mapping):
        labels = [str(label) for label in agents]
        given = list(agents.values())
    else:
        labels = [agent_label(a) if isinstance(a, str) else repr(a) for a in agents]
        given = list(agents)
    labels = list(map(storable, labels))
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} agents are called {label!r}; give each a label, as 'label=name'")
    return {
        label: from_text(agent) if isinstance(agent, str) else checked_agent(label, agent)
        for label, agent in zip(labels, given, strict=True)
    }
