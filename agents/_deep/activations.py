"""tanh and ReLU, for a block of units at once."""

from numpy.polynomial import Polynomial

from mmenv._jit import larger, multiply_add, smaller, where

SATURATED = 9.0
"""From here on, tanh rounds to 1 in single precision."""


def _lambert_fraction(depth: int) -> list[tuple[float, ...]]:
    """Lambert's tanh x = x / (1 + x² / (3 + x² / (5 + ...))), as x P(x²) / Q(x²).

    Returns the coefficients of P and of Q, the highest first.
    """
    square = Polynomial([0, 1])
    numerator, denominator = Polynomial([0]), Polynomial([1])
    for odd in range(2 * depth - 1, 0, -2):
        numerator, denominator = denominator, odd * denominator + square * numerator
    first = denominator.coef[0]
    return [tuple((each.coef[::-1] / first).tolist()) for each in (numerator, denominator)]


NUMERATOR, DENOMINATOR = _lambert_fraction(15)


def activation(total: float, relu: bool) -> float:
    """What units put out for their summed inputs."""
    return larger(total, 0.0) if relu else tanh(total)


def slope(output: float, relu: bool) -> float:
    """The derivative of `activation`, from its result."""
    return where(output > 0, 1.0, 0.0) if relu else 1 - output * output


def tanh(x: float) -> float:
    """tanh to single precision. The C library's takes one number at a time."""
    x = larger(smaller(x, SATURATED), -SATURATED)
    ratio = x * _polynomial(NUMERATOR, x * x) / _polynomial(DENOMINATOR, x * x)
    return larger(smaller(ratio, 1.0), -1.0)


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    result = 0.0 * x
    for coefficient in coefficients:
        result = multiply_add(result, x, coefficient)
    return result
