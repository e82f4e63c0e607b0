"""torch's Adam and RMSprop, after a clipping of the gradient's norm."""

import math
from collections.abc import Sequence

import numpy as np

from mmenv._jit import BLOCK, Struct, dot, larger, load_block, padded, store, where, zeros
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

BETA_1, BETA_2 = 0.9, 0.999
"""What Adam keeps of its two moments in each step."""
ALPHA = 0.99
"""What RMSprop keeps of its moment."""
NEGLIGIBLE = 1e-16
"""Smaller gradients count as 0, since their squares are numbers that processors are slow with."""


class Parameter(Struct):
    """A matrix that is learned. Zeros, which stay zeros, fill its rows up to whole blocks."""

    value: Array
    gradient: Array
    first_moment: Array  # the running mean of the gradient
    second_moment: Array  # and of its square


def new_parameter(n_rows: int, n_columns: int) -> Parameter:
    """A matrix of zeros, in single precision as torch has it."""
    shape = n_rows, padded(n_columns, BLOCK)
    return Parameter(*(zeros(shape, dtype=np.float32) for _ in range(4)))


class Optimiser(Struct):
    """Adam, or else RMSprop."""

    parameters: tuple[Parameter, ...]
    n_updates: Array
    adam: bool
    learning_rate: float
    epsilon: float  # what is added to the divisor
    max_grad_norm: float


def descend(optimiser: Optimiser) -> None:
    """Take a step against the gradient, and set the gradient to 0."""
    norm = _gradient_norm(optimiser.parameters)
    if not norm < math.inf:
        raise NumericalError(
            "a network's gradient is beyond single precision; scale the payoffs down, or lower "
            "learning_rate"
        )
    clipping = min(optimiser.max_grad_norm / (norm + 1e-6), 1.0)
    optimiser.n_updates[0] += 1
    if optimiser.adam:
        _adam(optimiser, clipping)
    else:
        _rms_prop(optimiser, clipping)


def _gradient_norm(parameters: Sequence[Parameter]) -> float:
    total = 0.0
    for parameter in parameters:
        entries = parameter.gradient.flat
        for start in range(0, parameter.gradient.size, BLOCK):
            gradient = load_block(entries, start)
            total += dot(gradient, gradient)
    return math.sqrt(total)


def _adam(optimiser: Optimiser, clipping: float) -> None:
    """value -= learning_rate * m / (√v + ε), with m and v corrected for their start at 0."""
    t = optimiser.n_updates[0]
    rate = optimiser.learning_rate / (1 - math.exp(t * math.log(BETA_1)))
    correction = 1 / math.sqrt(1 - math.exp(t * math.log(BETA_2)))
    epsilon = optimiser.epsilon
    for parameter in optimiser.parameters:
        value = parameter.value.flat
        for start in range(0, parameter.value.size, BLOCK):
            gradient = _take_gradient(parameter, start, clipping)
            first = _first_moment(parameter, start, gradient)
            second = _second_moment(parameter, start, gradient, BETA_2)
            step = rate * first / (math.sqrt(second) * correction + epsilon)
            store(value, start, load_block(value, start) - step)


def _rms_prop(optimiser: Optimiser, clipping: float) -> None:
    """value -= learning_rate * gradient / (√v + ε)."""
    rate = optimiser.learning_rate
    epsilon = optimiser.epsilon
    for parameter in optimiser.parameters:
        value = parameter.value.flat
        for start in range(0, parameter.value.size, BLOCK):
            gradient = _take_gradient(parameter, start, clipping)
            second = _second_moment(parameter, start, gradient, ALPHA)
            step = rate * gradient / (math.sqrt(second) + epsilon)
            store(value, start, load_block(value, start) - step)


def _take_gradient(parameter: Parameter, start: int, clipping: float) -> float:
    """A block of the clipped gradient. Zeros are left in its place."""
    gradient = load_block(parameter.gradient.flat, start)
    store(parameter.gradient.flat, start, 0.0 * gradient)
    return unless_negligible(clipping * gradient)


def _first_moment(parameter: Parameter, start: int, gradient: float) -> float:
    moment = BETA_1 * load_block(parameter.first_moment.flat, start) + (1 - BETA_1) * gradient
    moment = unless_negligible(moment)
    store(parameter.first_moment.flat, start, moment)
    return moment


def _second_moment(parameter: Parameter, start: int, gradient: float, kept: float) -> float:
    moment = load_block(parameter.second_moment.flat, start)
    moment = larger(kept * moment + (1 - kept) * gradient * gradient, NEGLIGIBLE * NEGLIGIBLE)
    store(parameter.second_moment.flat, start, moment)
    return moment


def unless_negligible(gradient: float) -> float:
    """`gradient`, or 0 where it is `NEGLIGIBLE`."""
    return where(abs(gradient) < NEGLIGIBLE, 0.0, gradient)
