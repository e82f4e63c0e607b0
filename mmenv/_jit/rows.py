"""Operations on whole rows, for kernels. For one run, the vector instructions go along the row."""

from typing import Any

import numpy as np

from mmenv._jit.lanes import LaneFloat, lanes_of, multiply_add
from mmenv._support.checks import Array

WIDTH = 8
BLOCK = 64
"""In single precision so many numbers fill 8 registers, whose sums keep the processor busy."""


def padded(length: int, width: int = WIDTH) -> int:
    """`length`, rounded up to whole vectors of that `width`."""
    return -(-length // width) * width


def add_multiple(target: Array, factor: LaneFloat, source: Array, length: int) -> None:
    """`target += factor * source` for `length` entries, or for one run up to `padded(length)`."""
    for start in range(0, length, strip_length(source)):
        strip = multiply_add(factor, load_strip(source, start), load_strip(target, start))
        store(target, start, strip)


def add_combination(
    target: Array, matrix: Array, terms: tuple[tuple[int, LaneFloat], ...], length: int
) -> None:
    """For each (row, factor) in `terms`, add `factor` times that row of `matrix` to `target`."""
    for start in range(0, length, strip_length(target)):
        strip = load_strip(target, start)
        for row, factor in terms:
            strip = multiply_add(factor, load_strip(matrix[row], start), strip)
        store(target, start, strip)


def copy(source: Array, target: Array) -> None:
    """`target[...] = source`."""
    entries = source.flat
    slots = target.flat
    for i in range(target.size):
        slots[i] = entries[i]


def copy_lane(source: Array, source_lane: int, target: Array, target_lane: int) -> None:
    """Copy one run from `source` to `target`. A plain array has the one lane 0."""
    entries = lane_view(source, source_lane)
    slots = lane_view(target, target_lane)
    for i in range(target.size):
        slots[i * lanes_of(target)] = entries[i * lanes_of(source)]


def lane_view(array: Array, lane: int) -> Any:
    """Plain floats, of which every `lanes_of(array)`-th belongs to the run in `lane`."""
    return array.flat


def strip_length(row: Array) -> int:
    """The entries of `row` that fill a vector. With lanes, one does."""
    return WIDTH


def load_strip(row: "Array | np.flatiter[Array]", start: int) -> Any:
    """`strip_length(row)` entries from `start` on, as one vector."""
    return row[start : start + WIDTH].copy()


def load_four(row: Array, start: int) -> Any:
    """Four entries from `start` on, as one vector. With lanes, it is one entry."""
    return row[start : start + 4].copy()


def load_block(row: "Array | np.flatiter[Array]", start: int) -> Any:
    """`BLOCK` entries from `start` on, as one vector in the row's precision. It has no lanes."""
    return row[start : start + BLOCK].copy()


def dot(a: Any, b: Any) -> float:
    """The inner product of two vectors."""
    return a @ b


def store(row: "Array | np.flatiter[Array]", start: int, vector: Any) -> None:
    """Write `vector` to `row` from `start` on."""
    row[start : start + len(vector)] = vector
