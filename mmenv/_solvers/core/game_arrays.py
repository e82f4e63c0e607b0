"""A game as arrays, for kernels. They read it through the functions in `transitions.py`."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from mmenv._jit import Shared, Struct, zeros
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, offsets, outcome_payoffs, scales
from mmenv._model.states import transitions_of
from mmenv._model.theory.markov import execution
from mmenv._model.transitions import Transitions
from mmenv._support.checks import Array

MOST_DENSE_STATES = 64
MOST_ENTRIES_FOR_A_BRANCH = 16


class GameArrays(Struct):
    """A game for kernels, which never change it. An array's first axis is the seat, unless said."""

    scratch = True

    raw_payoffs: Array  # (players, environment states, m, k), by the joint actions of the sides
    rewards: Array  # (players, outcomes): what play pays, of which those are the means
    offsets: Array
    payoffs: Array  # less the offsets, as are all payoffs in a `Chain`
    spreads: Array  # as in `Scale`
    small_payoffs: Array  # what tolerances are measured against, where play is paid less
    execution: Array  # each player's slope and floor
    noisy: bool  # whether any player makes execution errors
    actions: Array  # the player's action in each joint action
    joints: Array  # the joint actions, in order of the player's action and then of the others'
    lists_rows: bool  # if not, each row covers equally many consecutive states, and no list is made
    reorders_rows: bool  # whether some player has a row for each state, but in another order
    rows: Array  # the player's row in each state
    row_states: Array  # the states, in order of those rows
    row_starts: Array  # where each row begins in that order
    informed: int  # the seat of a best response, or -1
    initial: Array  # (states,)
    discount: float
    horizon: int  # 0 if play has no last round
    history_only: bool  # whether the next state is the history with one round more and one less
    random: bool  # whether a state and a joint action can have several successors
    dense: bool  # whether the next two are filled. Vectors then beat following the branches
    by_source: Array  # (states, joint actions, states): the probability of each successor
    by_target: Array  # (states, states × joint actions): the same, with the successor first
    rarest_branch: float  # the least probability above 0 among those successors
    interrupt: Shared  # set on Ctrl-C


class TabulatedGameArrays(GameArrays):
    """A game with environment states or an opening, whose outcomes are listed as in `Branches`."""

    starts: Array
    targets: Array  # the first state with each outcome's environment state
    probabilities: Array
    below: Array
    first_step: int
    stages: Array  # (states,)
    firsts: Array  # (states,): the history that follows joint action 0
    strides: Array  # (states,): and what each further joint action adds to it


def game_arrays(
    game: Game, interrupt: Array, seen_by: int | None = None, informed: int | None = None
) -> GameArrays:
    """`game` for kernels.

    With `seen_by`, every player has the rows of the one in that seat. The player in the `informed`
    seat has a row for each state.
    """
    transitions = transitions_of(game)
    history_only = transitions.history_only
    seats = range(game.n_players)
    m = math.prod(game.n_actions[: game.n_players // 2])
    by_sides = game.n_players, -1, m, game.n_joint // m
    actions, joints = _joint_actions(game.n_actions)
    lists_rows = not history_only or "others" in game.recall
    rows = np.zeros((game.n_players, 0), np.int64)
    if lists_rows:
        rows = np.array([transitions.all_rows(i if seen_by is None else seen_by) for i in seats])
        if informed is not None:
            rows[informed] = np.arange(game.n_states)
    payoffs = centred_payoffs(game)
    fields: dict[str, Any] = {
        "raw_payoffs": game.payoffs.reshape(by_sides),
        "rewards": outcome_payoffs(game),
        "offsets": offsets(game),
        "payoffs": payoffs.reshape(by_sides),
        "spreads": np.array([scale.spread for scale in scales(game)]),
        "small_payoffs": np.array([scale.small for scale in scales(game)]),
        "execution": np.array([execution(game, seat) for seat in seats]),
        "noisy": any(game.errors),
        "actions": actions,
        "joints": joints,
        "lists_rows": lists_rows,
        "reorders_rows": lists_rows and any(map(_is_reordered, rows)),
        "rows": rows,
        "row_states": rows.argsort(axis=1, kind="stable"),
        "row_starts": _row_starts(rows) if lists_rows else rows,
        "informed": -1 if informed is None else informed,
        "initial": game.initial_distribution(),
        "discount": game.discount,
        "horizon": game.horizon or 0,
        "history_only": history_only,
        "random": transitions.random,
        "interrupt": interrupt,
    }
    fields |= _dense_fields(transitions)
    if history_only:
        return GameArrays(**fields, rarest_branch=1.0)
    table = transitions.table
    states = np.arange(game.n_states)
    n_histories = transitions.n_histories
    histories = states % n_histories
    firsts, seconds = (transitions.histories.extended(histories, joint) for joint in (0, 1))
    return TabulatedGameArrays(
        **fields,
        rarest_branch=float(table.probabilities.min()),
        starts=table.starts,
        targets=table.targets * n_histories if n_histories > 1 else table.targets,
        probabilities=table.probabilities,
        below=table.below,
        first_step=table.first_step,
        stages=transitions.stage(states),
        firsts=firsts,
        strides=seconds - firsts,
    )


def _dense_fields(transitions: Transitions) -> dict[str, Any]:
    n = transitions.n_states
    dense = transitions.random and n <= MOST_DENSE_STATES
    if dense:
        n_branches = len(transitions.table.targets) * transitions.n_histories
        dense = n * n * transitions.n_joint <= MOST_ENTRIES_FOR_A_BRANCH * n_branches
    if not dense:
        return {"dense": False, "by_source": np.zeros((0, 0, 0)), "by_target": np.zeros((0, 0))}
    by_source = zeros((n, transitions.n_joint, n))
    by_target = zeros((n, n * transitions.n_joint))
    pairs, after, probabilities = transitions.all_branches()
    by_source.reshape(-1, n)[pairs, after] = by_target[after, pairs] = probabilities
    return {"dense": True, "by_source": by_source, "by_target": by_target}


def _is_reordered(rows: Array) -> bool:
    return bool(rows.max() == len(rows) - 1 and (np.diff(rows) != 1).any())


def _row_starts(rows: Array) -> Array:
    return np.array([np.bincount(own + 1, minlength=rows.max() + 2).cumsum() for own in rows])


@lru_cache(maxsize=8)
def _joint_actions(n_actions: tuple[int, ...]) -> tuple[Array, Array]:
    actions = np.indices(n_actions, np.int64).reshape(len(n_actions), -1)
    return actions, actions.argsort(axis=1, kind="stable")
