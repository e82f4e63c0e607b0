"""The labels of histories, such as "CD DC", which name states and the rows of strategies."""

import json
from itertools import chain, product

from mmenv._model.histories import history_of, rounds_in
from mmenv._model.names import Names
from mmenv._support import checks


class Labels:
    """The labels of all histories of `memory` rounds, in which players have these action `names`.

    Attributes:
        rounds: The label of each joint action. It is the same at any memory up to the `longest`.
    """

    def __init__(self, names: Names, memory: int, longest: int) -> None:
        self._names = names
        self._memory = memory
        self.rounds = _round_labels(names, longest)

    def of(self, history: int) -> str:
        """The label of one history."""
        joints = rounds_in(history, len(self.rounds), self._memory)
        return " ".join(self.rounds[joint] for joint in joints) or "any"

    def all(self) -> list[str]:
        """The label of every history, in order."""
        checks.fits(f"labels for memory {self._memory}", 32 * len(self.rounds) ** self._memory)
        labels = list(self.rounds) if self._memory else ["any"]
        for _ in range(self._memory - 1):
            labels = [f"{newer} {oldest}" for newer in labels for oldest in self.rounds]
        return labels

    def find(self, label: str) -> int | None:
        """The history with this label, or None. "C/D" is a longer way to write "CD"."""
        history = self._read(label, self.rounds)
        if history is None and all(len(text) == len(self._names) for text in self.rounds):
            return self._read(label, list(map("/".join, product(*self._names))))
        return history

    def _read(self, label: str, spellings: list[str]) -> int | None:
        if not self._memory:
            return 0 if label == "any" else None
        # Names may hold spaces, so all readings are followed, by where their rounds so far end.
        readings: dict[int, list[int]] = {0: []}
        for _ in range(self._memory):
            readings = {
                start + len(text) + 1: [*joints, joint]
                for start, joints in readings.items()
                for joint, text in enumerate(spellings)
                if f"{label} ".startswith(f"{text} ", start)
            }
        joints = readings.get(len(label) + 1)
        return None if joints is None else history_of(joints, len(spellings))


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
