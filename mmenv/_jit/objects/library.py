"""Parts of NumPy that learning rules use, and that Numba lacks or leaves unchecked.

A function with only a docstring exists in compiled code alone. Its `overload` gets the types of the
arguments, and returns the code for those.
"""

import inspect
from collections.abc import Collection, Hashable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import overload, register_jitable
from numba.np.numpy_support import as_dtype

from mmenv._jit.objects.arithmetic import nonzero
from mmenv._jit.objects.conversions import as_array, as_number, is_none, new_array, unless_struct

_REDUCTIONS = (
    *(np.sum, np.prod, np.mean, np.std, np.var, np.median, np.any, np.all),
    *(np.max, np.min, np.amax, np.amin, np.argmax, np.argmin),
)
_OF_ONE_ARRAY = *_REDUCTIONS, np.average, np.clip, np.cumsum, np.sort, np.argsort, np.flatnonzero


def converters(function: Any) -> list[Any]:
    """What the first arguments of a `function` must pass through, for Numba to take them."""
    if isinstance(function, np.ufunc) or function is np.dot:
        return [as_array] * getattr(function, "nin", 2)
    if function is hasattr or function is getattr:
        return [unless_struct]
    if function is float:
        return [as_number]
    return [as_array] if any(function is known for known in _OF_ONE_ARRAY) else []


def substitute(function: Any, n_arguments: int, keywords: Collection[str]) -> Any:
    """What to call in place of a NumPy `function` that is called like this, or None."""
    if any(function is known for known in _REDUCTIONS):
        fits = n_arguments <= 2 and set(keywords) <= {"axis", "keepdims"}
        return _reduction(function) if fits and n_arguments + len(keywords) > 1 else None
    ours = _SUBSTITUTES.get(function) if isinstance(function, Hashable) else None
    if ours:
        with suppress(TypeError):  # other arguments are left to Numba
            inspect.signature(ours).bind(*range(n_arguments), **dict.fromkeys(keywords))
            return ours
    return None


@register_jitable
def _checked_axis(array: Any, axis: int) -> int:
    if not -array.ndim <= axis < array.ndim:
        raise ValueError("axis is out of bounds")
    return axis % array.ndim


@cache
def _reduction(whole: Any) -> Any:
    """The function `whole` of an array, with `axis` and `keepdims`."""

    def reduce(array: Any, axis: Any = None, keepdims: Any = False) -> Any:
        """As NumPy's."""

    @register_jitable
    def along(array: Any, axis: int) -> Any:
        before = after = 1
        for other in range(array.ndim):
            before *= array.shape[other] if other < axis else 1
            after *= array.shape[other] if other > axis else 1
        lines = np.ascontiguousarray(array).reshape(before, array.shape[axis], after)
        result = np.full(before * after, whole(lines[0, :, 0]))
        for i in range(1, len(result)):
            result[i] = whole(lines[i // after, :, i % after])
        return result

    def with_axis_kept(array: Any, axis: Any = None, keepdims: Any = False) -> Any:
        place = _checked_axis(array, axis)
        return along(array, place).reshape(tuple_setitem(array.shape, place, 1))

    def with_axis_dropped(array: Any, axis: Any = None, keepdims: Any = False) -> Any:
        place = _checked_axis(array, axis)
        shape = array.shape[1:]
        for earlier in range(place):
            shape = tuple_setitem(shape, earlier, array.shape[earlier])
        return along(array, place).reshape(shape)

    @overload(reduce, prefer_literal=True, strict=False)
    def choose(array: Any, axis: Any = None, keepdims: Any = False) -> Any:
        keeps = getattr(keepdims, "literal_value", getattr(keepdims, "value", keepdims))
        if not isinstance(array, types.Array) or keeps not in (True, False):
            return None
        if array.ndim > 1 and not is_none(axis):
            return with_axis_kept if keeps else with_axis_dropped
        if keeps:
            shape = (1,) * array.ndim
            return lambda array, axis=None, keepdims=False: np.full(shape, whole(array))
        return lambda array, axis=None, keepdims=False: whole(array)

    reduce.__name__ = reduce.__qualname__ = whole.__name__
    return reduce


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    """`np.average`, also along an axis."""


@overload(_average, strict=False)
def _average_of(a: Any, axis: Any = None, weights: Any = None) -> Any:
    total = _reduction(np.sum)
    mean = _reduction(np.mean)
    if is_none(weights):
        return lambda a, axis=None, weights=None: mean(a, axis)
    if is_none(axis) or a.ndim == 1:
        return lambda a, axis=None, weights=None: np.average(a, weights=np.asarray(weights))
    if getattr(weights, "ndim", 1) > 1:
        return lambda a, axis=None, weights=None: total(a * weights, axis) / total(weights, axis)
    ones = (1,) * a.ndim

    def weighted(a: Any, axis: Any = None, weights: Any = None) -> Any:
        place = _checked_axis(a, axis)
        shares = new_array(weights).reshape(tuple_setitem(ones, place, a.shape[place]))
        return total(a * shares, place) / nonzero(shares.sum())

    return weighted


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    """`np.clip`, also of a number."""


@overload(_clip, strict=False)
def _clip_of(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if is_none(a_min):
        return lambda a, a_min=None, a_max=None: np.minimum(a, a_max)
    if is_none(a_max):
        return lambda a, a_min=None, a_max=None: np.maximum(a, a_min)
    return lambda a, a_min=None, a_max=None: np.minimum(np.maximum(a, a_min), a_max)


def matmul(a: Any, b: Any) -> Any:
    """`a @ b`, also of arrays that do not both hold floats."""


@overload(matmul, strict=False)
def _matmul_of(a: Any, b: Any) -> Any:
    if not (isinstance(a, types.Array) and isinstance(b, types.Array)):
        return lambda a, b: np.dot(a, b)
    common = np.result_type(as_dtype(a.dtype), as_dtype(b.dtype)).type
    if a.dtype == b.dtype and issubclass(common, np.inexact):
        return lambda a, b: np.dot(a, b)
    if issubclass(common, np.inexact):
        return lambda a, b: np.dot(a.astype(common), b.astype(common))
    return None


def _take_along_axis(arr: Any, indices: Any, axis: Any = -1) -> Any:
    """`np.take_along_axis`, with its indices checked."""


@overload(_take_along_axis, prefer_literal=True, strict=False)
def _take_along_axis_of(arr: Any, indices: Any, axis: Any = -1) -> Any:
    def take(arr: Any, indices: Any, axis: Any = -1) -> Any:
        size = arr.size if axis is None else arr.shape[_checked_axis(arr, axis)]
        if np.any((indices >= size) | (indices < -size)):
            raise IndexError("index is out of bounds")
        return np.take_along_axis(arr, indices, axis)

    return take


@register_jitable
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    """`np.isclose`, also of arrays that are not contiguous."""
    return (np.abs(a - b) <= atol + rtol * np.abs(b)) & np.isfinite(b) | (a == b)


def _reversed(sequence: Any) -> Any:
    """The items of `reversed(sequence)`."""


@overload(_reversed, strict=False)
def _reversed_of(sequence: Any) -> Any:
    if not isinstance(sequence, types.RangeType):
        return lambda sequence: sequence[::-1]
    return lambda sequence: range(
        sequence.start + (len(sequence) - 1) * sequence.step,
        sequence.start - sequence.step,
        -sequence.step,
    )


_SUBSTITUTES: dict[Any, Any] = {
    np.array: new_array,
    np.average: _average,
    np.clip: _clip,
    np.dot: matmul,
    np.matmul: matmul,
    np.take_along_axis: _take_along_axis,
    np.isclose: _isclose,
    reversed: _reversed,
}
