"""Scoring an agent's settings by the matches that it plays with them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mmenv._model.game import Game
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.records import check_room
from mmenv._runs.run import FINISHED, NOT_PLAYED, Run
from mmenv._runs.schedule import in_last_fifth, schedule_of_steps
from mmenv._runs.users_code.fingerprint import identity_of
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, warn_of_ending
from mmenv._support.progress import Progress, reporting
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import arguments_of
from mmenv.experiments._comparisons.compare import LOCAL_SECONDS, Entrants, check_scorable
from mmenv.experiments._jobs.job import FAILURES, Job
from mmenv.experiments._jobs.measures import BY_PLAYER, BY_RECORD, REGRETS
from mmenv.experiments._jobs.work import Outcome, Work, raise_with
from mmenv.experiments._tuning.makers import made, maker_of
from mmenv.experiments._tuning.matches import Match, Matches
from mmenv.experiments._tuning.result import Tuning

CRITERIA = "regret", "exploitability", "payoff"
OWN = "criterion"
"""The name of the measure, if it is the user's."""
SAMPLES = 51


class _Trial(NamedTuple):
    by_opponent: Array
    status: str
    is_sampled: bool


class Objective:
    """What `tune` optimises: a function from an agent's settings to their score.

    A score is the mean of the criterion over the opponents, the seats and the seeds. All settings
    meet the same ones, and the opponents keep their own settings.

    Args:
        game: The game to play.
        agent: Its class, or any function that makes it from settings as keywords. Or a name as on
            the command line, or an agent that keeps its arguments as attributes.
        opponents: Agents or their names, as for `compare`. "self" is a copy with the same settings.
            The default is a random fixed strategy, and MMGA, Q-learning and PPO at their defaults.
            With more than two players, copies of an opponent take all other seats.
        criterion: The agent's "regret" or "payoff", or the "exploitability", each as its mean over
            the last fifth of a match. Or a function `criterion(run, seat)` that returns a number.
        maximise: Whether a higher score is better. By default that is so only for "payoff".
        steps: The number of rounds in each match.
        seeds: How many times each match is played. Or a list of the very seeds to play with.
        seed: Chooses other seeds. They begin at 10⁹ + `seed`, apart from those of a comparison.
        seat: The agent's seat. By default it takes each in turn, as in `compare`.
        random_starts, out, scheduler, workers: As for `compare`. With `out`, a match that has been
            played is not played again.

    Attributes:
        direction: "minimize" or "maximize", as Optuna spells them.

    >>> from mmenv import Game
    >>> from mmenv.experiments import Objective
    >>> game = Game.named("prisoners-dilemma")
    >>> objective = Objective(game, "mmga", "always-defect", steps=100, workers=1)
    >>> objective(lr=1.0) < objective(lr=0.001)
    True
    """

    __module__ = "mmenv.experiments"

    def __init__(
        self,
        game: Game,
        agent: Callable[..., Agent] | Agent | str,
        opponents: Entrants | Agent | None = None,
        criterion: str | Callable[[Run, int], float] = "regret",
        *,
        maximise: bool | None = None,
        steps: int = 20_000,
        seeds: int | Sequence[int] = 3,
        seed: int = 0,
        seat: int | None = None,
        random_starts: bool = False,
        out: PathLike | None = None,
        scheduler: str | None = None,
        workers: int | None = None,
    ) -> None:
        check_scorable(game)
        check_room(game, 1, SAMPLES)
        warn_of_ending(out or "")
        self._game = game
        self._maker = maker_of(agent)
        self._matches = Matches(game, opponents, seat, seeds, seed)
        self._criterion = _checked_criterion(criterion)
        self._measure = criterion if isinstance(criterion, str) else OWN
        higher = criterion == "payoff" if maximise is None else checks.flag("maximise", maximise)
        self.direction: Literal["minimize", "maximize"] = "maximize" if higher else "minimize"
        self._worst = -np.inf if higher else np.inf
        self._steps = checks.integer("steps", steps, 1)
        self._recorded_steps = schedule_of_steps(steps, SAMPLES, None).times
        self._random_starts = checks.flag("random_starts", random_starts)
        self._where = None if out is None else Path(out, "cells"), scheduler, workers

    def __call__(self, /, **settings: Any) -> float:
        """Score one choice of settings, on all cores.

        Args:
            settings: The agent's arguments.

        Returns:
            The score. It is the worst there is, an infinite one, if a run did not finish.
            But settings with which the agent cannot be made or set up are an error.
        """
        (trial,), work = self._play([made(self._maker, settings)], None)
        raise_with(work.stop, None)
        return float(trial.by_opponent.mean())

    def best_of(
        self, candidates: Sequence[Mapping[str, Any]], progress: Progress | bool | None = None
    ) -> Tuning:
        """Score many choices of settings at once, and choose the best.

        Args:
            candidates: The agent's arguments for each trial.
            progress: True for a bar, or a function to call with the fraction that is done.

        Returns:
            The best agent, and every trial's scores. Of equal ones, the first is best.

        Raises:
            Interrupted: On Ctrl-C. Its `result` has the trials that finished, or is None.
        """
        settings = [dict(each) for each in candidates]
        if not settings:
            raise InputError("there are no settings to try; give at least one")
        agents = [made(self._maker, each) for each in settings]
        trials, work = self._play(agents, progress)
        if not any(trial.status == FINISHED for trial in trials):
            raise_with(work.stop, None)
            raise InputError(f"no trial has a score; the first one's status is: {trials[0].status}")
        result = self._result(settings, agents, trials)
        raise_with(work.stop, result)
        return result

    def _play(
        self, agents: Sequence[Agent], progress: Progress | bool | None
    ) -> tuple[list[_Trial], Work]:
        lacking = self._matches.without_table(agents[0], self._steps)
        if lacking and self._measure in REGRETS:
            raise InputError(
                f"the criterion {self._measure!r} needs every player's table, and {lacking!r} has "
                "none; give criterion='payoff', or let the agent keep its strategy up to date"
            )
        jobs = [[(match, self._job(match)) for match in self._matches.of(a)] for a in agents]
        with reporting(progress, "the trials") as report:
            work = Work(*self._where, report, LOCAL_SECONDS, starts_option="random_starts=True")
            work.do(job for own in jobs for _, job in own)
        return [self._trial(own, work.outcomes) for own in jobs], work

    def _job(self, match: Match) -> Job:
        own: dict[str, Any] = {}
        if callable(self._criterion):
            own[OWN] = partial(self._criterion, seat=match.seat)
        return Job(
            f"{match.agents[match.seat]!r} in seat {match.seat} against {match.opponent}",
            self._game,
            match.agents,
            match.identity,
            self._matches.seeds,
            {"steps": self._steps, "samples": len(self._recorded_steps)},
            (self._measure,),
            random_starts=self._random_starts,
            starts=match.starts,
            own_measures=own,
            measure_identity=tuple(map(identity_of, own.values())),
        )

    def _trial(self, jobs: list[tuple[Match, Job]], outcomes: Mapping[str, Outcome]) -> _Trial:
        scores = np.full(len(jobs), self._worst)
        status = FINISHED
        is_sampled = False
        for i, (match, job) in enumerate(jobs):
            outcome = outcomes.get(job.key, NOT_PLAYED)
            if isinstance(outcome, str):
                status = outcome
            elif reasons := [str(why) for why in outcome["stop_reason"] if why != FINISHED]:
                status = reasons[0]
            elif np.isfinite(score := self._score(outcome, match.seat)):
                scores[i] = score
                is_sampled |= sampling.VARIABLE in outcome
            else:
                status = str(outcome.get(FAILURES, [f"the criterion is {score}"])[0])
        return _Trial(scores.reshape(-1, len(self._matches.seats)).mean(axis=1), status, is_sampled)

    def _score(self, outcome: Mapping[str, Array], seat: int) -> float:
        values = outcome[self._measure]
        if values.ndim >= BY_RECORD:
            values = values[:, in_last_fifth(self._recorded_steps, sampling.VARIABLE in outcome)]
        return float((values[..., seat] if values.ndim == BY_PLAYER else values).mean())

    def _result(
        self, settings: list[dict[str, Any]], agents: Sequence[Agent], trials: list[_Trial]
    ) -> Tuning:
        import pandas

        index = pandas.RangeIndex(len(trials), name="trial")
        by_opponent = np.array([trial.by_opponent for trial in trials])
        scores = by_opponent.mean(axis=1)
        best = int(scores.argmax() if self.direction == "maximize" else scores.argmin())
        in_force = [arguments_of(agent) | own for agent, own in zip(agents, settings, strict=True)]
        columns = {name: [own.get(name) for own in in_force] for each in settings for name in each}
        columns |= {"score": list(scores), "status": [trial.status for trial in trials]}
        return Tuning(
            agent=made(self._maker, settings[best]),
            settings=settings[best],
            score=float(scores[best]),
            criterion=self._title(agents[best], any(trial.is_sampled for trial in trials)),
            trials=pandas.DataFrame(columns, index),
            by_opponent=pandas.DataFrame(by_opponent, index, list(self._matches.opponents)),
            seeds=self._matches.seeds,
        )

    def _title(self, agent: Agent, is_sampled: bool) -> str:
        if self._measure not in REGRETS:
            return sampling.marked(self._measure, is_sampled)
        is_bound = False
        for match in self._matches.of(agent):
            bounded = upper_bounds.bounded_seats(self._game, match.agents)
            is_bound |= bounded[match.seat] if self._measure == "regret" else any(bounded)
        return upper_bounds.marked(self._measure, is_bound)


def _checked_criterion(criterion: Any) -> Any:
    if not callable(criterion):
        return checks.choice("criterion", criterion, CRITERIA)
    try:
        inspect.signature(criterion).bind("a run", seat=0)
    except TypeError:
        raise InputError(
            f"criterion is {shown(criterion)}; give a function with the arguments (run, seat)"
        ) from None
    return criterion
