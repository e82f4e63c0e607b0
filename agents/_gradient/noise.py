"""Normal noise on a gradient rule's advantages.

NumPy draws it in batches. A batch follows from its number and from a key that the run draws once.
So all the state is in arrays, which lanes, copies and checkpoints know how to keep.
"""

from collections.abc import Sequence

import numpy as np

from mmenv._jit import BoundKernel, Struct, by_run, invoke, lanes_of, sized_kernel, zeros
from mmenv._support.checks import Array

NUMBERS_IN_A_BATCH = 4096
"""Enough to repay a new generator, and few enough for a short run. A seed's noise depends on it."""


class Noise(Struct):
    """The standard normal numbers of the next updates."""

    key: Array  # a whole number below 2⁵³, since lanes hold only floats
    batch: Array  # (updates, entries)
    updates: Array


def new_noise(advantages: Array) -> Noise:
    """Room for the noise of these `advantages`."""
    lanes = lanes_of(advantages)
    entries = advantages.size // lanes
    batch = zeros((max(NUMBERS_IN_A_BATCH // entries, 1), entries), lanes)
    return Noise(zeros((1,), lanes), batch, np.zeros(1, np.int64))


def draw_keys(noise: Noise, generators: Sequence[np.random.Generator]) -> None:
    """Give each run its own noise, from its generator."""
    for key, generator in zip(by_run(noise.key), generators, strict=False):
        key[0] = generator.integers(1, 2**53)


def noise_adder(noise: Noise, advantages: Array, deviation: float) -> BoundKernel:
    """A kernel that adds `noise` with this standard `deviation` to the `advantages`."""
    return BoundKernel(_add, _Adder(noise, BoundKernel(_draw_batch, noise), advantages, deviation))


def _draw_batch(noise: Noise) -> None:
    number = int(noise.updates[0]) // len(noise.batch)
    for (key,), batch in zip(by_run(noise.key), by_run(noise.batch), strict=True):
        if key:  # a spare lane has none
            batch[:] = np.random.default_rng([int(key), number]).standard_normal(batch.shape)


class _Adder(Struct):
    noise: Noise
    draw_batch: BoundKernel
    advantages: Array
    deviation: float


@sized_kernel
def _add(adder: _Adder) -> None:
    noise = adder.noise
    place = noise.updates[0] % len(noise.batch)
    if place == 0:
        invoke(adder.draw_batch)
    for i in range(adder.advantages.size):
        adder.advantages.flat[i] += adder.deviation * noise.batch[place, i]
    noise.updates[0] += 1
