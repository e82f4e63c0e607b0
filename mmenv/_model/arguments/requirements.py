"""Refusing, by name, a game for which something makes no sense."""

from mmenv._model.catalogue.market import Market
from mmenv._model.game import Game, checked_game
from mmenv._support.errors import InputError


def require_two_players(game: Game, subject: str) -> None:
    """Refuse a game of more players, for which `subject` makes no sense."""
    if checked_game(game).n_players > 2:
        raise InputError(f"{subject} is for games of two players, and {game} has {game.n_players}")


def require_repeated(game: Game, subject: str) -> None:
    """Refuse a game with environment states, for which `subject` makes no sense."""
    if checked_game(game).has_environment_states:
        raise InputError(f"{subject} is for games without environment states, and not for {game}")


def require_endless(game: Game, subject: str) -> None:
    """Refuse a game with a horizon, for which `subject` makes no sense."""
    if checked_game(game).horizon:
        raise InputError(f"{subject} is for games without a horizon, and not for {game}")


def require_no_opening(game: Game, subject: str) -> None:
    """Refuse a game with an opening, for which `subject` makes no sense."""
    if checked_game(game).opening:
        raise InputError(f"{subject} is for games without an opening, and not for {game}")


def market_of(game: Game) -> Market:
    """The market of `game`, against which a gain is measured."""
    if game.market is None:
        raise InputError(
            f"a gain needs a market, and {game} has none; use a game from Game.pricing, or give "
            "your profits to Market.industry_gain"
        )
    return game.market
