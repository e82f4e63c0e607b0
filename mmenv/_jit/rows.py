"""Operations on whole rows. For one run, the vector instructions go along the row."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from mmenv._jit.kernels import inline
from mmenv._jit.lanes import LANES, Vector, multiply_add, of_lane, unvectorised, with_lane
from mmenv._support.checks import Array

WIDTH = 8


def padded(length: int) -> int:
    """`length`, rounded up to whole vectors."""
    return -(-length // WIDTH) * WIDTH


@inline
def add_multiples(
    matrix: Array, terms: tuple[tuple[int, Any], ...], other: Array, length: int
) -> None:
    """For each (row, factor) in `terms`, add `factor * other` to that row of `matrix`.

    It covers `length` entries, and for one run perhaps up to `padded(length)`.
    """
    start = 0
    while True:
        strip = load_strip(other, start)
        for row, factor in terms:
            store(matrix[row], start, multiply_add(factor, strip, load_strip(matrix[row], start)))
        start += _strip_length(other)
        unvectorised()
        if start >= length:
            return


@intrinsic
def _strip_length(typing: Any, row: Any) -> Any:
    length = 1 if isinstance(row.dtype, Vector) else WIDTH
    return types.intp(row), lambda context, *_: context.get_constant(types.intp, length)


@inline
def copy(source: Array, target: Array) -> None:
    """`target[...] = source`, without the temporary array that Numba would allocate."""
    entries, slots = source.flat, target.flat
    for i in range(target.size):
        slots[i] = entries[i]


@inline
def copy_lane(source: Array, source_lane: int, target: Array, target_lane: int) -> None:
    """Copy one run from `source` to `target`. A plain array has the one lane 0."""
    entries, slots = source.flat, target.flat
    for i in range(target.size):
        slots[i] = with_lane(slots[i], target_lane, of_lane(entries[i], source_lane))


def _pointer(context: Any, builder: Any, kind: Any, row: Any, start: Any, vector: Vector) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, row).data, [start])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _loader(for_one_run: int, for_lanes: int) -> Any:
    @intrinsic
    def load(typing: Any, row: Any, start: Any) -> Any:
        vector = Vector(for_lanes * LANES if isinstance(row.dtype, Vector) else for_one_run)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(
                _pointer(context, builder, row, values[0], values[1], vector), align=8
            )

        return vector(row, types.intp), emit

    return load


load_strip, load_four = _loader(WIDTH, 1), _loader(4, 4)
"""`row[start : start + n]` as one vector, for a strip that fills a vector and for n = 4."""


@intrinsic
def store(typing: Any, row: Any, start: Any, vector: Any) -> Any:
    """Write `vector` to `row` from `start` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(
            values[2], _pointer(context, builder, row, values[0], values[1], vector), align=8
        )

    return types.none(row, types.intp, vector), emit
