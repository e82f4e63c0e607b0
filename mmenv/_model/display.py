"""A game's payoffs as rows of text, for a terminal or a notebook."""

import math
from itertools import product

from mmenv._model.names import Names, listed, player_names
from mmenv._support import html
from mmenv._support.checks import Array


def payoff_rows(
    payoffs: Array, actions: Names, most: int | None = None
) -> tuple[list[str], list[list[str]]]:
    """A header and rows. The last player's actions are the columns, and a cell has all payoffs."""
    *players, last = player_names(len(actions))
    cells = payoffs.reshape(len(actions), -1, len(actions[-1])).transpose(1, 2, 0)
    rows = [
        [", ".join(names), *(", ".join(f"{u + 0:.10g}" for u in cell) for cell in row)]
        for names, row in zip(product(*actions[:-1]), cells[:most, :most], strict=False)
    ]
    return [f"{', '.join(players)} \\ {last}", *actions[-1][:most]], rows


def payoffs_in_html(title: str, payoffs: Array, actions: Names) -> str:
    """The `payoff_rows` for a notebook, or a corner of them if they are many."""
    shape = payoffs.shape[1:]
    caption = f"{title}. A cell has the payoffs of {listed(player_names(len(actions)))}."
    if max(math.prod(shape[:-1]), shape[-1]) > html.MOST_COLUMNS:
        caption += f" This is a corner of the {'×'.join(map(str, shape))} table."
    return html.table(caption, *payoff_rows(payoffs, actions, html.MOST_COLUMNS))


def is_small(payoffs: Array) -> bool:
    """Whether the `payoff_rows` are few enough to be shown unasked."""
    return max(payoffs.shape[1:]) <= 8 and payoffs[0].size <= 64
