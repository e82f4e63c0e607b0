"""A game's payoffs as rows of text, for a terminal or a notebook."""

import math
from itertools import product

from mmenv._model.arguments.names import Names, listed, player_names
from mmenv._model.display.labels import signal_names
from mmenv._model.display.stage_tables import Stages, stage_tables
from mmenv._model.states import States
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


def stages_of(game: States) -> Stages:
    """What `stage_tables` shows of a game with environment states."""
    assert game._branches is not None
    return Stages(game.environment_states, game.actions, game._branches, game._outcome_payoffs)


def stages_in_html(title: str, game: States) -> str:
    """The `stage_tables` for a notebook."""
    tables, left_out = stage_tables(stages_of(game))
    notes = [f"{left_out:,} more environment states are not shown."] if left_out else []
    parts = [html.paragraph(f"{title}."), *(html.table(*table) for table in tables)]
    return "".join([*parts, *map(html.paragraph, notes + notes_on(game))])


def notes_on(game: States) -> list[str]:
    """Sentences on where play starts, and on who cannot tell all environment states apart."""
    sentences = []
    if isinstance(game.initial, int):
        sentences.append(f"Play starts in {game.state_label(game.initial)}.")
    elif game.initial is not None:
        shares = game.initial.reshape(game.n_environment_states, -1).sum(axis=1)
        if len(possible := shares.nonzero()[0]) == 1:
            sentences.append(f"Play starts in {game.environment_states[possible[0]]}.")
    for seat, name in enumerate(player_names(game.n_players) if game.sees is not None else ()):
        signals = signal_names(game.environment_states, game.sees[seat])  # type: ignore[index]
        if not signals:
            sentences.append(f"{name} does not see the environment state.")
        elif len(signals) < game.n_environment_states:
            rest = [f"{len(signals) - 8:,} more"] * (len(signals) > 8)
            sentences.append(f"{name} tells apart only {listed(signals[:8] + rest)}.")
    return sentences


def row_heading(game: States) -> str:
    """The word that goes above the labels of a strategy's rows."""
    return "state" if game.has_environment_states else "after"


def is_small(payoffs: Array) -> bool:
    """Whether the `payoff_rows` are few enough to be shown unasked."""
    return max(payoffs.shape[1:]) <= 8 and payoffs[0].size <= 64
