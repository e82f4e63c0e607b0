"""A game with environment states as tables of text: what each state pays, and what follows it."""

from collections.abc import Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from mmenv._model.arguments.names import Names, listed, player_names
from mmenv._model.branches import Branches, outcomes_in
from mmenv._support.checks import Array

MOST_STATES, MOST_ROWS, MOST_ROWS_IN_ALL, MOST_SUCCESSORS = 64, 32, 256, 4


class StageTable(NamedTuple):
    """The table of one environment state, or of several that have the same."""

    caption: str
    header: list[str]
    rows: list[list[str]]


class Stages(NamedTuple):
    """What is shown of a game. Its `payoffs` are by seat and outcome."""

    states: Sequence[str]
    actions: Names
    branches: Branches
    payoffs: Array


def stage_tables(stages: Stages) -> tuple[list[StageTable], int]:
    """The tables of the first environment states, and how many states are left without one."""
    sharing: dict[bytes, list[int]] = {}
    for state in range(min(len(stages.states), MOST_STATES)):
        sharing.setdefault(_content(stages, state), []).append(state)
    tables: list[StageTable] = []
    left_out = len(stages.states)
    for states in sharing.values():
        if sum(len(table.rows) for table in tables) < MOST_ROWS_IN_ALL:
            tables.append(_table(stages, states))
            left_out -= len(states)
    return tables, left_out


def _cells(stages: Stages, state: int) -> Array:
    """The cells of a `state`, with an axis for each player's action."""
    n_joint = len(stages.branches.counts) // len(stages.states)
    return state * n_joint + np.arange(n_joint).reshape(list(map(len, stages.actions)))


def _outcomes(stages: Stages, cells: Array) -> bytes:
    """All that happens in some `cells`, to compare with others."""
    branches = stages.branches
    _, outcomes = outcomes_in(branches.starts, cells.ravel())
    parts = [branches.targets[outcomes], branches.probabilities[outcomes], branches.counts[cells]]
    parts.append(stages.payoffs[:, outcomes] + 0.0)
    return b"".join(part.tobytes() for part in parts)


def _content(stages: Stages, state: int) -> bytes:
    return _outcomes(stages, _cells(stages, state))


def _table(stages: Stages, states: list[int]) -> StageTable:
    """A row for each joint action. An action that changes nothing here is written as "any"."""
    cells = _cells(stages, states[0])
    names = list(stages.actions)
    for seat, own in enumerate(stages.actions):
        first = cells.take([0], seat)
        if len(own) > 1 and _outcomes(stages, first.repeat(len(own), seat)) == _outcomes(
            stages, cells
        ):
            cells = first
            names[seat] = ("any",)
    rows = [
        [", ".join(taken), *_cell_in_words(stages, cell)]
        for taken, cell in islice(zip(product(*names), cells.flat, strict=True), MOST_ROWS)
    ]
    where = [stages.states[state] for state in states]
    if len(where) == len(stages.states):
        where = ["every environment state"]
    elif len(where) > 4:
        where[3:] = [f"{len(where) - 3} more"]
    caption = f"In {listed(where)}"
    if len(rows) < cells.size:
        caption += f", for the first {len(rows)} of {cells.size:,} joint actions"
    header = [", ".join(player_names(len(names))), "expected payoffs", "next environment state"]
    return StageTable(caption, header, rows)


def _cell_in_words(stages: Stages, cell: int) -> tuple[str, str]:
    """The expected payoffs, and the next states with any payoffs that depend on them."""
    branches = stages.branches
    outcomes = slice(*branches.starts[cell : cell + 2])
    probabilities = branches.probabilities[outcomes]
    paid = stages.payoffs[:, outcomes]
    differ = bool(np.ptp(paid, axis=1).any())
    parts = []
    for i, target in enumerate(branches.targets[outcomes][:MOST_SUCCESSORS]):
        details = [f"{probabilities[i]:.6g}"] if len(probabilities) > 1 else []
        if differ:
            details.append(f"paying {_numbers(paid[:, i])}")
        name = stages.states[target]
        parts.append(f"{name} ({', '.join(details)})" if details else name)
    if rest := len(probabilities) - len(parts):
        parts.append(f"{rest:,} more")
    return _numbers(paid @ probabilities if differ else paid[:, 0]), "; ".join(parts)


def _numbers(payoffs: Array) -> str:
    return ", ".join(f"{payoff + 0:.6g}" for payoff in payoffs)
