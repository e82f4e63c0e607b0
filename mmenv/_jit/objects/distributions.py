"""Methods of NumPy's `Generator`, with the draws that NumPy makes.

Numba's take no arrays, check nothing, and are copies of an older NumPy's. So those here call the C
functions that NumPy exports for that purpose.
"""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, overload_method, register_jitable

from mmenv._jit.objects.conversions import is_none

_REQUIRED: Any = object()
_BITGEN = "state", *(f"fnptr_next_{kind}" for kind in ("uint64", "uint32", "double", "uint64"))
"""Numba's names for the fields of NumPy's `bitgen_t`."""
_BINOMIAL_STATE_WORDS = 32  # NumPy's `binomial_t` has 17


class _Distribution(NamedTuple):
    defaults: Mapping[str, Any]
    allows: Callable[[Any, Any], bool]
    signature: Any = types.float64(types.float64, types.float64)


_LOCATED = _Distribution({"loc": 0.0, "scale": 1.0}, lambda loc, scale: not scale < 0)
_DISTRIBUTIONS = {
    "normal": _LOCATED,
    "gumbel": _LOCATED,
    "laplace": _LOCATED,
    "logistic": _LOCATED,
    "beta": _Distribution({"a": _REQUIRED, "b": _REQUIRED}, lambda a, b: a > 0 and b > 0),
    "gamma": _Distribution(
        {"shape": _REQUIRED, "scale": 1.0}, lambda shape, scale: not (shape < 0 or scale < 0)
    ),
    "binomial": _Distribution(
        {"n": _REQUIRED, "p": _REQUIRED},
        lambda n, p: n >= 0 and 0 <= p <= 1,
        types.int64(types.int64, types.float64),
    ),
}
_OF_VECTORS = {
    "dirichlet": {"alpha": _REQUIRED},
    "multinomial": {"n": _REQUIRED, "pvals": _REQUIRED},
}


def in_order(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> list[Any] | None:
    """The arguments of `sampler(name)` after the generator, if there is one that takes these."""
    defaults = _DISTRIBUTIONS[name].defaults if name in _DISTRIBUTIONS else _OF_VECTORS.get(name)
    if defaults is None:
        return None
    left = list({**defaults, "size": None}.items())[len(arguments) :]
    ordered = [*arguments, *(keywords.get(key, default) for key, default in left)]
    fits = len(ordered) == len(defaults) + 1 and keywords.keys() <= dict(left).keys()
    return ordered if fits and not any(value is _REQUIRED for value in ordered) else None


@cache
def sampler(name: str) -> Any:
    """The method `name` as a function of a generator, the parameters and `size`."""
    if name in _OF_VECTORS:
        return _dirichlet() if name == "dirichlet" else _multinomial()
    distribution = _DISTRIBUTIONS[name]
    unchecked = _c_function(name)
    allows = register_jitable(distribution.allows)
    message = f"{name}'s parameters are out of range"
    dtype = np.dtype(str(distribution.signature.return_type)).type

    @register_jitable
    def one(rng: Any, first: Any, second: Any) -> Any:
        if not allows(first, second):
            raise ValueError(message)
        return unchecked(rng, first, second)

    @register_jitable
    def many(rng: Any, first: Any, second: Any, shape: Any) -> Any:
        result = np.empty(shape, dtype)
        firsts = np.broadcast_to(first, result.shape).flat
        seconds = np.broadcast_to(second, result.shape).flat
        for i in range(result.size):
            result.flat[i] = one(rng, firsts[i], seconds[i])
        return result

    def draw(rng: Any, first: Any, second: Any, size: Any) -> Any:
        """As NumPy's."""

    @overload(draw, strict=False)
    def choose(rng: Any, first: Any, second: Any, size: Any) -> Any:
        if not isinstance(size, types.NoneType):
            return lambda rng, first, second, size: many(rng, first, second, size)
        if isinstance(first, types.Array) or isinstance(second, types.Array):
            return lambda rng, first, second, size: many(rng, first, second, (first + second).shape)
        return lambda rng, first, second, size: one(rng, first, second)

    draw.__name__ = draw.__qualname__ = name
    return draw


@cache
def _c_function(name: str) -> Any:
    """One draw, from a generator and two parameters that have been checked."""
    library = ctypes.CDLL(np.random._generator.__file__)
    address = ctypes.cast(library[f"random_{name}"], ctypes.c_void_p).value
    own = _DISTRIBUTIONS[name].signature

    @intrinsic
    def call(typing: Any, rng: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            generator = cgutils.create_struct_proxy(rng)(context, builder, values[0])
            bits = types.NumPyRandomBitGeneratorType("bit_generator")
            source = cgutils.create_struct_proxy(bits)(context, builder, generator.bit_generator)
            words = cgutils.pack_array(builder, [getattr(source, field) for field in _BITGEN])
            arguments = [cgutils.alloca_once_value(builder, words), *values[1:]]
            if name == "binomial":  # it takes p first, and room for what it works out from p and n
                room = ir.ArrayType(ir.IntType(64), _BINOMIAL_STATE_WORDS)(None)
                arguments[1:] = values[2], values[1], cgutils.alloca_once_value(builder, room)
            result = context.get_value_type(own.return_type)
            kind = ir.FunctionType(result, [argument.type for argument in arguments])
            pointer = builder.inttoptr(
                context.get_constant(types.uintp, address), kind.as_pointer()
            )
            return builder.call(pointer, arguments)

        is_generator = isinstance(rng, types.NumPyRandomGeneratorType)
        return (own.return_type(rng, *own.args), emit) if is_generator else None

    return call


def _dirichlet() -> Any:
    gamma = _c_function("gamma")
    beta = _c_function("beta")

    @register_jitable
    def dirichlet(rng: Any, alpha: Any, size: None) -> Any:
        if size is not None or not np.all(alpha >= 0):
            raise ValueError("dirichlet takes no negative alpha, and in compiled code no size")
        shares = np.zeros(len(alpha))
        if alpha.max() >= 0.1:
            for i in range(len(alpha)):
                shares[i] = gamma(rng, alpha[i], 1.0)
            return shares * (1 / shares.sum())
        # Every gamma might underflow, so NumPy breaks a stick instead.
        later = np.cumsum(alpha[::-1])[::-1]
        stick = 1.0
        if later[0] > 0:
            for i in range(len(alpha) - 1):
                broken = beta(rng, alpha[i], later[i + 1])
                shares[i] = stick * broken
                stick = stick * (1 - broken)
                if later[i + 1] == 0:
                    break
        shares[-1] = stick if later[0] > 0 else 0.0
        return shares

    return dirichlet


def _multinomial() -> Any:
    binomial = _c_function("binomial")

    @register_jitable
    def multinomial(rng: Any, n: int, pvals: Any, size: None) -> Any:
        if size is not None or n < 0 or not np.all(pvals >= 0) or pvals[:-1].sum() > 1 + 1e-12:
            raise ValueError("multinomial takes a count and chances, and in compiled code no size")
        counts = np.zeros(len(pvals), np.int64)
        left = n
        rest = 1.0
        for i in range(len(pvals) - 1):
            counts[i] = binomial(rng, left, pvals[i] / rest)
            left = left - counts[i]
            rest = rest - pvals[i]
            if left <= 0:
                return counts
        counts[-1] = left
        return counts

    return multinomial


@register_jitable
def _chosen(rng: Any, n: int, replace: bool, p: Any) -> int:
    """The index that `Generator.choice` draws, from the same random numbers."""
    if not replace:
        raise ValueError("compiled code has no replace=False; take from rng.permutation(n)")
    if p is None:
        return rng.integers(0, n)
    total = 0.0
    lowest = 0.0
    for chance in p:
        total = total + chance
        lowest = min(lowest, chance)
    if len(p) != n or lowest < 0 or not abs(total - 1) <= 1.5e-8:
        raise ValueError("p must have a probability for each choice, and sum to 1")
    draw = rng.random()
    below = 0.0
    for index in range(n - 1):
        below += p[index]
        if draw < below / total:
            return index
    return n - 1


@overload_method(types.NumPyRandomGeneratorType, "choice", strict=False)
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    if not is_none(size):
        return lambda rng, a, size=None, replace=True, p=None: np.array(
            [rng.choice(a, None, replace, p) for _ in range(size)]
        )
    if isinstance(a, types.Integer):
        return lambda rng, a, size=None, replace=True, p=None: _chosen(rng, a, replace, p)
    if isinstance(a, types.RangeType):
        return lambda rng, a, size=None, replace=True, p=None: (
            a.start + a.step * _chosen(rng, len(a), replace, p)
        )
    return lambda rng, a, size=None, replace=True, p=None: a[_chosen(rng, len(a), replace, p)]
