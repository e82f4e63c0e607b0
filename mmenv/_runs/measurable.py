"""Which measures the runs of a game can have, so that commands and figures offer no others."""

from mmenv._model.game import Game
from mmenv._model.payoffs import exchange_rate
from mmenv._model.states import transitions_of


def has_equilibrium(game: Game) -> bool:
    """Whether `analysis.equilibrium` takes `game`, so that there is a divergence from it."""
    if not exchange_rate(game):
        return False
    seen = map(transitions_of(game).n_labels, range(game.n_players))
    visible = min(seen) == game.n_environment_states
    return not game.has_environment_states or (visible and game.discount < 1 and not game.horizon)
