"""A game as arrays, for kernels."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mmenv._jit import Shared, Struct
from mmenv._model.game import Game, transitions_of
from mmenv._model.markov import execution
from mmenv._model.payoffs import centred_payoffs, offsets, scales
from mmenv._support.checks import Array

MOST_STATES_KEPT = 4096
"""A game up to this size keeps its `GameArrays`, which no kernel changes."""


@dataclass(frozen=True, eq=False)
class GameArrays(Struct):
    """The first axis of each array but `initial` is the seat."""

    scratch = True

    raw_payoffs: Array  # the payoffs, by the joint actions of the two sides
    offsets: Array
    payoffs: Array  # less the offsets, as are all payoffs in a `Chain`
    spreads: Array  # what each player's tolerances are shares of
    execution: Array  # each player's slope and floor
    noisy: bool  # whether any player makes errors
    actions: Array  # the player's action in each joint action
    joints: Array  # the joint actions, in order of the player's action and then of the others'
    reactive: bool  # whether any player forgets its own actions. If not, the next two are empty
    rows: Array  # the player's row in each state
    members: Array  # the states, in order of those rows
    initial: Array
    discount: float
    interrupt: Shared  # set on Ctrl-C


def game_arrays(game: Game, interrupt: Array, seen_by: int | None = None) -> GameArrays:
    """`game` for kernels. With `seen_by`, every player has the rows of the one in that seat."""
    if game.n_states > MOST_STATES_KEPT:
        return _rules(game, interrupt, seen_by)
    kept, key = vars(game).setdefault("_rules", {}), (id(interrupt), seen_by)
    return kept.get(key) or kept.setdefault(key, _rules(game, interrupt, seen_by))


def _rules(game: Game, interrupt: Array, seen_by: int | None) -> GameArrays:
    seats, reactive = range(game.n_players), "others" in game.recall
    shape = game.n_players, math.prod(game.n_actions[: game.n_players // 2]), -1
    rows = members = np.zeros((game.n_players, 0), np.int64)
    if reactive:
        states = np.arange(game.n_states)
        rows = np.array(
            [transitions_of(game).row(i if seen_by is None else seen_by, states) for i in seats]
        )
        members = rows.argsort(axis=1, kind="stable")
    actions, joints = _joint_actions(game.n_actions)
    return GameArrays(
        raw_payoffs=game.payoffs.reshape(shape),
        offsets=offsets(game),
        payoffs=centred_payoffs(game).reshape(shape),
        spreads=np.array([scale.spread for scale in scales(game)]),
        execution=np.array([execution(game, seat) for seat in seats]),
        noisy=any(game.errors),
        actions=actions,
        joints=joints,
        reactive=reactive,
        rows=rows,
        members=members,
        initial=game.initial_distribution(),
        discount=game.discount,
        interrupt=interrupt,
    )


@lru_cache(maxsize=8)
def _joint_actions(n_actions: tuple[int, ...]) -> tuple[Array, Array]:
    actions = np.indices(n_actions, np.int64).reshape(len(n_actions), -1)
    return actions, actions.argsort(axis=1, kind="stable")


def member(game: GameArrays, seat: int, row: int, i: int, shared: int) -> int:
    """State `i` of the `shared` states in which the player in `seat` uses `row`."""
    place = row * shared + i
    return game.members[seat, place] if game.reactive and shared > 1 else place


def row_in(game: GameArrays, seat: int, table: Array, state: Any) -> Any:
    """The row of its `table` that the player in `seat` uses in `state`."""
    shared = len(game.initial) // table.shape[1]
    return game.rows[seat, state] if game.reactive and shared > 1 else state // shared
