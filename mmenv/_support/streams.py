"""Seeds and their independent streams of random numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from mmenv._support.checks import Array

FEWEST_TO_HASH = 17

# All ids of streams are here, so that no two uses share one. A seed keeps its draws, so they never
# change.

STARTS, EXECUTION_ERRORS, ENDS, BRANCHES, HISTORIES = range(2, 7)
"""The ids of an environment's streams."""


def seat_stream_id(seat: int) -> int:
    """The id of the stream of the agent in `seat`."""
    return seat if seat < 2 else 100 + seat


def private_stream_id(seat: int) -> int:
    """The id of a second stream for that agent, for the draws that choose no action."""
    return 10_000 + seat


def start_stream_id(seat: int) -> int:
    """The id of the stream from which a sweep or a comparison draws that agent's first strategy."""
    return 20_000 + seat


def rule_stream_id(seat: int) -> int:
    """The id of the stream that the `update` of a `GradientAgent` in that seat may draw from."""
    return 30_000 + seat


def stream(seed: int | None, stream_id: int) -> np.random.Generator:
    """One of the independent generators of `seed`."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream_id,)))


class Streams:
    """The `stream`s of many seeds below 2⁶⁴.

    NumPy takes 20 µs to hash a seed, which is as long as a run of a thousand steps in an ensemble.
    So the seeds are hashed together, to the same numbers.
    """

    def __init__(self, seeds: Sequence[int]) -> None:
        self._seeds = seeds
        self._states: dict[int, Array] = {}

    def of(self, run: int, stream_id: int) -> np.random.Generator:
        """A new generator that equals `stream(seeds[run], stream_id)`."""
        if len(self._seeds) < FEWEST_TO_HASH:
            return stream(self._seeds[run], stream_id)
        if stream_id not in self._states:
            self._states[stream_id] = _hashed(np.array(self._seeds, np.uint64), stream_id)
        hashed: Any = _Hashed(self._states[stream_id][run])
        return np.random.Generator(np.random.PCG64(hashed))


class _Hashed(ISeedSequence):
    def __init__(self, state: Array) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self._state


def _hashed(seeds: Array, stream_id: int) -> Array:
    """The four words that `SeedSequence` gives PCG64, by O'Neill's `seed_seq_fe`, for each seed."""
    key = 0x43B0D7E5
    factor = 0x931E8875

    def scrambled(words: Array) -> Array:
        nonlocal key
        words = words ^ np.uint32(key)
        key = key * factor % 2**32
        words *= np.uint32(key)
        return words ^ words >> 16

    def mix_into(place: int, words: Array) -> None:
        mixed: Array = np.uint32(0xCA01F9DD) * pool[place] - np.uint32(0x4973F715) * scrambled(
            words
        )
        pool[place] = mixed ^ mixed >> 16

    nothing = np.zeros(len(seeds), np.uint32)
    halves = seeds.astype(np.uint32), (seeds >> 32).astype(np.uint32)
    pool = [scrambled(words) for words in (*halves, nothing, nothing)]
    for source, place in np.ndindex(4, 4):
        if source != place:
            mix_into(place, pool[source])
    for place in range(4):
        mix_into(place, nothing + stream_id)
    key = 0x8B51F9DD
    factor = 0x58F38DED
    words = np.stack([scrambled(pool[i % 4]) for i in range(8)], axis=1).astype(np.uint64)
    return words[:, ::2] | words[:, 1::2] << 32
