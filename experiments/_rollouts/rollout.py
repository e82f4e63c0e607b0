"""Sampled payoffs of frozen agents, with a log of their play."""

from __future__ import annotations

import warnings

import numpy as np

from mmenv._model.arguments.players import per_player, taking_one_list
from mmenv._model.arguments.strategies import Profile, Strategy
from mmenv._model.game import Game
from mmenv._model.needs import only_draws
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.progress import Progress, reporting, throttled
from mmenv._support.statistics import t_test
from mmenv.experiments._matches.play import line_up
from mmenv.experiments._rollouts.episodes import Played, all_at_once, in_turn, joined
from mmenv.experiments._rollouts.frozen import as_agent
from mmenv.experiments._rollouts.result import Rollout, has_end, summed_up

ROUNDS = 240
"""In a game without end. Its halves and quarters hold whole cycles of up to six rounds."""
FEWEST_ON_ARRAYS = 16
"""With fewer episodes, arrays take longer than single rounds."""
UNSETTLED = 1e-4
"""The p-value below which payoffs count as still changing."""


@taking_one_list
def rollout(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | int | None = None,
    episodes: int = 1000,
    seed: int | None = 0,
    *,
    rounds: int | None = None,
    progress: Progress | bool | None = None,
) -> Rollout:
    """For players of any kind, sample the payoffs that `evaluate` defines, and log the play.

    Copies play, and they are frozen. A learner plays the table that it has now. An agent with its
    own `act` or `begin_episode` plays by its own code. If it has no table, or has `begin_episode`,
    its `learn` is called too, so that it sees the rounds. After each episode its attributes are
    then put back, unless its `information` is "none".

    Args:
        game: The game. An episode ends at its `horizon`, and with a `discount` it goes on after
            each round with that probability.
        x, y: The agents or strategies of X and Y. Or `x` is a list with one for each player, and
            the arguments after it move up a place.
        episodes: How many to play.
        seed: Fixes them all. None draws one, which is kept as the result's `seed`.
        rounds: The length of an episode, in a game with neither a horizon nor a discount. The
            default is 240. Payoffs are then those of the long run, so only the second half counts,
            and a warning tells if play has not settled by then. The log has all rounds.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        The payoffs with their standard errors, and the log.

    Raises:
        Interrupted: On Ctrl-C. Its `result` has the episodes that had ended. So has the attribute
            `result` of an error in an agent's code, if any had.

    >>> from mmenv import Game
    >>> from mmenv.agents import TitForTat
    >>> from mmenv.experiments import rollout
    >>> sample = rollout(Game.named("prisoners-dilemma", opening=True, horizon=10), TitForTat(), 0)
    >>> sample.payoffs.round(6).tolist(), len(sample.log)
    ([0.9, 1.4], 20000)
    """
    given = per_player(game, x, y)
    agents = line_up(game, [as_agent(game, seat, own) for seat, own in enumerate(given)], None)
    episodes = checks.integer("episodes", episodes, 1)
    seed = checks.seed(seed)
    longest = _longest_episode(game, rounds)
    length = min(longest or np.inf, 1 / (1 - game.discount) if game.discount < 1 else np.inf)
    size = int(episodes * length) * 16 * game.n_players
    checks.fits(f"{episodes:,} episodes of {length:,.0f} rounds", size, "use fewer episodes")
    on_arrays = episodes >= FEWEST_ON_ARRAYS and all(map(only_draws, agents))
    parts: list[Played] = []
    with reporting(progress, "the episodes") as report:
        play = all_at_once if on_arrays else in_turn
        try:
            for part in play(game, agents, episodes, longest, seed, throttled(report)):
                parts.append(part)
        except (Exception, KeyboardInterrupt) as error:
            if parts and isinstance(error, KeyboardInterrupt):
                raise Interrupted(summed_up(game, seed, joined(parts))) from None
            if parts:  # such play may have been costly
                vars(error)["result"] = summed_up(game, seed, joined(parts))
                error.add_note(f"The {len(parts):,} episodes before are this error's .result.")
            raise
        report(1)
    played = joined(parts)
    if not has_end(game):
        _warn_if_unsettled(played.rewards.reshape(episodes, -1, game.n_players))
    return summed_up(game, seed, played)


def _longest_episode(game: Game, rounds: int | None) -> int | None:
    if not has_end(game):
        return ROUNDS if rounds is None else checks.integer("rounds", rounds, 1)
    if rounds is not None:
        raise InputError(
            f"rounds is {rounds}, but the horizon or the discount of {game} ends its episodes; "
            "leave rounds out"
        )
    return game.horizon


def _warn_if_unsettled(rewards: Array) -> None:
    """Compare the last two quarters of the `rewards`, which are by episode, round and player."""
    if not (quarter := rewards.shape[1] // 4):
        return
    changes = (rewards[:, -quarter:] - rewards[:, -2 * quarter : -quarter]).mean(axis=1)
    changes[np.abs(changes) < 1e-12 * np.abs(rewards).max()] = 0
    if any(t_test(own) < UNSETTLED for own in changes.T):
        warnings.warn(
            f"payoffs are still changing after {rewards.shape[1]:,} rounds, so they are not yet "
            "those of the long run; give more rounds",
            stacklevel=4,
        )
