"""The part of a JSON or TOML game file that is about environment states.

`transitions` is either nested lists of probabilities, or a list of entries by name, which
`entries.py` reads.
"""

from typing import Any

from mmenv._formats import entries
from mmenv._formats.structured import numbers_in, shape_of
from mmenv._formats.text import check_size, number
from mmenv._support import checks
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

KEYS = ("transitions", "environment_states", "sees")


def read_stochastic(given: dict[str, Any], doubts: list[str]) -> dict[str, Any]:
    """The keys of a document that has `transitions`, as the arguments of `Game.stochastic`."""
    if "U" in given or "V" in given:
        raise InputError("there are transitions, and U or V; give every player's as payoffs")
    given = dict(given)
    if "environment_states" in given:
        given["environment_states"] = entries.names_in(
            given["environment_states"], "environment_states"
        )
    in_entries = None
    if entries.are_entries(given["transitions"]):
        states, actions, given["transitions"], in_entries = entries.read_entries(
            given["transitions"], given.get("environment_states"), given.get("actions"), doubts
        )
        given |= {"environment_states": states, "actions": actions}
        n_states = len(states)
        n_actions = list(map(len, actions))
    else:
        n_states, *n_actions, _ = shape = _shape_of_transitions(given["transitions"])
        given["transitions"] = numbers_in(given["transitions"], shape, "transitions")
    names = given.get("environment_states") or [f"e{i}" for i in range(n_states)]
    if len(names) != n_states:
        raise InputError(
            f"environment_states has {len(names)} names, and transitions {n_states} environment "
            "states; give a name for each"
        )
    if (in_entries is None) == ("payoffs" not in given):
        found = "no payoffs" if in_entries is None else "payoffs twice"
        raise InputError(
            f"there are {found}; give them either in each entry of transitions, or as the key "
            "payoffs"
        )
    if in_entries is None:
        given["payoffs"] = _payoffs(given["payoffs"], n_states, n_actions)
    else:
        given["payoffs"] = in_entries
    if "sees" in given:
        given["sees"] = _sees(given["sees"], n_states, len(n_actions))
    if "initial" in given:
        given["initial"] = _initial(given["initial"], names)
    return given


def _shape_of_transitions(transitions: Any) -> list[int]:
    shape = shape_of(transitions)
    if len(shape) < 4 or shape[0] != shape[-1]:
        raise InputError(
            f"transitions has shape {shown(tuple(shape))}; give a list of entries, or a level of "
            "lists for the environment state, for each player's action and for the next state"
        )
    check_size(*shape[1:-1])
    return shape


def _payoffs(payoffs: Any, n_states: int, n_actions: list[int]) -> Any:
    shape = [len(n_actions), n_states, *n_actions]
    if (found := shape_of(payoffs)) not in (shape, [*shape, n_states]):
        raise InputError(
            f"payoffs has shape {shown(tuple(found))}; give {tuple(shape)}: a level of lists for "
            "the player, the environment state and each player's action, and perhaps one more for "
            "the next state"
        )
    return numbers_in(payoffs, found, "payoffs")


def _sees(sees: Any, n_states: int, n_players: int) -> list[list[int]]:
    """Each player's labels, from a list for each or one for all."""
    if len(shape_of(sees)) == 1:
        return [_labels(sees, n_states, "sees")] * n_players
    if not isinstance(sees, list) or len(sees) != n_players:
        raise InputError(f"sees is {shown(sees)}; give a list for each of {n_players} players")
    return [_labels(own, n_states, f"sees[{seat}]") for seat, own in enumerate(sees)]


def _labels(labels: Any, n_states: int, place: str) -> list[int]:
    """One player's. Words are numbered in the order in which they first appear."""
    if not isinstance(labels, list) or len(labels) != n_states:
        raise InputError(
            f"{place} is {shown(labels)}; give a label for each of {n_states} environment states"
        )
    if all(isinstance(label, str) and not label.strip().isdecimal() for label in labels):
        numbers: dict[str, int] = {}
        return [numbers.setdefault(label.strip(), len(numbers)) for label in labels]
    places = [f"{place}[{state}]" for state in range(n_states)]
    return list(map(checks.integer, places, map(number, labels, places)))


def _initial(initial: Any, names: list[str]) -> Any:
    """`initial`, with an environment state's name or a table by those names as probabilities."""
    if len(names) == 1 and isinstance(initial, str):  # a repeated game, whose labels are bare
        return initial
    is_label = isinstance(initial, str) and ": " in initial and initial not in names
    is_name = (isinstance(initial, str) and not is_label) or str(initial) in names
    if not (is_name or isinstance(initial, dict)):
        return initial
    lookup = entries.Lookup(names)
    probabilities = [0.0] * len(names)
    if is_name:
        probabilities[lookup.index(initial, "initial")] = 1.0
        return probabilities
    for name, value in initial.items():
        probabilities[lookup.index(name, "a key of initial")] = number(value, f"initial.{name}")
    return probabilities
