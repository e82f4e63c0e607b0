"""Checks of the arguments that give a game its environment states."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmenv._model.arguments import games as arguments
from mmenv._model.arguments.names import Names, action_counts, action_names, environment_state_names
from mmenv._model.branches import Branches
from mmenv._model.joint_actions import actions_in
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.limits import MOST_PLAYERS


class StochasticPart(NamedTuple):
    """The attributes that a repeated game lacks. `Game` explains the public ones."""

    n_states: int
    names: tuple[str, ...] | None  # if they are given. Numbering very many takes long
    transitions: Any
    realised_payoffs: Any
    sees: Array | None
    branches: Branches
    outcome_payoffs: Array


def read_stochastic(
    payoffs: Any, transitions: Any, sees: Any, names: Any, actions: Any
) -> tuple[Array, Names, StochasticPart]:
    """The expected payoffs, the actions' names, and the rest of a game with environment states."""
    given_payoffs, given_transitions = payoffs, transitions
    transitions = _table("transitions", transitions, are_chances=True)
    if isinstance(payoffs, list | tuple) and any(map(is_sparse, payoffs)):
        payoffs = _sparse_payoffs(payoffs, transitions)
        if _has_repeats(given_transitions) and any(map(_has_repeats, given_payoffs)):
            warnings.warn(
                "transitions and payoffs have several entries in one place. SciPy adds those, "
                "which suits probabilities; give such a transition one payoff, its expected one",
                stacklevel=3,
            )
        shape = transitions.shape[-1], *_counts_of(actions, len(payoffs), transitions)
        realised = True
    else:
        payoffs = _dense_payoffs(payoffs)
        shape = payoffs.shape[1 : len(payoffs) + 2]
        realised = payoffs.ndim > len(payoffs) + 2
    _check_shape(transitions, shape)
    names = None if names is None else environment_state_names(names, shape[0])
    actions = action_names(actions, shape[1:])
    branches = _branches(transitions, _Cells(shape[0], names, actions))
    if realised:
        by_outcome = np.array([_at_outcomes(own, branches, shape[0]) for own in payoffs])
        expected = np.array([branches.mean(own) for own in by_outcome]).reshape(-1, *shape)
    else:
        by_outcome = payoffs.reshape(len(payoffs), -1).repeat(branches.counts, axis=1)
        expected = payoffs
    sees = _labels(sees, len(payoffs), shape[0])
    realised_payoffs = payoffs if realised else None
    by_outcome.flags.writeable = False
    part = transitions, realised_payoffs, sees, branches, by_outcome
    return expected, actions, StochasticPart(shape[0], names, *part)


def is_sparse(value: Any) -> bool:
    """Whether `value` is a sparse matrix of SciPy's, which is not imported to find out."""
    return hasattr(value, "tocsr")


def _has_repeats(matrix: Any) -> bool:
    """Whether a sparse `matrix` has several entries in one place, other than zeros."""
    entries = matrix.tocoo(copy=True)
    entries.eliminate_zeros()
    return bool(entries.nnz > entries.tocsr().nnz)


def _table(name: str, value: Any, are_chances: bool = False) -> Any:
    """A copy of a dense or a sparse array that cannot be written to."""
    if not is_sparse(value):
        values = checks.floats(name, value)
        return arguments.frozen(checks.with_rounded_zeros(values) if are_chances else values)
    from scipy import sparse

    if value.ndim != 2 or value.dtype.kind not in "biuf":
        raise InputError(f"{name} is {shown(value)}; give a matrix of real numbers")
    matrix = sparse.csr_array(value.copy().astype(float, copy=False))  # that merges in place
    try:
        matrix.check_format()  # kernels trust its indices
    except ValueError as error:
        raise InputError(f"{name} is not a sound sparse matrix: {error}") from None
    matrix.sum_duplicates()
    if are_chances:
        matrix.data = checks.with_rounded_zeros(matrix.data)
    matrix.eliminate_zeros()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


def _dense_payoffs(value: Any) -> Array:
    payoffs = checks.floats("payoffs", value)
    n_players = len(payoffs) if payoffs.ndim else 0
    by_next_state = payoffs.ndim == n_players + 3 and payoffs.shape[-1] == payoffs.shape[1]
    fits = payoffs.ndim == n_players + 2 or by_next_state
    if not (fits and 2 <= n_players <= MOST_PLAYERS and payoffs.size):
        raise InputError(
            f"payoffs has shape {payoffs.shape}; for N players, from 2 to {MOST_PLAYERS}, give an "
            "axis of length N, one for the environment state, one for each player's actions, and "
            "perhaps one for the next environment state. With 2 players, 5 states and 3 actions "
            "that is (2, 5, 3, 3) or (2, 5, 3, 3, 5)"
        )
    return arguments.frozen(arguments.finite("payoffs", payoffs))


def _sparse_payoffs(given: Sequence[Any], transitions: Any) -> tuple[Any, ...]:
    shape = transitions.shape
    alike = is_sparse(transitions) and all(is_sparse(own) and own.shape == shape for own in given)
    if not (alike and 2 <= len(given) <= MOST_PLAYERS):
        raise InputError(
            "payoffs has sparse matrices; give one for each of two or more players, and sparse "
            "transitions of the same shape"
        )
    payoffs = tuple(_table(f"payoffs[{seat}]", own) for seat, own in enumerate(given))
    for seat, own in enumerate(payoffs):
        arguments.finite(f"payoffs[{seat}].data", own.data)
    return payoffs


def _counts_of(actions: Any, n_players: int, transitions: Any) -> tuple[int, ...]:
    counts = action_counts(actions, n_players)
    if counts is None or not all(transitions.shape):
        raise InputError(
            "sparse payoffs do not tell how many actions each player has; name them in actions"
        )
    return counts


def _check_shape(transitions: Any, shape: tuple[int, ...]) -> None:
    n_states, *n_actions = shape
    dense = (*shape, n_states)
    sparse = math.prod(shape), n_states
    if transitions.shape != (sparse if is_sparse(transitions) else dense):
        raise InputError(
            f"transitions has shape {transitions.shape}, and the payoffs have {n_states:,} "
            f"environment states and {'×'.join(map(str, n_actions))} actions; give the shape "
            f"{dense}, by state, each player's action and next state, or a sparse matrix of "
            f"shape {sparse}, with a row for each state and joint action"
        )


class _Cells(NamedTuple):
    """The names by which a message points to an environment state and a joint action."""

    n_states: int
    given_names: tuple[str, ...] | None
    actions: Names

    @property
    def states(self) -> tuple[str, ...]:
        return environment_state_names(self.given_names, self.n_states)

    def name(self, cell: int) -> str:
        state, *actions = actions_in(cell, [self.n_states, *map(len, self.actions)])
        names = [repr(own[action]) for own, action in zip(self.actions, actions, strict=True)]
        return (
            f"environment state {state} ({self.states[state]!r}) after the actions "
            f"{tuple(actions)} ({', '.join(names)})"
        )


def _branches(transitions: Any, cells: _Cells) -> Branches:
    if is_sparse(transitions):
        given = Branches(transitions.indptr, transitions.indices, transitions.data)
    else:
        given = Branches.from_rows(transitions.reshape(-1, cells.n_states))
    chances = given.probabilities
    if (wrong := ~(chances >= 0)).any():
        outcome = wrong.argmax()
        raise InputError(
            f"in transitions, {cells.name(int(given.cells[outcome]))} leads to "
            f"{cells.states[given.targets[outcome]]!r} with the chance {chances[outcome]:g}; "
            "give chances from 0 to 1"
        )
    totals = np.bincount(given.cells, chances, len(given.counts))
    if (wrong := ~(np.abs(totals - 1) <= checks.rounding_of_sum(given.counts))).any():
        cell = int(wrong.argmax())
        raise InputError(
            f"in transitions, the chances of leaving {cells.name(cell)} sum to "
            f"{totals[cell]:.8g}; make them sum to 1"
        )
    starts, targets = (array.astype(np.int64) for array in (given.starts, given.targets))
    return Branches(starts, targets, chances / totals.repeat(given.counts))


def _at_outcomes(payoffs: Any, branches: Branches, n_states: int) -> Array:
    """One player's payoff for each outcome."""
    table = payoffs if is_sparse(payoffs) else payoffs.reshape(-1, n_states)
    return np.asarray(table[branches.cells, branches.targets]).ravel()


def _labels(sees: Any, n_players: int, n_states: int) -> Array | None:
    """By player and environment state, what it sees. None if all see the state."""
    if sees is None:
        return None
    plain = np.arange(n_states)
    if isinstance(sees, list | tuple) and any(own is None for own in sees):
        sees = [plain if own is None else own for own in sees]
    labels = checks.floats("sees", sees)
    if labels.shape not in ((n_states,), (n_players, n_states)):
        raise InputError(
            f"sees has shape {labels.shape}; give each of {n_players} players a list with a label "
            f"for each of {n_states:,} environment states, or give one such list for all"
        )
    bad = ~((labels >= 0) & (labels < n_states) & (labels == labels.round()))
    checks.refuse_entries("sees", labels, bad, f"give whole numbers from 0 to {n_states - 1}")
    labels = np.broadcast_to(labels, (n_players, n_states)).astype(np.int64)
    for seat, own in enumerate(labels):
        if (unused := np.flatnonzero(np.bincount(own) == 0)).size:
            raise InputError(
                f"sees[{seat}] has the label {own.max()} but not {unused[0]}; number a player's "
                "labels from 0 up, without gaps"
            )
    return None if (labels == plain).all() else arguments.frozen(labels)
