"""What torch, JAX and NumPy do differently, for code that works in the caller's library."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from mmenv._support import checks
from mmenv._support.errors import InputError


class Arrays:
    """The library, precision and device of the arrays in `given`, which may be nested lists.

    Attributes:
        xp: The library's module of functions.
        dtype: The precision to work in. For torch that is double, if the device has it.
    """

    def __init__(self, given: Sequence[Any]) -> None:
        torch: Any = sys.modules.get("torch")
        jax: Any = sys.modules.get("jax")
        tensors = [value for value in leaves(given) if torch and isinstance(value, torch.Tensor)]
        others = [value for value in leaves(given) if jax and isinstance(value, jax.Array)]
        if tensors and others:
            raise InputError("there are arrays of both torch and JAX; give those of one")
        self._jax = jax if others else None
        self._own = tensors or others
        self.xp: Any = torch if tensors else jax.numpy if others else np
        kinds = [value.dtype for value in self._own] or [np.float64]
        self.dtype = self._callers_dtype = reduce(self.xp.promote_types, kinds, self.xp.float32)
        self._place = {"device": tensors[0].device} if tensors else {}
        if tensors and tensors[0].device.type in ("cpu", "cuda"):
            self.dtype = torch.float64

    def own_in(self, value: Any) -> list[Any]:
        """The library's arrays in `value`."""
        own = set(map(id, self._own))
        return [leaf for leaf in leaves(value) if id(leaf) in own]

    def epsilon(self, array: Any) -> float:
        """The spacing of an array's floats at 1, or 0 if it has none."""
        try:
            return float(self.xp.finfo(array.dtype).eps)
        except (TypeError, ValueError):
            return 0.0

    def constant(self, value: Any) -> Any:
        """Plain numbers as an array."""
        return self.xp.asarray(np.array(value, float), dtype=self.dtype, **self._place)

    def stacked(self, name: str, value: Any) -> Any:
        """An array, or nested lists of arrays and numbers, as one array that keeps derivatives."""
        if not self.own_in(value):
            return self.constant(checks.floats(name, value))
        if not isinstance(value, list | tuple):
            return (
                value.to(dtype=self.dtype, **self._place)
                if self._place
                else value.astype(self.dtype)
            )
        parts = [self.stacked(name, item) for item in value]
        if len({tuple(part.shape) for part in parts}) > 1:
            raise InputError(f"{name} is ragged; give every row the same length")
        return self.xp.stack(parts)

    def for_caller(self, array: Any) -> Any:
        """`array` in the caller's precision, or in single precision if that is less."""
        return array.to(self._callers_dtype) if self._place else array

    def product(self, left: Any, right: Any) -> Any:
        """`left @ right`. On accelerators JAX would round that to 16 bits or so."""
        return self.xp.matmul(left, right, precision="highest") if self._jax else left @ right

    def repeated(
        self, step: Callable[[Any], Any], value: Any, done: Callable[[Any], Any], most: int
    ) -> Any:
        """`step` applied to `value` about `most` times, or fewer if it is `done` before."""
        if self._jax and truth(done(value)) is None:
            # A loop in Python would be unrolled. Steps go in eights, and derivatives work each
            # eight out again, so that they keep few arrays.
            lax = self._jax.lax

            @self._jax.checkpoint
            def eight(value: Any, _: None) -> tuple[Any, None]:
                def advance(value: Any) -> Any:
                    return lax.fori_loop(0, 8, lambda _, each: step(each), value)

                return lax.cond(done(value), lambda same: same, advance, value), None

            return lax.scan(eight, value, length=most // 8)[0]
        for _ in range(most):
            if truth(done(value)):
                break
            value = step(value)
        return value


def leaves(value: Any) -> Iterator[Any]:
    """What is in nested lists and tuples."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def truth(condition: Any) -> bool | None:
    """Whether `condition` holds, or None if `jit`, `vmap` or tracing hides it."""
    if (torch := sys.modules.get("torch")) and torch.jit.is_tracing():
        return None
    try:
        return bool(condition)
    except (TypeError, RuntimeError):
        return None
