"""Parts of NumPy that learning rules use, and that Numba lacks."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, overload_method, register_jitable

REDUCTIONS = ("sum", "max", "min", "mean")


@cache
def reduction(name: str) -> Any:
    """NumPy's function `name` of a row or a table, with `axis` and `keepdims`."""
    whole = getattr(np, name)

    def reduce(array: Any, axis: Any = None, keepdims: Any = False) -> None:
        """Compiled code has it."""

    @register_jitable
    def along(array: Any, axis: int) -> Any:
        if not -2 <= axis < 2:
            raise ValueError("axis is out of bounds for an array of two dimensions")
        rows = array if axis % 2 else array.T
        result = np.full(len(rows), whole(rows[0]))
        for i in range(1, len(rows)):
            result[i] = whole(rows[i])
        return result

    @overload(reduce, prefer_literal=True, strict=False)
    def choose(array: Any, axis: Any = None, keepdims: Any = False) -> Any:
        keeps = getattr(keepdims, "literal_value", getattr(keepdims, "value", keepdims))
        if not isinstance(array, types.Array) or array.ndim > 2 or keeps not in (True, False):
            return None
        if array.ndim == 1 or axis is None or isinstance(axis, types.NoneType | types.Omitted):
            shape = (1,) * array.ndim
            if keeps:
                return lambda array, axis=None, keepdims=False: np.full(shape, whole(array))
            return lambda array, axis=None, keepdims=False: whole(array)
        if not keeps:
            return lambda array, axis=None, keepdims=False: along(array, axis)
        return lambda array, axis=None, keepdims=False: along(array, axis).reshape(
            (-1, 1) if axis % 2 else (1, -1)
        )

    reduce.__qualname__ = name
    return reduce


@register_jitable
def _draw(rng: Any, n: int, p: Any) -> int:
    """The index that `Generator.choice` draws, from the same random numbers."""
    if p is None:
        return rng.integers(0, n)
    total, lowest = 0.0, 0.0
    for chance in p:
        total, lowest = total + chance, min(lowest, chance)
    if len(p) != n or lowest < 0 or not abs(total - 1) <= 1.5e-8:
        raise ValueError("p must have a probability for each choice, and sum to 1")
    draw, below = rng.random(), 0.0
    for index in range(n - 1):
        below += p[index]
        if draw < below / total:
            return index
    return n - 1


@overload_method(types.NumPyRandomGeneratorType, "choice", strict=False)
def _choice(rng: Any, a: Any, p: Any = None) -> Any:
    if isinstance(a, types.Integer):
        return lambda rng, a, p=None: _draw(rng, a, p)
    if isinstance(a, types.RangeType):
        return lambda rng, a, p=None: a.start + a.step * _draw(rng, len(a), p)
    return lambda rng, a, p=None: a[_draw(rng, len(a), p)]
