"""What follows for an analysis from what the players cannot see, and from their idle turns."""

from __future__ import annotations

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import Profile, automaton_in
from mmenv._model.game import Game, checked_game
from mmenv._model.states import idle_rows, seat_index, sees_everything, transitions_of
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.analysis._equilibria.against_automata import automata_of, knows_more_than_player


def regret_is_bound(
    game: Game, seat: int | None = None, *, strategies: Profile | None = None
) -> bool:
    """Whether a `best_response` knows more than the player can, so that regrets are upper bounds.

    A best response sees the whole state, and with a horizon also the round. So it knows more than a
    player who does not see the environment state, who recalls less than the state holds, or who
    plays a game with a horizon. A bound of 0 still shows that the player cannot do better.

    Args:
        game: The game.
        seat: The player. By default the answer is for any of them, and so for `exploitability`.
        strategies: Each player's. They matter if some are automata, since a response to those
            counts the rounds by itself, but cannot know a node that chance chose.

    Returns:
        True if the regret may be more than any of the player's own strategies would gain.

    >>> from mmenv import Game
    >>> from mmenv.analysis import regret_is_bound
    >>> game = Game.named("prisoners-dilemma", memory=(2, 1))
    >>> regret_is_bound(game, 0), regret_is_bound(game, 1)
    (False, True)
    """
    n_players = checked_game(game).n_players
    seats = range(n_players) if seat is None else [seat_index(game, seat)]
    profile = [] if strategies is None else per_player(game, strategies, None, "strategies")
    for each in seats:
        others = {other: own for other, own in enumerate(profile) if other != each}
        if any(automaton_in(game, i, own, f"strategies[{i}]") for i, own in others.items()):
            if knows_more_than_player(game, each, automata_of(game, others)):
                return True
        elif not sees_everything(game, each):
            return True
    return False


def require_visible(game: Game, subject: str) -> None:
    """Refuse a game in which some player cannot tell all environment states apart."""
    for seat in range(game.n_players):
        if transitions_of(game).n_labels(seat) < game.n_environment_states:
            raise InputError(
                f"{subject} needs players who see the environment state, and in {game} it is "
                f"partly hidden from player {seat}; use game.replace(sees=None)"
            )


def acting_states(game: Game, seat: int) -> Array:
    """For each state, whether the player's row there is one in which it is not idle."""
    return ~idle_rows(game, seat)[transitions_of(game).all_rows(seat)]


def mean_over_rows(game: Game, seat: int, by_row: Array) -> Array:
    """The mean over the last axis, without the player's idle rows, or 0 if all are idle."""
    acting = ~idle_rows(game, seat)
    return (by_row if acting.all() else by_row[..., acting]).sum(axis=-1) / max(acting.sum(), 1)
