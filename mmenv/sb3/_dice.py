"""Random numbers for SB3, which seeds and uses the global generators of Python, NumPy and torch."""

import random
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

_newest = threading.local()


class Dice:
    """States of the global generators, which are put in place only while SB3 is at work."""

    def __init__(self, match: Any, seat: int) -> None:
        self._states, self._awaited = _global_states(), (match, 1 - seat)

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Use these states, and then give the caller's back."""
        callers = _global_states()
        _set_global_states(self._states)
        try:
            yield
        finally:
            self._states = _global_states()
            _set_global_states(callers)


def dice_for(match: Any, seat: int) -> Dice:
    """Dice for an agent. The two in one `match` share them, as two models in a script do."""
    dice = getattr(_newest, "dice", lambda: None)()
    if dice and dice._awaited == (match, seat):
        dice._awaited = None
        return dice
    dice = Dice(match, seat)
    _newest.dice = weakref.ref(dice)
    return dice


def _global_states() -> tuple[Any, ...]:
    return random.getstate(), np.random.get_state(legacy=False), torch.get_rng_state()  # noqa: NPY002


def _set_global_states(states: tuple[Any, ...]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])  # noqa: NPY002
    torch.set_rng_state(states[2])
