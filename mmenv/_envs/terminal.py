"""The environment states in which an episode is terminated.

The game itself goes on for ever in such a state, and exact values count those rounds. So they agree
with the episodes only if play can never leave the terminal states, and earns nothing in them.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from mmenv._model.arguments.names import player_names
from mmenv._model.game import Game
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError

TerminalStates: TypeAlias = int | str | Iterable[int | str] | None


def terminal_mask(game: Game, terminal_states: TerminalStates) -> Array | None:
    """For each environment state whether it is among the caller's, or None if none is."""
    if terminal_states is None:
        return None
    is_one = isinstance(terminal_states, str) or not np.iterable(terminal_states)
    given: list[Any] = [terminal_states] if is_one else list(terminal_states)  # type: ignore[arg-type]
    if not given:
        return None
    names = game.environment_states
    if not names:
        raise InputError(
            f"terminal_states is {shown(terminal_states)}, but {game} has no environment states; "
            "to end its episodes, give the game a horizon"
        )
    if all(isinstance(entry, bool | np.bool_) for entry in given):
        if len(given) != len(names):
            raise InputError(
                f"terminal_states is {shown(terminal_states)}; give names or indices of "
                f"environment states, or a boolean for each of the {len(names):,}"
            )
        given = np.flatnonzero(given).tolist()
    indices = {name: index for index, name in enumerate(names)}  # `place` would search for each
    mask = np.zeros(len(names), bool)
    for entry in given:
        entry = indices.get(entry, entry) if isinstance(entry, str) else entry
        mask[checks.place("a terminal state", entry, names)] = True
    _check_that_play_is_over(game, mask)
    return mask


def _check_that_play_is_over(game: Game, mask: Array) -> None:
    names = game.environment_states
    table = transitions_of(game).table
    sources = table.cells // game.n_joint
    leaves = mask[sources] & ~mask[table.targets]
    if leaves.any():
        source, target = sources[leaves.argmax()], table.targets[leaves.argmax()]
        raise InputError(
            f"the terminal state {names[source]!r} can lead to {names[target]!r}, so exact values "
            "would not be those of the episodes; let all its actions lead back to itself"
        )
    pays = mask[sources] & (outcome_payoffs(game) != 0)
    if pays.any():
        seat, outcome = np.argwhere(pays)[0]
        raise InputError(
            f"the terminal state {names[sources[outcome]]!r} pays "
            f"{player_names(game.n_players)[seat]} {outcome_payoffs(game)[seat, outcome]:g}, which "
            "exact values count and no episode would; let it pay 0, and add its value to the "
            "payoffs of the rounds that lead to it"
        )
