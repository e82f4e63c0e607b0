"""A game as arrays, for kernels. They read it through the functions in `transitions.py`."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mmenv._jit import Shared, Struct
from mmenv._model.game import Game
from mmenv._model.markov import execution
from mmenv._model.payoffs import centred_payoffs, offsets, scales
from mmenv._model.states import transitions_of
from mmenv._model.transitions import RepeatedTransitions
from mmenv._support.checks import Array


@dataclass(frozen=True, eq=False)
class GameArrays(Struct):
    """A repeated game. No kernel changes it. An array's first axis is the seat, unless said."""

    scratch = True

    raw_payoffs: Array  # (players, stage games, m, k), by the joint actions of the two sides
    offsets: Array
    payoffs: Array  # less the offsets, as are all payoffs in a `Chain`
    spreads: Array  # what each player's tolerances are measured against
    execution: Array  # each player's slope and floor
    noisy: bool  # whether any player makes execution errors
    actions: Array  # the player's action in each joint action
    joints: Array  # the joint actions, in order of the player's action and then of the others'
    lists_rows: bool  # if not, each row covers equally many consecutive states, and no list is made
    rows: Array  # the player's row in each state
    row_states: Array  # the states, in order of those rows
    row_starts: Array  # where each row begins in that order
    initial: Array  # (states,)
    discount: float
    repeated: bool  # whether the next state is the history with one round more and one less
    random: bool  # whether a state and a joint action can have several successors
    rarest_branch: float  # the least probability above 0 among those successors
    interrupt: Shared  # set on Ctrl-C


@dataclass(frozen=True, eq=False)
class TabulatedGameArrays(GameArrays):
    """A game with any other `Transitions`, whose answers are listed."""

    successors: Array  # (states, joint actions, branches)
    probabilities: Array
    stages: Array  # (states,)


def game_arrays(game: Game, interrupt: Array, seen_by: int | None = None) -> GameArrays:
    """`game` for kernels. With `seen_by`, every player has the rows of the one in that seat."""
    transitions = transitions_of(game)
    repeated = isinstance(transitions, RepeatedTransitions)
    seats = range(game.n_players)
    m = math.prod(game.n_actions[: game.n_players // 2])
    by_sides = game.n_players, -1, m, game.n_joint // m
    actions, joints = _joint_actions(game.n_actions)
    lists_rows = not repeated or "others" in game.recall
    rows = np.zeros((game.n_players, 0), np.int64)
    if lists_rows:
        rows = np.array([transitions.all_rows(i if seen_by is None else seen_by) for i in seats])
    payoffs = centred_payoffs(game)
    fields: dict[str, Any] = {
        "raw_payoffs": game.payoffs.reshape(by_sides),
        "offsets": offsets(game),
        "payoffs": payoffs.reshape(by_sides),
        "spreads": np.array([scale.spread for scale in scales(game)]),
        "execution": np.array([execution(game, seat) for seat in seats]),
        "noisy": any(game.errors),
        "actions": actions,
        "joints": joints,
        "lists_rows": lists_rows,
        "rows": rows,
        "row_states": rows.argsort(axis=1, kind="stable"),
        "row_starts": _row_starts(rows) if lists_rows else rows,
        "initial": game.initial_distribution(),
        "discount": game.discount,
        "repeated": repeated,
        "random": transitions.random,
        "interrupt": interrupt,
    }
    if repeated:
        return GameArrays(**fields, rarest_branch=1.0)
    successors, probabilities = transitions.all_successors()
    return TabulatedGameArrays(
        **fields,
        rarest_branch=float(probabilities[probabilities > 0].min()),
        successors=np.ascontiguousarray(successors, np.int64),
        probabilities=np.ascontiguousarray(probabilities, np.float64),
        stages=np.full(game.n_states, transitions.stage(np.arange(game.n_states)), np.int64),
    )


def _row_starts(rows: Array) -> Array:
    return np.array([np.bincount(own + 1, minlength=rows.max() + 2).cumsum() for own in rows])


@lru_cache(maxsize=8)
def _joint_actions(n_actions: tuple[int, ...]) -> tuple[Array, Array]:
    actions = np.indices(n_actions, np.int64).reshape(len(n_actions), -1)
    return actions, actions.argsort(axis=1, kind="stable")
