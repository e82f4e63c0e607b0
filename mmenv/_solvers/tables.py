"""Reading and renormalising the rows of a table, whose form `mmenv._model.strategies` describes."""

import math
from typing import Any

import numpy as np

from mmenv._jit.kernels import inline
from mmenv._jit.lanes import anywhere, floor, unvectorised, where
from mmenv._support.checks import Array
from mmenv._support.radix import LOG_RADIX, RADIX, SPAN

LEAP = 1e30
"""An entry below 1e-77 that grows by so much still adds nothing to its row's total."""


@inline
def chance(table: Array, row: Any, action: Any) -> Any:
    """A probability, with those below 1e-77 as 0."""
    return where(table[1, row, action] == 0, table[0, row, action], 0.0)


@inline
def log_chance(table: Array, row: Any, action: Any) -> Any:
    """A log-probability."""
    return math.log(table[0, row, action]) + LOG_RADIX * table[1, row, action]


@inline
def softmax(table: Array, row: Any) -> None:
    """Make a proper row of one whose mantissas hold logits."""
    largest, total = -math.inf, 0.0
    for a in range(table.shape[2]):
        largest = where(table[0, row, a] > largest, table[0, row, a], largest)
    for a in range(table.shape[2]):
        shifted = table[0, row, a] - largest
        exponent = where(shifted > -math.inf, floor(shifted * (1 / LOG_RADIX) + 0.5), 0.0)
        table[0, row, a], table[1, row, a] = math.exp(shifted - exponent * LOG_RADIX), exponent
        total += chance(table, row, a)
    share = 1 / total
    for a in range(table.shape[2]):
        table[0, row, a] *= share


@inline
def normalise(table: Array, row: Any) -> None:
    """Definition 2's Norm for one row, after a change to its mantissas."""
    for divide in (True, False):
        for a in range(table.shape[2]):
            if anywhere(_strays(table[0, row, a])):
                _rescale(table, row, a)
        if divide:
            _divide(table, row)


@inline
def normalise_all(table: Array) -> None:
    """`normalise` for every row, faster. No mantissa may have grown by more than `LEAP`."""
    for row in range(table.shape[1]):
        if table.shape[2] % 2:  # rows of odd length fit vectors badly
            unvectorised()
        _divide(table, row)
    if _any_strays(table):
        for row, a in np.ndindex(table.shape[1:]):
            _rescale(table, row, a)


@inline
def _divide(table: Array, row: Any) -> None:
    total = chance(table, row, 0)
    for a in range(1, table.shape[2]):
        total += chance(table, row, a)
    share = 1 / total
    for a in range(table.shape[2]):
        table[0, row, a] *= share


@inline
def _strays(mantissa: Any) -> Any:
    return (mantissa >= SPAN) | ((mantissa < 1 / SPAN) & (mantissa > 0))


@inline
def _any_strays(table: Array) -> bool:
    mantissas, count = table.flat, 0
    for i in range(table.size // 2):
        count += where(_strays(mantissas[i]), 1, 0)
    return anywhere(count != 0)


@inline
def _rescale(table: Array, row: Any, a: int) -> None:
    """Move factors of `RADIX` between a mantissa and its exponent. Two span the floats."""
    for _ in range(2):
        mantissa, exponent = table[0, row, a], table[1, row, a]
        rises = (mantissa >= SPAN) & (exponent < 0)
        sinks = (mantissa < 1 / SPAN) & (mantissa > 0)
        table[0, row, a] = mantissa * where(rises, 1 / RADIX, where(sinks, RADIX, 1.0))
        table[1, row, a] = exponent + where(rises, 1.0, where(sinks, -1.0, 0.0))
