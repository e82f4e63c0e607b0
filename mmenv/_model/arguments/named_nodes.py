"""Automata as people write them, by named nodes or as a function, turned into arrays."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from mmenv._formats.structured import known_keys
from mmenv._formats.text import number
from mmenv._model.arguments.names import action_sides
from mmenv._support import checks
from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv._support.text import distinct

OTHERWISE = "else"


def explored(
    move: Callable[[Any, tuple[Any, ...]], Any],
    play: Callable[[Any], Any],
    start: Any,
    actions: Any,
    limit: int,
    known: Sequence[Hashable] = (),
) -> dict[str, Any]:
    """The arguments of the automaton with the `known` nodes and all that `move` reaches."""
    for name, function in (("move", move), ("play", play)):
        if not callable(function):
            raise InputError(f"{name} is {shown(function)}; give a function")
    limit = checks.integer("limit", limit, 1)
    sides = action_sides(actions)
    own_names = list(map(str, sides[0]))
    nodes = list(known)
    places = {node: place for place, node in enumerate(nodes)}

    def by_place(given: Any, subject: str) -> dict[int, float]:
        chances = _chances(given, subject)
        for node in (node for node in chances if node not in places):
            if len(nodes) == limit:
                raise InputError(
                    f"{subject} leads to {shown(node)}, which is past the limit of {limit:,} "
                    "nodes; keep less in a node, as by capping a count, or raise limit"
                )
            places[node] = len(nodes)
            nodes.append(node)
        return {places[node]: chance for node, chance in chances.items()}

    first = by_place(start, "start")
    policy = []
    moves = []
    for node in nodes:  # which grows as it goes
        policy.append(row := np.zeros(len(own_names)))
        subject = f"the action in node {node!r}"
        for action, chance in _chances(play(node), subject).items():
            named = str(action) if str(action) in own_names else action
            row[checks.place(subject, named, own_names)] += chance
        for played in product(*sides):
            subject = f"the move from node {node!r} after the actions {played}"
            moves.append(by_place(move(node, played), subject))
    shape = len(nodes), *map(len, sides)
    if all(list(chances.values()) == [1] for chances in moves):
        transitions = np.reshape([next(iter(chances)) for chances in moves], shape)
    else:
        checks.fits(
            f"random moves among {len(nodes):,} nodes", 5 * len(moves) * len(nodes), "use fewer"
        )
        transitions = np.reshape([_spread(chances, len(nodes)) for chances in moves], (*shape, -1))
    return {
        "policy": policy,
        "transitions": transitions,
        "start": _spread(first, len(nodes)),
        "nodes": distinct(list(map(str, nodes))),
        "actions": sides,
    }


def _chances(given: Any, subject: str) -> dict[Any, float]:
    """A dict of probabilities without its zeros, or else `given` with the probability 1."""
    if isinstance(given, Mapping):
        chances = {}
        for key, chance in given.items():
            place = f"the probability of {key!r} for {subject}"
            chances[key] = checks.probability(
                place, number(chance, place) if isinstance(chance, str) else chance
            )
        return {key: chance for key, chance in chances.items() if chance}
    try:
        if given is not None:  # which is what a function gives that forgets a case
            return {given: 1.0}
    except TypeError:
        pass
    raise InputError(
        f"{subject} is {shown(given)}; give a name, a number or a tuple, or a dict of probabilities"
    )


def _spread(chances: dict[int, float], n_nodes: int) -> np.ndarray:
    row = np.zeros(n_nodes)
    row[list(chances)] = list(chances.values())
    return row


def from_named_nodes(nodes: Any, start: Any, actions: Any) -> dict[str, Any]:
    """The arguments of the automaton that `Automaton.from_nodes` describes."""
    if not (isinstance(nodes, Mapping) and nodes):
        raise InputError(f"nodes is {shown(nodes)}; give each node by name, with its play and next")
    sides = [list(map(str, side)) for side in action_sides(actions)]
    names = list(map(str, nodes))
    spellings = _spellings(sides)
    plays = {}
    cases = {}
    for name, node in zip(names, nodes.values(), strict=True):
        try:
            plays[name], cases[name] = _parts(node, spellings)
        except InputError as error:
            raise InputError(f"in node {name!r}, {error}") from None

    def existing(given: Any, subject: str) -> dict[str, float]:
        chances = _chances(given, subject).items()
        return {checks.choice(subject, str(node), names): chance for node, chance in chances}

    def move(name: str, played: tuple[str, ...]) -> dict[str, float]:
        subject = f"the move from node {name!r} after the actions {played}"
        for case in (played, played[1:], OTHERWISE):
            if case in cases[name]:
                return existing(cases[name][case], subject)
        raise InputError(f"{subject} is missing; give that case in its next, or {OTHERWISE!r}")

    first = existing(names[0] if start is None else start, "start")
    return explored(move, plays.__getitem__, first, sides, len(names), names)


def _spellings(sides: list[list[str]]) -> dict[str, Any]:
    """Each case by the ways to write it: with slashes, or without if all actions are letters."""
    are_letters = all(len(name) == 1 for side in sides for name in side)
    spellings: dict[str, Any] = {OTHERWISE: OTHERWISE}
    for played in [*product(*sides), *product(*sides[1:])]:
        if are_letters:
            spellings["".join(played)] = played
        spellings["/".join(played)] = played
    return spellings


def _parts(node: Any, spellings: dict[str, Any]) -> tuple[Any, dict[Any, Any]]:
    """What a `node` plays, and where it moves in each case: a tuple of actions, or `OTHERWISE`."""
    if not isinstance(node, Mapping) or len(parts := known_keys(dict(node), ["play", "next"])) < 2:
        raise InputError(f"there is {shown(node)}; give it both play and next")
    if not isinstance(parts["next"], Mapping):
        return parts["play"], {OTHERWISE: parts["next"]}
    cases = {}
    for key, target in parts["next"].items():
        text = "/".join(map(str, key)) if isinstance(key, tuple) else str(key).strip()
        if (case := spellings[checks.choice("a case of next", text, spellings)]) in cases:
            raise InputError(f"the case {key!r} is given twice; keep one")
        cases[case] = target
    return parts["play"], cases
