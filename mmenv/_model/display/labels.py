"""The labels of states and of the rows of strategies, such as "CD DC" or "degraded: CD start"."""

import json
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, product

import numpy as np

from mmenv._model.arguments.names import Names
from mmenv._model.histories import Histories, history_of, rounds_in
from mmenv._support import checks
from mmenv._support.checks import Array

MOST_NAMES_JOINED = 3


class Labels:
    """The labels of all histories of `memory` rounds, in which players have these action `names`.

    With an `opening`, a shorter history ends in "start". Each of the `prefixes`, which name what is
    seen of the environment state, goes before every history.

    Attributes:
        rounds: The label of each joint action. It is the same at any memory up to the `longest`.
    """

    def __init__(
        self, names: Names, memory: int, longest: int, opening: bool, prefixes: Sequence[str]
    ) -> None:
        self._names = names
        self._memory = memory
        self._prefixes = prefixes
        self.rounds = _round_labels(names, longest)
        self._histories = Histories(len(self.rounds), memory, opening)
        self._start = "start"
        while opening and any(label.endswith(self._start) for label in self.rounds):
            self._start = f"({self._start})"

    def of(self, index: int) -> str:
        """The label of one state or row."""
        prefix, history = divmod(index, self._histories.count)
        length, rounds = self._histories.split(history)
        joints = rounds_in(rounds, len(self.rounds), self._memory)[:length]
        words = [self.rounds[joint] for joint in joints]
        if length < self._memory:
            words.append(self._start)
        return self._joined(self._prefixes[prefix] if self._prefixes else None, " ".join(words))

    def all(self) -> list[str]:
        """Every label, in order."""
        count = self._histories.count * max(len(self._prefixes), 1)
        checks.fits(f"labels for memory {self._memory}", 32 * count)
        full = [""]
        shorter: list[str] = []
        for _ in range(self._memory):
            if self._histories.opening:
                shorter[:0] = (newer + self._start for newer in full)
            full = [f"{newer}{oldest} " for newer in full for oldest in self.rounds]
        histories = [label[:-1] for label in full] + shorter
        prefixes: Sequence[str | None] = list(self._prefixes) or (None,)
        return [self._joined(prefix, history) for prefix in prefixes for history in histories]

    def _joined(self, prefix: str | None, history: str) -> str:
        if prefix is None:
            return history or "any"
        return f"{prefix}: {history}" if self._memory else prefix

    def find(self, label: str) -> int | None:
        """The state or row with this label, or None. "C/D" is a longer way to write "CD"."""
        if not self._prefixes:
            return self._find_history(label)
        if not self._memory:
            return self._places.get(label)
        parts = label.split(": ")
        for cut in range(1, len(parts)):  # names may hold the separator too
            place = self._places.get(": ".join(parts[:cut]))
            history = self._find_history(": ".join(parts[cut:]))
            if place is not None and history is not None:
                return place * self._histories.count + history
        return None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {prefix: place for place, prefix in enumerate(self._prefixes)}

    def _find_history(self, label: str) -> int | None:
        if not self._memory:
            return 0 if label == "any" else None
        history = self._read(label, self.rounds)
        if history is None and all(len(text) == len(self._names) for text in self.rounds):
            return self._read(label, list(map("/".join, product(*self._names))))
        return history

    def _read(self, label: str, spellings: list[str]) -> int | None:
        # Names may hold spaces, so all readings are followed, by where their rounds so far end.
        readings: dict[int, list[int]] = {0: []}
        for length in range(self._memory):
            for start, joints in readings.items():
                if self._histories.opening and label[start:] == self._start:
                    rounds = history_of(joints + [0] * (self._memory - length), len(spellings))
                    return self._histories.join(length, rounds)
            readings = {
                start + len(text) + 1: [*joints, joint]
                for start, joints in readings.items()
                for joint, text in enumerate(spellings)
                if f"{label} ".startswith(f"{text} ", start)
            }
        full = readings.get(len(label) + 1)
        return None if full is None else history_of(full, len(spellings))


def signal_names(environment_states: Sequence[str], labels: Array) -> list[str]:
    """A name for each of a player's `labels`: its environment states, if they are few."""
    counts = np.bincount(labels)
    if len(counts) == 1:
        return []
    groups: list[list[str]] = [[] for _ in counts]
    for name, label in zip(environment_states, labels.tolist(), strict=True):
        groups[label].append(name)
    names = ["|".join(group) for group in groups]
    if counts.max() <= MOST_NAMES_JOINED and len(set(names)) == len(names):
        return names
    return [f"signal {label}" for label in range(len(counts))]


def _round_labels(names: Names, memory: int) -> list[str]:
    """A label for each joint action, such that any `memory` of them in a row read back one way."""
    if all(len(name) == 1 for side in names for name in side):
        return ["".join(actions) for actions in product(*names)]
    labels = ["/".join(actions) for actions in product(*names)]
    text = "".join(chain(*names))
    clear = len(set(labels)) == len(labels)
    if memory > 1 and " " in text:  # then it must also be clear where one round ends
        joins = {f"{last} {first}" for first, last in product(names[0], names[-1])}
        clear &= "/" not in text and len(names) > 1
        clear &= len(joins) == len(names[0]) * len(names[-1])
    return labels if clear else ["/".join(map(_quoted, actions)) for actions in product(*names)]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False) if set(name) & set('/ "') else name
