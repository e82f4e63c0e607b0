"""Spaces that sample with a key, as those of JaxMARL and gymnax do."""

import sys
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from gymnasium import spaces

from mmenv._envs.observations import encoding_of


@dataclass
class Discrete:
    """The integers below `n`."""

    n: int
    shape = ()

    @property
    def dtype(self) -> Any:
        """JAX's default for integers."""
        return jnp.result_type(int)

    def sample(self, key: jax.Array) -> jax.Array:
        """One of them, drawn uniformly."""
        return jax.random.randint(key, (), 0, self.n)

    def contains(self, value: jax.Array) -> jax.Array:
        """Whether `value` is one of them."""
        return jnp.logical_and(value >= 0, value < self.n)


@dataclass
class Box:
    """The arrays of this `shape` and `dtype` whose entries are from `low` to `high`."""

    low: float
    high: float
    shape: tuple[int, ...]
    dtype: Any

    def sample(self, key: jax.Array) -> jax.Array:
        """One of them, drawn uniformly."""
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, value: jax.Array) -> jax.Array:
        """Whether `value` is one of them."""
        return jnp.all((value >= self.low) & (value <= self.high))


def space_for(library: str, space: spaces.Space[Any]) -> Any:
    """Gymnasium's `space` in the form of a `library`, with any `encoding_of` that it has.

    That library's wrappers accept only its own classes. It takes seconds to import, so its classes
    are used only if the user has imported it.
    """
    classes = sys.modules.get(f"{library}.environments.spaces", sys.modules[__name__])
    if isinstance(space, spaces.Discrete):
        result = classes.Discrete(int(space.n))
    else:
        result = classes.Box(0.0, 1.0, space.shape, jnp.float32)
    result.mmenv_encoding = encoding_of(space)
    return result
