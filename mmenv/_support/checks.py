"""Checks of arguments. Each message names the argument, its value and the remedy."""

import difflib
import math
import numbers
import operator
import reprlib
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmenv._support.errors import InputError, NotFiniteError
from mmenv._support.limits import TRIFLE, usable_memory

Array = NDArray[Any]
Indices: TypeAlias = Any
"""An int or an array of ints, for code that serves one state or action as it does many."""

LARGEST = 1e30
"""The bound on payoffs and learning rates, which keeps their products far from overflow."""
ROUNDING = 1e-6
"""A probability may be wrong by so much, as one that was computed in single precision is."""


class _ShortForm(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        """Python refuses to spell integers of thousands of digits."""
        return "a huge number" if x.bit_length() > 2000 else super().repr_int(x, level)


_short = _ShortForm().repr


def shown(value: Any) -> str:
    """A short form of `value` for a message."""
    if isinstance(value, np.ndarray) and value.size > 10_000:  # the rest would be cut anyway
        value = value[(slice(8),) * value.ndim]
    return _short(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def integer(name: str, value: Any, low: int = 0, high: int = 2**63 - 1) -> int:
    """`value` as an int from `low` to `high`. A whole float such as 1e6 will do."""
    if type(value) is int and low <= value <= high:
        return value
    whole = isinstance(value, float) and value.is_integer()
    try:
        result = int(value) if whole else operator.index(value)
    except TypeError:
        result = None
    if result is None or isinstance(value, bool) or not low <= result <= high:
        unbounded = high == 2**63 - 1 and not (result and result > high)
        span = f"of {low} or more" if unbounded else f"from {low} to {high}"
        raise InputError(f"{name} is {shown(value)}; give a whole number {span}")
    return result


def number(name: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """`value` as a float from `low` to `high`."""
    if not (_is_real(value) and low <= value <= high):
        raise InputError(f"{name} is {shown(value)}; give a number from {low:g} to {high:g}")
    return float(value)


def positive(name: str, value: Any, high: float = LARGEST) -> float:
    """`value` as a float above 0 and at most `high`."""
    if not (_is_real(value) and 0 < value <= high):
        raise InputError(f"{name} is {shown(value)}; give a positive number, at most {high:g}")
    return float(value)


def probability(name: str, value: Any, high: float = 1) -> float:
    """`value` as a float from 0 to `high`. Rounding may have taken it just past either end."""
    if _is_real(value) and -ROUNDING <= value <= high + ROUNDING:
        value = min(max(value, 0), high)
    return number(name, value, 0, high)


def probabilities(name: str, values: Array) -> Array:
    """`values`, if each is from 0 to 1. Those that rounding took just past an end are put at it."""
    bad = ~((values >= -ROUNDING) & (values <= 1 + ROUNDING))
    refuse_entries(name, values, bad, "give probabilities from 0 to 1")
    return values.clip(0, 1)


def with_rounded_zeros(values: Array) -> Array:
    """`values`, with 0 for each that only rounding made negative, such as 1 - 0.9 - 0.1."""
    negative = values < 0
    return np.where(negative & (values >= -ROUNDING), 0.0, values) if negative.any() else values


def rounding_of_sum(count: Indices) -> Any:
    """How far a sum of so many probabilities may be from 1. Their errors partly cancel."""
    return ROUNDING * count**0.5


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def flag(name: str, value: Any) -> bool:
    """`value`, if it is true or false. A word or a number might mean something else."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {shown(value)}; give True or False")
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """`value`, if it is one of `options`."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(f"{name} is {shown(value)}; {hint} from: {', '.join(options)}")


def place(name: str, value: Any, names: Sequence[str]) -> int:
    """The index that `value` is, or that it has among `names`."""
    if isinstance(value, str):
        return names.index(choice(name, value, names))
    return integer(name, value, 0, len(names) - 1)


def floats(name: str, value: Any) -> Array:
    """A fresh C-ordered float64 copy of `value`."""
    try:
        array = _as_array(value)
    except ValueError:
        raise InputError(
            f"{name} is ragged: {shown(value)}; give every row the same length"
        ) from None
    except (TypeError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} has no plain values ({cause}); give real numbers") from None
    try:
        is_real = array.dtype.kind in "biufO" or array.dtype.name == "bfloat16"  # which JAX adds
        if is_real and value is not None:
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} is {shown(value)}; give real numbers")


def _as_array(value: Any) -> Array:
    """`np.asarray`, also of tensors that require a gradient, lie on a GPU or have 16 bits."""
    try:
        return np.asarray(value)
    except (TypeError, RuntimeError):
        if isinstance(value, list | tuple):
            return np.array([_as_array(item) for item in value])
        if not hasattr(value, "detach"):
            raise
        return np.asarray(value.detach().cpu().double())


def refuse_entries(name: str, array: Array, bad: Array, remedy: str) -> None:
    """Raise for the first entry of `array` where `bad` holds."""
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        entry = array[tuple(where)]
        kind = InputError if np.isfinite(entry) else NotFiniteError
        raise kind(f"{name}{where or ''} is {entry:g}; {remedy}")


def seed(value: Any) -> int:
    """`value` as a seed. None draws a fresh one, so that a result can always record it."""
    if value is None:
        return int(np.random.default_rng().integers(2**63))
    return integer("seed", value)


def fits(job: str, n_floats: int, remedy: str = "use a smaller memory") -> None:
    """Refuse `job` if its `n_floats` numbers would not fit in the memory that may be used."""
    needed = 8 * n_floats
    if needed < TRIFLE:
        return
    available = usable_memory()
    if needed > available:
        raise InputError(
            f"{job} would need {_size(needed)}, and {_size(available)} can be used here; {remedy}"
        )


def _size(n_bytes: int) -> str:
    units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]
    power = min(int(math.log(n_bytes, 1024)), len(units) - 1)
    return f"{Decimal(n_bytes) / 1024**power:.4g} {units[power]}"
