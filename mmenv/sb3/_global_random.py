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


class GlobalRandomState:
    """States of the global generators, which are put in place only while SB3 is at work."""

    def __init__(self, match: Any) -> None:
        self._states = _global_states()
        self.match = match
        self.seats: set[int] = set()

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


def random_state_for(match: Any, seat: int) -> GlobalRandomState:
    """The random state for the agent in `seat`.

    The agents of one `match` share a state, as the models in one script would.
    """
    state = getattr(_newest, "state", lambda: None)()
    if not state or state.match != match or seat in state.seats:
        state = GlobalRandomState(match)
        _newest.state = weakref.ref(state)
    state.seats.add(seat)
    return state


def _global_states() -> tuple[Any, ...]:
    return random.getstate(), np.random.get_state(legacy=False), torch.get_rng_state()  # noqa: NPY002


def _set_global_states(states: tuple[Any, ...]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])  # noqa: NPY002
    torch.set_rng_state(states[2])
