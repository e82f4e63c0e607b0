"""The result of a rollout: its payoffs with their errors, and its log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mmenv._model.arguments.names import player_names
from mmenv._model.automata import from_seat
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array
from mmenv.analysis._logs.columns import other_actions
from mmenv.experiments._rollouts.episodes import Played

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Rollout:
    """The result of `rollout`. Its numbers are sampled.

    Attributes:
        seed: The seed that repeats it.
        episodes: How many were played.
        payoffs: Each player's mean reward a round.
        standard_errors: Those of the payoffs. The rounds of an episode depend on each other, so
            they come from how whole episodes differ. With one episode they are NaN.
        log: A row for each player and round, as `analysis.estimate` reads it. The columns are
            `subject`, which is the player's name such as "X", `episode` and `round`, both from 1,
            any `environment_state`, the `action` and `other_action` that were really played, and
            the `reward`.
    """

    __module__ = "mmenv.experiments"

    seed: int
    episodes: int
    payoffs: Array
    standard_errors: Array
    log: pandas.DataFrame

    @property
    def intervals(self) -> Array:
        """The two ends of each payoff's 95% t-interval, shape (players, 2)."""
        from scipy.special import stdtrit

        reach = stdtrit(self.episodes - 1, 0.975) * self.standard_errors
        return np.stack([self.payoffs - reach, self.payoffs + reach], axis=1)

    def __repr__(self) -> str:
        each = zip(player_names(len(self.payoffs)), self.payoffs, self.standard_errors, strict=True)
        payoffs = ", ".join(f"{name} {mean:.5g} ± {error:.2g}" for name, mean, error in each)
        return f"<Rollout: {self.episodes:,} episodes, sampled payoffs ± standard errors {payoffs}>"


def has_end(game: Game) -> bool:
    """Whether the episodes of `game` end by themselves."""
    return game.horizon is not None or game.discount < 1


def summed_up(game: Game, seed: int, played: Played) -> Rollout:
    """The result of some whole episodes. In a game without end, their second halves count."""
    n = int(played.episodes[-1]) + 1
    counted = played.ages >= (0 if has_end(game) else (played.ages[-1] + 1) // 2)
    rewards = played.rewards[counted]
    usual = np.median(rewards, axis=0)  # a sum of the rewards could round their changes away
    payoffs = usual + (rewards - usual).mean(axis=0)
    # Episodes may differ in length, so a payoff is a ratio of sums. This is the delta method.
    sums = [np.bincount(played.episodes[counted], own) for own in (rewards - payoffs).T]
    squares = np.square(sums).sum(axis=1) * (n / (n - 1) if n > 1 else np.nan)
    return Rollout(seed, n, payoffs, np.sqrt(squares) / len(rewards), _log(game, played))


def _log(game: Game, played: Played) -> pandas.DataFrame:
    import pandas

    def named(places: Array, names: Sequence[str]) -> pandas.Index:
        return pandas.Index(names)[places]

    parts = []
    for seat, name in enumerate(player_names(game.n_players)):
        own, *others = from_seat([*played.actions.T], seat)
        replies = joint_of(others, from_seat(game.n_actions, seat)[1:])
        columns = {"subject": name, "episode": played.episodes + 1, "round": played.ages + 1}
        if game.has_environment_states:
            stages = transitions_of(game).stage(played.states)
            columns["environment_state"] = named(stages, game.environment_states)
        columns["action"] = named(own, game.actions[seat])
        columns["other_action"] = named(replies, other_actions(game, seat))
        parts.append(pandas.DataFrame(columns | {"reward": played.rewards[:, seat]}))
    return pandas.concat(parts, ignore_index=True)
