"""Pictures of a round, as text and as an image. They are a spectator's, and hide nothing."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmenv._model.arguments.names import player_names
from mmenv._model.game import Game
from mmenv._model.payoffs import stage_payoffs
from mmenv._model.states import transitions_of
from mmenv._support.checks import Array
from mmenv._support.text import encodable, printable

MODES = ("ansi", "human", "rgb_array")
_CELL_WIDTH = 112
_CELL_HEIGHT = 48
_HEADER = 64


class Played(NamedTuple):
    """A round: the state that it began in, and each player's action and reward."""

    state: int
    actions: tuple[int, ...]
    rewards: Sequence[float]


def in_mode(
    mode: str | None, game: Game, cycle: int, state: int, last: Played | None
) -> str | Array | None:
    """What an environment's `render` gives in that `mode`."""
    if mode == "rgb_array":
        return as_image(game, cycle, state, last)
    if mode == "human":
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(encodable(as_text(game, cycle, state, last), encoding))
    return as_text(game, cycle, state, last) if mode == "ansi" else None


def as_text(game: Game, cycle: int, state: int, last: Played | None) -> str:
    """The round's number, actions and payoffs, and on a second line the state."""
    news = "played" if cycle else "start"  # a JAX environment keeps no last round
    if last is not None:
        news = ", ".join(
            f"{name} plays {game.actions[seat][last.actions[seat]]} and gets {last.rewards[seat]:g}"
            for seat, name in enumerate(player_names(game.n_players))
        )
    lines = f"round {cycle}: {news}", f"state {state}: {game.state_label(state)}"
    return "\n".join(map(printable, lines))


def as_image(game: Game, cycle: int, state: int, last: Played | None) -> Array:
    """The payoff matrix with the last round's cell lit, under `as_text`.

    The matrix has the expected payoffs of that round's environment state. More than two players get
    a line each instead.
    """
    from PIL import Image, ImageDraw

    if game.n_players > 2:
        image = Image.new("RGB", (512, 16 * (2 * game.n_players + 4)), "white")
        text = as_text(game, cycle, state, last).replace(": ", ":\n", 1).replace(", ", "\n")
        ImageDraw.Draw(image).text((12, 12), text, "black", font_size=15, spacing=8)
        return np.array(image)
    m, k = game.n_actions
    stage = transitions_of(game).stage(state if last is None else last.state)
    payoffs = stage_payoffs(game)[:, stage].reshape(2, m, k)
    size = max(_CELL_WIDTH * (k + 1) + 16, 512), _HEADER + _CELL_HEIGHT * (m + 1) + 16
    image = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(image)
    draw.text((12, 12), as_text(game, cycle, state, last), "black", font_size=15, spacing=8)
    for a, b in np.ndindex(m + 1, k + 1):
        left = b * _CELL_WIDTH
        top = _HEADER + a * _CELL_HEIGHT
        if a and b:
            cell = a - 1, b - 1
            colour = "#f0e442" if last and cell == last.actions else "#eeeeee"
            draw.rectangle((left, top, left + _CELL_WIDTH, top + _CELL_HEIGHT), colour, "white", 2)
            text = f"{payoffs[0][cell]:.3g}, {payoffs[1][cell]:.3g}"
        else:
            text = game.actions[0][a - 1] if a else game.actions[1][b - 1] if b else "X \\ Y"
        centre = left + _CELL_WIDTH / 2, top + _CELL_HEIGHT / 2
        draw.text(centre, printable(text), "black", font_size=15, anchor="mm")
    return np.array(image)
