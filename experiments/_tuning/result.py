"""The result of tuning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mmenv._runs.run import FINISHED
from mmenv.agents._core.agent import Agent

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The result of `tune`. A *trial* is one choice of settings, with all its matches.

    Attributes:
        agent: A new agent with the best settings, to play or to compare.
        settings: Those settings. They are empty if the agent's defaults were best.
        score: Their mean of the criterion over the tuning seeds. The best of many trials owes
            something to luck, so report a comparison on other seeds, and not this.
        criterion: What the scores are. It says if they are sampled, or upper bounds.
        trials: A row for each trial, in the order of the search, with its settings, its `score`
            and its `status`. That is "finished", or why a run was not. A trial that did not finish
            has the worst score, an infinite one. An argument left at a default of None is empty.
        by_opponent: The same rows, with the score against each opponent.
        seeds: The seeds that each match was played with.
    """

    __module__ = "mmenv.experiments"

    agent: Agent
    settings: dict[str, Any]
    score: float
    criterion: str
    trials: pandas.DataFrame
    by_opponent: pandas.DataFrame
    seeds: tuple[int, ...]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        finished = (self.trials["status"] == FINISHED).sum()
        return (
            f"<Tuning: {type(self.agent).__name__} is best with {settings or 'its defaults'}, "
            f"{self.criterion} {self.score:.4g}; {finished} of {len(self.trials)} trials finished>"
        )
