"""A multilayer perceptron whose inputs are the rows of a strategy.

A player has few observations, and a batch repeats them. So the outputs for a row are computed once
for each state of the weights, and the gradients of all its samples go back through the layers as
one sum. A loss is written with `outputs` and `add_gradient`, and then `backpropagate` is called.
"""

from collections.abc import Sequence

import numpy as np

from mmenv._jit import BLOCK, Struct, dot, load_block, multiply_add, padded, store, zeros
from mmenv._support.checks import Array
from mmenv.agents._deep.activations import activation, slope
from mmenv.agents._deep.optimiser import Parameter, new_parameter, unless_negligible


class Layer(Struct):
    """Units that weigh their inputs and add a bias.

    `weight` has a row for each unit, as in torch. The first layer's has one for each input instead:
    an observation is zeros and a few ones, so that layer only adds up a few rows.
    """

    n_inputs: int
    n_units: int
    weight: Parameter
    bias: Parameter
    outputs: Array  # for each row of the strategy; in a hidden layer, after the activation
    error: Array  # the loss's derivative by each unit's sum, for the row at hand


class Network(Struct):
    """Layers, with what they put out for each row and what the loss asks of that."""

    layers: tuple[Layer, ...]
    relu: bool  # the activation, which is otherwise tanh
    ones: Array  # for each row, the inputs that are 1; a negative entry stands for none
    version: Array  # a count that rises whenever the weights change
    computed: Array  # for each row, the version that its outputs are for
    output_gradients: Array  # (rows, outputs): the loss's derivatives
    in_batch: Array  # for each row, whether it has any
    batch: Array  # those rows, in the order in which they came
    batch_size: Array


def new_network(sizes: Sequence[int], relu: bool, ones: Array, version: Array) -> Network:
    """A network of zeros. `sizes` are those of its input, its hidden layers and its output."""
    n_rows = len(ones)
    return Network(
        layers=tuple(_new_layer(sizes, i, n_rows) for i in range(len(sizes) - 1)),
        relu=relu,
        ones=ones,
        version=version,
        computed=np.full(n_rows, -1),
        output_gradients=np.zeros((n_rows, sizes[-1])),
        in_batch=np.zeros(n_rows, np.int64),
        batch=np.zeros(n_rows, np.int64),
        batch_size=np.zeros(1, np.int64),
    )


def _new_layer(sizes: Sequence[int], index: int, n_rows: int) -> Layer:
    n_inputs, n_units = sizes[index : index + 2]
    return Layer(
        n_inputs=n_inputs,
        n_units=n_units,
        weight=new_parameter(n_units, n_inputs) if index else new_parameter(n_inputs, n_units),
        bias=new_parameter(1, n_units),
        outputs=zeros((n_rows, padded(n_units, BLOCK)), dtype=np.float32),
        error=zeros((padded(n_units, BLOCK),), dtype=np.float32),
    )


def parameters_of(*networks: Network) -> tuple[Parameter, ...]:
    """Each layer's weight and bias, in order."""
    layers = [layer for network in networks for layer in network.layers]
    return tuple(parameter for layer in layers for parameter in (layer.weight, layer.bias))


def outputs(network: Network, row: int) -> Array:
    """The network's outputs for `row`, followed by zeros."""
    if network.computed[row] != network.version[0]:
        _forward(network, row)
        network.computed[row] = network.version[0]
    return network.layers[-1].outputs[row]


def _forward(network: Network, row: int) -> None:
    _sum_rows(network.layers[0], network.ones[row], network.layers[0].outputs[row])
    for i in range(1, len(network.layers)):
        inputs = network.layers[i - 1].outputs[row]
        for start in range(0, len(inputs), BLOCK):
            store(inputs, start, activation(load_block(inputs, start), network.relu))
        _weigh(network.layers[i], inputs, network.layers[i].outputs[row])


def _sum_rows(layer: Layer, ones: Array, sums: Array) -> None:
    for start in range(0, len(sums), BLOCK):
        total = load_block(layer.bias.value[0], start)
        for i in range(len(ones)):
            if ones[i] >= 0:
                total += load_block(layer.weight.value[ones[i]], start)
        store(sums, start, total)


def _weigh(layer: Layer, inputs: Array, sums: Array) -> None:
    weight = layer.weight.value
    for start in range(0, len(sums), BLOCK):
        store(sums, start, load_block(layer.bias.value[0], start))
    for start in range(0, len(inputs), BLOCK):
        block = load_block(inputs, start)
        for unit in range(len(weight)):
            sums[unit] += dot(load_block(weight[unit], start), block)


def add_gradient(network: Network, row: int, output: int, derivative: float) -> None:
    """Add a term of the loss, by its `derivative` by one of the `outputs` of `row`."""
    if not network.in_batch[row]:
        network.in_batch[row] = 1
        network.batch[network.batch_size[0]] = row
        network.batch_size[0] += 1
    network.output_gradients[row, output] += derivative


def backpropagate(network: Network) -> None:
    """Turn all that `add_gradient` has gathered into the gradient by the parameters."""
    error = network.layers[-1].error
    for i in range(network.batch_size[0]):
        row = network.batch[i]
        for output in range(network.output_gradients.shape[1]):
            error[output] = unless_negligible(network.output_gradients[row, output])
            network.output_gradients[row, output] = 0.0
        network.in_batch[row] = 0
        _backward(network, row)
    network.batch_size[0] = 0


def _backward(network: Network, row: int) -> None:
    for i in range(len(network.layers) - 1, 0, -1):
        layer = network.layers[i]
        below = network.layers[i - 1]
        _add(layer.bias.gradient[0], layer.error)
        _add_outer_product(layer.weight.gradient, layer.error, below.outputs[row])
        _pass_error_down(layer, below, row, network.relu)
    first = network.layers[0]
    _add(first.bias.gradient[0], first.error)
    for i in range(network.ones.shape[1]):
        if network.ones[row, i] >= 0:
            _add(first.weight.gradient[network.ones[row, i]], first.error)


def _pass_error_down(layer: Layer, below: Layer, row: int, relu: bool) -> None:
    weight = layer.weight.value
    error = layer.error
    for start in range(0, len(below.error), BLOCK):
        total = error[0] * load_block(weight[0], start)
        for unit in range(1, len(weight)):
            total = multiply_add(error[unit], load_block(weight[unit], start), total)
        store(below.error, start, total * slope(load_block(below.outputs[row], start), relu))


def _add_outer_product(matrix: Array, column: Array, row: Array) -> None:
    for start in range(0, len(row), BLOCK):
        block = load_block(row, start)
        for i in range(len(matrix)):
            store(matrix[i], start, multiply_add(column[i], block, load_block(matrix[i], start)))


def _add(target: Array, terms: Array) -> None:
    for start in range(0, len(target), BLOCK):
        store(target, start, load_block(target, start) + load_block(terms, start))
