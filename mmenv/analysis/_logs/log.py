"""A checked log of play, in the order of its rounds, and the rows that it went through."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmenv._model.automata import from_seat
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv.analysis._logs.columns import Columns, other_actions

if TYPE_CHECKING:
    import pandas


class Log(NamedTuple):
    """An entry for each choice, by subject, episode and round.

    Attributes:
        names: The subjects' labels.
        subjects: The place of the subject among those.
        episodes: A number for each episode of each subject.
        ages: How many rounds of the episode came before.
        stages: The environment state.
        actions: The subject's action.
        joints: The joint action, as the game numbers it.
    """

    names: pandas.Index
    subjects: Array
    episodes: Array
    ages: Array
    stages: Array
    actions: Array
    joints: Array

    def earlier(self, rounds: int) -> Array:
        """The joint action so many `rounds` before each choice, or -1 before its episode."""
        return np.where(self.ages >= rounds, np.roll(self.joints, rounds), -1)

    def rows(self, game: Game, seat: int) -> Array:
        """The row of each choice. Rounds before an unknown start count as joint action 0."""
        transitions, memory = transitions_of(game), max(game.memory)
        before = np.array(transitions.remembered(first_history(game) or 0, memory))
        rounds = [
            np.where(self.ages > age, self.earlier(age + 1), before[np.maximum(age - self.ages, 0)])
            for age in range(memory)
        ]
        return transitions.row(seat, transitions.state_remembering(self.stages, rounds))


def first_history(game: Game) -> int | None:
    """A state with the history that all episodes begin with. None if that is drawn."""
    by_stage = game.initial_distribution().reshape(game.n_environment_states, -1)
    possible = np.flatnonzero(by_stage.any(axis=0))
    return int(possible[0]) if len(possible) == 1 else None


def read_log(game: Game, seat: int, log: pandas.DataFrame, renamed: Mapping[str, Any]) -> Log:
    """Check a caller's `log` of players in `seat`, some of whose columns may be `renamed`."""
    columns = Columns(log, renamed)
    subjects, names = columns.labels("subject")
    episodes, episode_names = columns.labels("episode")
    rounds = columns.whole_numbers("round")
    actions = columns.places("action", game.actions[seat])
    others = columns.places("other_action", other_actions(game, seat))
    stages = np.zeros_like(actions)
    if game.has_environment_states:
        stages = columns.places("environment_state", game.environment_states)

    order = np.lexsort((rounds, episodes, subjects))
    subjects, episodes, rounds = subjects[order], episodes[order], rounds[order]
    begins = (np.diff(subjects, prepend=-1) != 0) | (np.diff(episodes, prepend=-1) != 0)
    numbers = begins.cumsum() - 1
    ages = np.arange(len(order)) - np.flatnonzero(begins)[numbers]
    expected = ages + (0 if rounds.min() <= 0 else 1)
    if (rounds != expected).any():
        i = (rounds != expected).argmax()
        subject, episode = names[[subjects[i]]].item(), episode_names[[episodes[i]]].item()
        where = f"episode {shown(episode)} of subject {shown(subject)}"
        if ages[i] and rounds[i] == rounds[i - 1]:
            raise InputError(
                f"the log repeats round {rounds[i]} in {where}; give it once, or tell the subjects "
                "apart by more columns, as in subject=['session', 'subject']"
            )
        raise InputError(
            f"the log is missing round {expected[i]} in {where}; number the rounds of all episodes "
            "from 1, or of all from 0"
        )
    own_first = actions, *actions_in(others, from_seat(game.n_actions, seat)[1:])
    joints = joint_of(from_seat(own_first, -seat), game.n_actions)
    return Log(names, subjects, numbers, ages, stages[order], actions[order], joints[order])
