"""Transitions as a list of entries, each with a state, the actions, and a state that may follow.

    {state = "rich", actions = ["C", "*"], next = "poor", probability = 0.1, payoffs = [1, 2]}

The values may also stand in a list, in that order. "*" is every action of that player.
Entries for the same transition are merged.
"""

import difflib
import math
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmenv._formats.structured import known_keys
from mmenv._formats.text import as_number, check_size, number
from mmenv._support import checks
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv._support.statistics import expected_values

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ANY_ACTION = "*"
FIELDS = ("state", "actions", "next", "probability", "payoffs")
_SYNONYMS = {"next_state": "next", "chance": "probability"}


class Listed(NamedTuple):
    """What a list of entries says. `payoffs` is None if the entries have none."""

    environment_states: list[str]
    actions: list[list[str]]
    transitions: "csr_array"
    payoffs: "Array | tuple[csr_array, ...] | None"


class _Entry(NamedTuple):
    place: str
    state: Any
    actions: list[Any]
    next: Any
    probability: float
    payoffs: list[float] | None


class Lookup:
    """Finds an action or an environment state by its name, or by its index.

    Where some name is a number, no number counts as an index, since it could be either.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._indices = {name: index for index, name in enumerate(names)}
        numbers = ((as_number(name), index) for index, name in enumerate(names))
        self._numbers = {value: index for value, index in numbers if value is not None}

    def index(self, value: Any, place: str) -> int:
        """The index that `value` stands for. `place` says where it stands."""
        text = _name(value, place)
        for spelling in (text, text.strip()):
            if spelling in self._indices:
                return self._indices[spelling]
        if (spelt := as_number(text)) in self._numbers:  # as 0.50 for "0.5"
            return self._numbers[spelt]
        if type(value) is int and not self._numbers and 0 <= value < len(self._indices):
            return value
        names = {name.lower(): name for name in self._indices}
        close = difflib.get_close_matches(text.lower(), names, n=1)
        hint = f"did you mean {names[close[0]]!r}? Give" if close else "give"
        raise InputError(f"{place} is {shown(value)}; {hint} one of {shown(list(self._indices))}")


def are_entries(transitions: Any) -> bool:
    """Whether `transitions` is a list of entries, and not an array of probabilities."""
    first = transitions[0] if isinstance(transitions, list) and transitions else None
    if isinstance(first, list) and first:  # an entry begins with a name; an array's row with a list
        return not isinstance(first[0], list) and any(type(v) in (str, list) for v in first)
    return isinstance(first, dict)


def names_in(names: Any, place: str) -> list[str]:
    """A list of different names, as text."""
    if not isinstance(names, list) or not names:
        raise InputError(f"{place} is {shown(names)}; give a list of names")
    result: dict[str, None] = {}
    for i, value in enumerate(names):
        if (name := _name(value, f"{place}[{i}]")) in result:
            raise InputError(f"{place} has {shown(name)} twice; give different names")
        result[name] = None
    return list(result)


def read_entries(
    transitions: list[Any], states: list[str] | None, actions: Any, doubts: list[str]
) -> Listed:
    """The game in `transitions`. Without `states` or `actions`, the entries give the names.

    What the game cannot keep of them is added to `doubts`.
    """
    from scipy.sparse import csr_array

    entries = [_entry(each, f"entry {i} of transitions") for i, each in enumerate(transitions, 1)]
    _check_alike(entries)
    states = states or _names_used([(entry.state, entry.place) for entry in entries])
    actions = _action_names(actions, entries)
    shape = (len(states), *map(len, actions))
    check_size(*shape[1:])
    n_rows = math.prod(shape)
    checks.fits(f"{n_rows:,} states and joint actions", 8 * len(shape) * n_rows, "use fewer")
    rows, following, sources = _spelt_out(entries, states, actions)

    def situation(row: int) -> str:
        state, *taken = np.unravel_index(row, shape)
        names = ", ".join(own[action] for own, action in zip(actions, taken, strict=True))
        return f"the state {states[state]!r} with the actions ({names})"

    def both(i: int) -> str:
        return (
            f"entries {sources[i - 1] + 1} and {sources[i] + 1} of transitions both lead from "
            f"{situation(rows[i])} to {states[following[i]]!r}"
        )

    chances = np.array([entry.probability for entry in entries])[sources]
    is_repeat = np.append(False, (np.diff(rows) == 0) & (np.diff(following) == 0))
    totals = np.bincount(rows, chances)
    too_likely = totals - 1 > checks.rounding_of_sum(np.bincount(rows))
    if (overlapping := is_repeat & too_likely[rows]).any():
        i = int(overlapping.argmax())
        raise InputError(
            f"{both(i)}, so the probabilities there sum to {totals[rows[i]]:.8g}; make them "
            f"sum to 1. No entry replaces another, so in place of {ANY_ACTION!r} name the other "
            "actions"
        )
    firsts = np.flatnonzero(~is_repeat)
    counts = np.bincount(rows[firsts], minlength=n_rows)
    if not counts.all():
        raise InputError(
            f"transitions has no entry for {situation(int(counts.argmin()))}; add one, in which "
            f"{ANY_ACTION!r} may stand for every action of a player"
        )
    starts = np.append(0, counts.cumsum())

    def matrix(values: Array) -> csr_array:
        return csr_array((values, following[firsts], starts.copy()), (n_rows, len(states)))

    probabilities = matrix(np.add.reduceat(chances, firsts))
    if entries[0].payoffs is None:
        return Listed(states, actions, probabilities, None)
    paid = np.array([entry.payoffs for entry in entries])[sources].T
    if (lotteries := is_repeat & np.diff(paid, prepend=0).any(axis=0)).any():
        i = int(lotteries.argmax())
        doubts.append(
            f"{both(i)} with different payoffs. The game pays the mean of such entries, which "
            "keeps every expected payoff; for learners to feel the chance, let each lead to an "
            "environment state of its own"
        )
    paid = _means(paid, chances, firsts)
    first = paid[:, starts[:-1]]
    if (paid == first[:, rows[firsts]]).all():  # they do not depend on the next state
        return Listed(states, actions, probabilities, first.reshape(-1, *shape))
    return Listed(states, actions, probabilities, tuple(matrix(own.copy()) for own in paid))


def _means(paid: Array, chances: Array, firsts: Array) -> Array:
    """Each player's expected payoff in each transition, whose entries begin at one of `firsts`."""
    starts = np.append(firsts, len(chances))
    totals = np.add.reduceat(chances, firsts).repeat(np.diff(starts))
    shares = np.divide(chances, totals, out=np.zeros(len(chances)), where=totals > 0)
    return np.array([expected_values(own, shares, firsts) for own in paid])


def _entry(given: Any, place: str) -> _Entry:
    if isinstance(given, list) and 3 <= len(given) <= len(FIELDS):
        fields = dict(zip(FIELDS, given, strict=False))
    elif isinstance(given, dict):
        fields = _fields(given, place)
    else:
        raise InputError(
            f"{place} is {shown(given)}; give a state, a list of actions, the next state, and "
            "perhaps its probability and the payoffs"
        )
    for name in FIELDS[:3]:
        if fields.get(name) is None:
            raise InputError(f"{place} has no {name}; give state, actions and next")
    actions = fields["actions"]
    if not isinstance(actions, list) or len(actions) < 2:
        raise InputError(f"{place} has the actions {shown(actions)}; give one for each player")
    if isinstance(fields["next"], dict | list):
        raise InputError(
            f"the next state in {place} is {shown(fields['next'])}; give a name, and write an "
            "entry for each state that can follow, with its probability"
        )
    probability = number(fields.get("probability", 1), f"the probability in {place}")
    probability = checks.probability(f"the probability in {place}", probability)
    if (payoffs := fields.get("payoffs")) is not None:
        if not isinstance(payoffs, list) or len(payoffs) != len(actions):
            raise InputError(
                f"{place} has the payoffs {shown(payoffs)}; give one for each of "
                f"{len(actions)} players"
            )
        payoffs = [number(each, f"a payoff in {place}") for each in payoffs]
    return _Entry(place, fields["state"], actions, fields["next"], probability, payoffs)


def _fields(given: dict[str, Any], place: str) -> dict[str, Any]:
    try:
        fields = known_keys(given, [*FIELDS, *_SYNONYMS])
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None
    for synonym, name in _SYNONYMS.items():
        if synonym in fields and name in fields:
            raise InputError(f"{place} has both {name} and {synonym}; keep one")
    return {_SYNONYMS.get(name, name): value for name, value in fields.items()}


def _check_alike(entries: Sequence[_Entry]) -> None:
    first = entries[0]
    for entry in entries:
        if len(entry.actions) != len(first.actions):
            raise InputError(
                f"{entry.place} has {len(entry.actions)} actions, and entry 1 has "
                f"{len(first.actions)}; give one for each player"
            )
        if (entry.payoffs is None) != (first.payoffs is None):
            lacking = entry if entry.payoffs is None else first
            raise InputError(f"{lacking.place} has no payoffs; give them in all entries or none")


def _name(value: Any, place: str) -> str:
    if type(value) not in (str, int, float):
        raise InputError(f"{place} is {shown(value)}; give a name")
    return str(value)


def _names_used(values: Sequence[tuple[Any, str]]) -> list[str]:
    """The names among some values with their places: as they appear, or rising if all count."""
    names = list(dict.fromkeys(_name(value, f"a name in {at}").strip() for value, at in values))
    return sorted(names, key=float) if all(map(str.isdecimal, names)) else names


def _action_names(given: Any, entries: Sequence[_Entry]) -> list[list[str]]:
    seats = range(len(entries[0].actions))
    if given is None:
        columns = [[(entry.actions[seat], entry.place) for entry in entries] for seat in seats]
        names = [_names_used([each for each in own if each[0] != ANY_ACTION]) for own in columns]
        if not all(names):
            raise InputError("no entry names some player's actions; list them as the key actions")
        return names
    if not (isinstance(given, list) and given and isinstance(given[0], list)):
        return [names_in(given, "actions")] * len(seats)
    if len(given) != len(seats):
        raise InputError(
            f"actions has {len(given)} lists, and an entry of transitions {len(seats)} actions; "
            "give a list for each player, or one list of names for all"
        )
    return [names_in(own, f"actions[{seat}]") for seat, own in enumerate(given)]


def _spelt_out(
    entries: Sequence[_Entry], states: list[str], actions: list[list[str]]
) -> tuple[Array, Array, Array]:
    """For each transition in order, its row of the matrix, its next state and its entry."""
    of_states = Lookup(states)
    of_actions = list(map(Lookup, actions))
    rows: list[int] = []
    following: list[int] = []
    sources: list[int] = []
    for source, entry in enumerate(entries):
        own = [of_states.index(entry.state, f"the state in {entry.place}")]
        for names, lookup, action in zip(actions, of_actions, entry.actions, strict=True):
            if action == ANY_ACTION and ANY_ACTION not in names:
                taken: Sequence[int] = range(len(names))
            else:
                taken = [lookup.index(action, f"an action in {entry.place}")]
            own = [row * len(names) + each for row, each in product(own, taken)]
        checks.fits("the transitions", 24 * (len(rows) + len(own)), "use fewer")
        rows += own
        following += [of_states.index(entry.next, f"the next state in {entry.place}")] * len(own)
        sources += [source] * len(own)
    table = np.array([rows, following, sources])
    return tuple(table[:, np.lexsort((following, rows))])
