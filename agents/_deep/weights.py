"""A network's weights as torch lays them out, and the two ways in which SB3 draws them."""

import math
from collections.abc import Iterator

import numpy as np

from mmenv._support.checks import Array
from mmenv.agents._deep.network import Network


def as_in_torch(network: Network, part: str = "value") -> Iterator[tuple[Array, Array]]:
    """Views of each layer's weight, of shape (units, inputs), and bias; or of another `part`."""
    for i, layer in enumerate(network.layers):
        weight = getattr(layer.weight, part)
        weight = weight[:, : layer.n_inputs] if i else weight[:, : layer.n_units].T
        yield weight, getattr(layer.bias, part)[0, : layer.n_units]


def draw_uniform(network: Network, generator: np.random.Generator) -> None:
    """torch's default: weights and biases are uniform within ±1 / √inputs."""
    for weight, bias in as_in_torch(network):
        bound = 1 / math.sqrt(weight.shape[1])
        weight[:] = generator.uniform(-bound, bound, weight.shape)
        bias[:] = generator.uniform(-bound, bound, bias.shape)


def draw_orthogonal(network: Network, generator: np.random.Generator, output_gain: float) -> None:
    """Random orthogonal weights, times √2 in hidden layers. The biases stay 0."""
    gains = [math.sqrt(2)] * (len(network.layers) - 1) + [output_gain]
    for (weight, _), gain in zip(as_in_torch(network), gains, strict=True):
        tall = weight if weight.shape[0] >= weight.shape[1] else weight.T
        q, r = np.linalg.qr(generator.standard_normal(tall.shape))
        tall[:] = gain * q * np.sign(np.diag(r))  # without the signs, q is not uniform
