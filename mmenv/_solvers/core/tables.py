"""Reading and renormalising the rows of a table, whose form `mmenv._model.tables` describes."""

import math

from mmenv._jit import (
    LaneBool,
    LaneFloat,
    LaneInt,
    anywhere,
    floor,
    for_each,
    larger,
    load_strip,
    smaller,
    store,
    strip_length,
    vector_exp,
    vector_log,
    where,
)
from mmenv._support.checks import Array
from mmenv._support.radix import LOG_RADIX, RADIX, SPAN


def flushed_probability(table: Array, row: LaneInt, action: LaneInt) -> LaneFloat:
    """A probability, with those below 1e-77 flushed to 0. It is quicker than `probability`."""
    return where(table[1, row, action] == 0, table[0, row, action], 0.0)


def probability(table: Array, row: LaneInt, action: LaneInt) -> LaneFloat:
    """A probability, rounded to a float."""
    result = table[0, row, action]
    exponent = table[1, row, action]
    for step in range(3):
        result *= where(exponent < -step, 1 / RADIX, 1.0)
    return result


def set_probability(table: Array, row: LaneInt, action: LaneInt, value: LaneFloat) -> None:
    """Write a probability that is a plain float. The row's sum is the caller's affair."""
    table[0, row, action] = value
    table[1, row, action] = 0.0


def has_tiny_probabilities(tables: tuple[Array, ...]) -> LaneFloat:
    """Nonzero if `flushed_probability` leaves out a probability that is not 0."""
    return for_each(_has_exponents, 0, tables)


def _has_exponents(unused: int, seat: int, table: Array) -> LaneFloat:
    exponents = table[1].flat
    found = 0.0
    for i in range(table.size // 2):
        found = where(exponents[i] == 0, found, 1.0)
    return found


def log_probability(table: Array, row: LaneInt, action: LaneInt) -> LaneFloat:
    """A log-probability."""
    return math.log(table[0, row, action]) + LOG_RADIX * table[1, row, action]


def fill_logs(table: Array, logs: Array) -> None:
    """`log_probability` for every entry, faster: a vector at a time, and then the rest."""
    mantissas = table[0].flat
    exponents = table[1].flat
    width = strip_length(mantissas)
    in_strips = logs.size - logs.size % width
    for i in range(0, in_strips, width):
        store(logs.flat, i, _joined(load_strip(mantissas, i), load_strip(exponents, i)))
    for i in range(in_strips, logs.size):
        logs.flat[i] = _joined(mantissas[i], exponents[i])


def _joined(mantissa: LaneFloat, exponent: LaneFloat) -> LaneFloat:
    return where(mantissa > 0, vector_log(mantissa) + LOG_RADIX * exponent, -math.inf)


def softmax_all(logits: Array, table: Array) -> None:
    """`softmax` for every row, as fast. The largest of each row's `logits` must be 0."""
    mantissas = table[0].flat
    exponents = table[1].flat
    width = strip_length(mantissas)
    in_strips = logits.size - logits.size % width
    for i in range(0, in_strips, width):
        mantissa, exponent = _split(load_strip(logits.flat, i))
        store(mantissas, i, mantissa)
        store(exponents, i, exponent)
    for i in range(in_strips, logits.size):
        mantissas[i], exponents[i] = _split(logits.flat[i])
    _divide_all(table)


def _split(logit: LaneFloat) -> tuple[LaneFloat, LaneFloat]:
    """The mantissa and the exponent of exp(`logit`)."""
    exponent = floor(logit * (1 / LOG_RADIX) + 0.5)
    mantissa = vector_exp(logit - exponent * LOG_RADIX)
    return where(logit > -math.inf, mantissa, 0.0), where(logit > -math.inf, exponent, 0.0)


def softmax(table: Array, row: LaneInt) -> None:
    """Make a proper row of one whose mantissas hold logits."""
    largest = -math.inf
    total = 0.0
    for a in range(table.shape[2]):
        largest = max(largest, table[0, row, a])
    for a in range(table.shape[2]):
        shifted = table[0, row, a] - largest
        exponent = where(shifted > -math.inf, floor(shifted * (1 / LOG_RADIX) + 0.5), 0.0)
        table[0, row, a] = math.exp(shifted - exponent * LOG_RADIX)
        table[1, row, a] = exponent
        total += flushed_probability(table, row, a)
    scale = 1 / total
    for a in range(table.shape[2]):
        table[0, row, a] *= scale


def normalise(table: Array, row: LaneInt) -> None:
    """Definition 2's Norm for one row, after a change to its mantissas."""
    for divide in (True, False):
        for a in range(table.shape[2]):
            if anywhere(_out_of_range(table[0, row, a])):
                _rescale(table, row, a)
        if divide:
            _divide(table, row)


def normalise_all(table: Array) -> None:
    """`normalise` for every row, faster. No mantissa may have more than doubled."""
    _divide_all(table)
    if _may_be_out_of_range(table):
        for row in range(table.shape[1]):
            for a in range(table.shape[2]):
                if anywhere(_out_of_range(table[0, row, a])):
                    _rescale(table, row, a)


def _divide_all(table: Array) -> None:
    for row in range(table.shape[1]):
        _divide(table, row)


def _divide(table: Array, row: LaneInt) -> None:
    total = flushed_probability(table, row, 0)
    for a in range(1, table.shape[2]):
        total += flushed_probability(table, row, a)
    scale = 1 / total
    for a in range(table.shape[2]):
        table[0, row, a] *= scale


def _out_of_range(mantissa: LaneFloat) -> LaneBool:
    return (mantissa >= SPAN) | ((mantissa < 1 / SPAN) & (mantissa > 0))


def _may_be_out_of_range(table: Array) -> bool:
    lowest = highest = 1.0
    for i in range(table.size // 2):
        lowest = smaller(lowest, table.flat[i])
        highest = larger(highest, table.flat[i])
    return anywhere((lowest < 1 / SPAN) | (highest >= SPAN))


def _rescale(table: Array, row: LaneInt, a: int) -> None:
    """Move factors of `RADIX` between a mantissa and its exponent. Two span the floats."""
    for _ in range(2):
        mantissa = table[0, row, a]
        exponent = table[1, row, a]
        rises = (mantissa >= SPAN) & (exponent < 0)
        sinks = (mantissa < 1 / SPAN) & (mantissa > 0)
        table[0, row, a] = mantissa * where(rises, 1 / RADIX, where(sinks, RADIX, 1.0))
        table[1, row, a] = exponent + where(rises, 1.0, where(sinks, -1.0, 0.0))
