"""Which games are too large to draw with a line for each state."""

from mmenv._model.game import Game

MOST_ACTIONS, MOST_STATES = 4, 100


def is_large_to_draw(game: Game) -> bool:
    """Whether a few lines of one action's probability would say little about a run of `game`."""
    return max(game.n_actions) > MOST_ACTIONS or max(game.n_rows) > MOST_STATES
