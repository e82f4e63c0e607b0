"""Checks of the arrays that make an automaton. A message names the node and the actions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmenv._model.arguments.names import action_names, action_sides
from mmenv._model.automata import AutomatonArrays
from mmenv._model.branches import Branches
from mmenv._model.tables import from_weights
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.text import storable


def readings_of(
    policy: Any, transitions: Any, start: Any, nodes: Any, actions: Any
) -> list[AutomatonArrays]:
    """The automaton with the arguments of `agents.Automaton`.

    Zeros and ones can be the probabilities of the next nodes, and as well the next nodes of a game
    with one player more. Then there are both readings, and the game decides.
    """
    policy = checks.floats("policy", policy)
    if policy.ndim not in (2, 3) or not policy.size:
        raise InputError(
            f"policy has shape {policy.shape}; give a row of probabilities for each node"
        )
    n_nodes, n_own = len(policy), policy.shape[-1]
    names = [storable(str(name)) for name in (range(n_nodes) if nodes is None else nodes)]
    if (len(names), len(set(names))) != (n_nodes, n_nodes):
        raise InputError(f"nodes is {shown(nodes)}; give {n_nodes:,} different names")
    values = checks.floats("transitions", transitions)
    if values.ndim < 3 or values.shape[:2] != (n_nodes, n_own) or not values.size:
        raise InputError(
            f"transitions has shape {values.shape}; give it axes for the {n_nodes:,} nodes, the "
            f"{n_own} own actions and each other player's actions. It holds the next nodes, or "
            "their probabilities along a last axis"
        )
    if isinstance(start, str) or not np.ndim(start):
        start = np.eye(1, n_nodes, checks.place("start", start, names))[0]
    if (start := checks.floats("start", start)).shape != (n_nodes,):
        raise InputError(f"start is {shown(start)}; give a node, or {n_nodes:,} probabilities")
    start = distributions(start, lambda: "start", names)

    def reading(has_last_axis: bool) -> AutomatonArrays:
        n_actions = values.shape[1 : values.ndim - has_last_axis]
        labels: Any = map(range, n_actions) if actions is None else action_names(actions, n_actions)
        labels = list(labels)

        def cell(node: int, *played: int) -> str:
            after = tuple(own[action] for own, action in zip(labels, played, strict=True))
            return f"the move from node {names[node]!r} after the actions {after}"

        rows = distributions(
            policy, lambda node, *_: f"the policy in node {names[node]!r}", labels[0]
        )
        tables = from_weights(rows, np.ones(1)).reshape(2, n_nodes, -1, n_own)
        if has_last_axis:
            moves = Branches.from_rows(distributions(values, cell, names).reshape(-1, n_nodes))
        else:
            moves = _certain_moves(values, cell)
        return AutomatonArrays(tables, moves, start, n_actions, names)

    if values.ndim == 3 or values.shape[-1] != n_nodes:
        return [reading(False)]
    if np.asarray(transitions).dtype.kind not in "iu":
        return [reading(True)]
    if (values.sum(axis=-1) != 1).any():
        return [reading(False)]
    if actions is not None:
        return [reading(len(action_sides(actions)) + 1 < values.ndim)]
    return [reading(True), reading(False)] if n_nodes > 1 else [reading(True)]


def _certain_moves(nodes: Array, cell: Callable[..., str]) -> Branches:
    is_node = (nodes >= 0) & (nodes < len(nodes)) & (nodes == nodes.round())
    if not is_node.all():
        where = np.argwhere(~is_node)[0]
        raise InputError(
            f"{cell(*where)} is to {nodes[tuple(where)]:g}; give a node from 0 to "
            f"{len(nodes) - 1}, or give transitions a last axis with {len(nodes):,} probabilities"
        )
    return Branches.leading_to(nodes.astype(np.int64))


def distributions(values: Array, subject: Callable[..., str], names: Sequence[object]) -> Array:
    """`values`, if they are probabilities of these `names` along the last axis.

    `subject` says what stands at some indices of the other axes.
    """
    values = checks.with_rounded_zeros(values)
    if (wrong := ~(values >= 0)).any():
        *where, entry = np.argwhere(wrong)[0]
        raise InputError(
            f"{subject(*where)} gives {names[entry]!r} the probability {values[*where, entry]:g}; "
            "give one from 0 to 1"
        )
    totals = values.sum(axis=-1, keepdims=True)
    if (wrong := ~(abs(totals - 1) <= checks.rounding_of_sum(len(names)))).any():
        *where, _ = np.argwhere(wrong)[0]
        raise InputError(
            f"the probabilities of {subject(*where)} sum to {totals[*where, 0]:.8g}; make them "
            "sum to 1"
        )
    return values / totals
