"""Pictures of a round, as text and as an image."""

import numpy as np

from mmenv._model.game import Game
from mmenv._model.names import player_names
from mmenv._support.checks import Array
from mmenv._support.text import printable

MODES = ("ansi", "human", "rgb_array")
_CELL_WIDTH = 112
_CELL_HEIGHT = 48
_HEADER = 64


def as_text(game: Game, cycle: int, state: int, last: tuple[int, ...] | None) -> str:
    """The round's number, actions and payoffs, and on a second line the state."""
    news = "start"
    if last is not None:
        news = ", ".join(
            f"{name} plays {game.actions[seat][last[seat]]} and gets {game.payoffs[seat][last]:g}"
            for seat, name in enumerate(player_names(game.n_players))
        )
    lines = f"round {cycle}: {news}", f"state {state}: {game.state_label(state)}"
    return "\n".join(map(printable, lines))


def as_image(game: Game, cycle: int, state: int, last: tuple[int, ...] | None) -> Array:
    """The payoff matrix with the last round's cell lit, under `as_text`.

    More than two players get a line each instead.
    """
    from PIL import Image, ImageDraw

    if game.n_players > 2:
        image = Image.new("RGB", (512, 16 * (2 * game.n_players + 4)), "white")
        text = as_text(game, cycle, state, last).replace(": ", ":\n", 1).replace(", ", "\n")
        ImageDraw.Draw(image).text((12, 12), text, "black", font_size=15, spacing=8)
        return np.array(image)
    m, k = game.n_actions
    size = max(_CELL_WIDTH * (k + 1) + 16, 512), _HEADER + _CELL_HEIGHT * (m + 1) + 16
    image = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(image)
    draw.text((12, 12), as_text(game, cycle, state, last), "black", font_size=15, spacing=8)
    for a, b in np.ndindex(m + 1, k + 1):
        left = b * _CELL_WIDTH
        top = _HEADER + a * _CELL_HEIGHT
        if a and b:
            cell = a - 1, b - 1
            colour = "#f0e442" if cell == last else "#eeeeee"
            draw.rectangle((left, top, left + _CELL_WIDTH, top + _CELL_HEIGHT), colour, "white", 2)
            text = f"{game.U[cell]:.3g}, {game.V[cell]:.3g}"
        else:
            text = game.actions[0][a - 1] if a else game.actions[1][b - 1] if b else "X \\ Y"
        centre = left + _CELL_WIDTH / 2, top + _CELL_HEIGHT / 2
        draw.text(centre, printable(text), "black", font_size=15, anchor="mm")
    return np.array(image)
